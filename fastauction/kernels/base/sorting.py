"""A stable sort, greatest key first, and the orders of buyers that mechanisms share.

Short runs are sorted by counting the greater keys, in float32 and without a branch; insertion then
mends the order of keys that float32 cannot tell apart. Longer ones are sorted by merging those.
"""

from typing import NamedTuple

import numpy as np

from ..lang.compiler import kernel
from ..lang.lanes import LANES, load, splat, store, where
from ..lang.span import Span, is_set, take
from .auction import MarketView, takes_part

_RUN = 128
_HUGE = 1e38  # Finite in float32.


class Sorter(NamedTuple):
    key: Span[float]  # Filled by the caller.
    spare: Span[int]
    rounded: Span[float]
    greater: Span[int]


class Ranking(NamedTuple):
    order: Span[int]  # The buyers who take part, best first, and then the others.
    size: int  # How many take part.


@kernel
def take_sorter(market: MarketView, arena: Span[int]) -> Sorter:
    longest = max(market.buyers, market.sellers) + LANES
    return Sorter(
        take(arena, longest, np.float64),
        take(arena, longest, np.int64),
        take(arena, _RUN, np.float32),
        take(arena, _RUN, np.int32),
    )


@kernel
def take_ranking(market: MarketView, arena: Span[int]) -> Ranking:
    count = 0
    for buyer in range(market.buyers):
        count += takes_part(market, buyer)
    return Ranking(take(arena, market.buyers, np.int64), count)


@kernel
def rank_buyers(market: MarketView, sorter: Sorter, ranking: Ranking, per_mhz: bool) -> None:
    """Order the buyers by bid, or by bid per MHz."""
    for buyer in range(market.buyers):
        key = market.bid[buyer] / market.demand[buyer] if per_mhz else market.bid[buyer]
        sorter.key[buyer] = key if takes_part(market, buyer) else -1.0
    sort(sorter, market.buyers, ranking.order, market.stop)


@kernel
def sort(sorter: Sorter, count: int, order: Span[int], stop: Span[int]) -> None:
    """Write the indices below `count` to `order`: greatest key first, then lowest index."""
    for start in range(0, count, _RUN):
        _sort_run(sorter, start, min(_RUN, count - start), order)
    length = _RUN
    while length < count and not is_set(stop):
        for start in range(0, count - length, 2 * length):
            _merge(sorter, order, start, length, min(start + 2 * length, count))
        length *= 2


@kernel
def _sort_run(sorter: Sorter, start: int, count: int, order: Span[int]) -> None:
    key, rounded, placed = sorter.key, sorter.rounded, sorter.spare
    for index in range(count):
        rounded[index] = min(max(key[start + index], -_HUGE), _HUGE)
    for block in range(0, count, LANES):
        own, greater = load(rounded, block), splat(np.int32(0))
        for other in range(count):
            greater = greater - where(own < rounded[other], -1, splat(np.int32(0)))
        store(sorter.greater, block, greater)
        store(placed, block, 0)
    for index in range(start, start + count):
        first = start + sorter.greater[index - start]
        place = first + placed[first - start]
        placed[first - start] += 1
        while place > first and key[order[place - 1]] < key[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index


@kernel
def _merge(sorter: Sorter, order: Span[int], start: int, length: int, end: int) -> None:
    key, first = sorter.key, sorter.spare
    for index in range(length):
        first[index] = order[start + index]
    left, right = 0, start + length
    while left < length:
        from_right = right < end and key[order[right]] > key[first[left]]
        order[left + right - length] = order[right] if from_right else first[left]
        right += from_right
        left += not from_right
