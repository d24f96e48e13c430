"""A stable sort, greatest key first, and the orders of buyers that mechanisms share.

Short runs are sorted without a branch, by counting the greater keys; longer ones by merging those.
"""

from typing import NamedTuple

import numpy as np

from .auction import Market, takes_part
from .compiler import kernel
from .lanes import LANES, load, splat, store, where
from .span import Span, is_set, part, take

_RUN = 128


class Sorter(NamedTuple):
    key: Span  # Filled by the caller.
    spare: Span
    greater: Span


class Ranking(NamedTuple):
    order: Span  # The buyers who take part, best first, and then the others.
    count: int  # How many take part.


@kernel
def carve_sorter(market: Market, arena: Span) -> Sorter:
    longest = max(market.buyers, market.sellers) + LANES
    return Sorter(
        take(arena, longest, np.float64),
        take(arena, longest, np.int64),
        take(arena, _RUN, np.int64),
    )


@kernel
def carve_ranking(market: Market, arena: Span) -> Ranking:
    count = 0
    for buyer in range(market.buyers):
        count += takes_part(market, buyer)
    return Ranking(take(arena, market.buyers, np.int64), count)


@kernel
def rank_buyers(market: Market, sorter: Sorter, ranking: Ranking, per_mhz: bool) -> None:
    """Order the buyers by bid, or by bid per MHz."""
    for buyer in range(market.buyers):
        key = market.bid[buyer] / market.demand[buyer] if per_mhz else market.bid[buyer]
        sorter.key[buyer] = key if takes_part(market, buyer) else -1.0
    sort(sorter, market.buyers, ranking.order, market.stop)


@kernel
def sort(sorter: Sorter, count: int, order: Span, stop: Span) -> None:
    """Write the indices below `count` to `order`: greatest key first, then lowest index."""
    for start in range(0, count, _RUN):
        _sort_run(sorter, start, min(_RUN, count - start), order)
    length = _RUN
    while length < count and not is_set(stop):
        for start in range(0, count - length, 2 * length):
            _merge(sorter, order, start, length, min(start + 2 * length, count))
        length *= 2


@kernel
def _sort_run(sorter: Sorter, start: int, count: int, order: Span) -> None:
    key, placed = part(sorter.key, start, count + LANES), sorter.spare
    for block in range(0, count, LANES):
        own = load(key, block)
        greater = splat(np.int64(0))
        for other in range(count):
            greater = greater - where(own < key[other], -1, splat(np.int64(0)))
        store(sorter.greater, block, greater)
        store(placed, block, 0)
    for index in range(count):
        place = sorter.greater[index]
        order[start + place + placed[place]] = start + index
        placed[place] += 1


@kernel
def _merge(sorter: Sorter, order: Span, start: int, length: int, end: int) -> None:
    key, first = sorter.key, sorter.spare
    for index in range(length):
        first[index] = order[start + index]
    left, right = 0, start + length
    while left < length:
        from_right = right < end and key[order[right]] > key[first[left]]
        order[left + right - length] = order[right] if from_right else first[left]
        right += from_right
        left += not from_right
