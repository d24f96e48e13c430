"""Asks in `greedy` and `knapsack`, which give what `driver.levels` would in a single run.

The sellers take their turns by ask, lowest first. A buyer drops out at the first turn whose ask its
bid misses, and each turn has its ask as the reserve. Without asks, `Asks` is None, and nothing here
is compiled.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import OptionalFields, level_of
from ..base.reserve import meets_reserve
from ..base.sorting import sort
from ..lang.bitset import bit, words_for
from ..lang.compiler import inline
from ..lang.span import Span, take
from .unserved import Unserved


class Asks(NamedTuple):
    fields: OptionalFields
    level: Span[float]  # Per turn.
    turns: Span[int]  # Per place: how many turns its bid meets.
    by_turns: Span[int]  # The places, in the order in which they drop out.
    dropped: Span[int]  # `dropped[0]` counts those who are out at the turn that was opened last,
    remaining: Span[int]  # and this is the set of the others.


@inline
def take_asks(market: MarketView, fields: OptionalFields | None, arena: Span[int]) -> Asks | None:
    if fields is None:
        return None
    return Asks(
        fields,
        take(arena, market.sellers, np.float64),
        take(arena, max(market.buyers, market.sellers), np.int64),
        take(arena, max(market.buyers, market.sellers), np.int64),
        take(arena, 1, np.int64),
        take(arena, words_for(market.buyers), np.int64),
    )


@inline
def order_by_ask(market: MarketView, asks: Asks | None, state: Unserved) -> None:
    """Call this once the parties are in order. Sellers with one ask stay as they are."""
    if asks is None:
        return
    key, (order, count), earlier = state.sorter.key, state.ranking, asks.turns
    for turn in range(market.sellers):
        earlier[turn] = state.seller[turn]
        key[turn] = -level_of(market, asks.fields, earlier[turn])
    sort(state.sorter, market.sellers, asks.by_turns, market.stop)
    for turn in range(market.sellers):
        moved = asks.by_turns[turn]
        state.seller[turn], asks.level[turn] = earlier[moved], -key[moved]
    for place in range(count):
        bid, low, high = market.bid[order[place]], 0, market.sellers
        while low < high:
            middle = (low + high) >> 1
            meets = meets_reserve(bid, state.demand[place], asks.level[middle])
            low, high = (middle + 1, high) if meets else (low, middle)
        asks.turns[place], key[place] = low, -low
        asks.remaining[place >> 6] = -1
    sort(state.sorter, count, asks.by_turns, market.stop)
    asks.dropped[0] = 0


@inline
def open_turn(
    market: MarketView, asks: Asks | None, state: Unserved, turn: int, places: Span[int]
) -> MarketView:
    """Remove from a set those who miss a turn's ask. Return the market as that turn sees it."""
    if asks is None:
        return market
    dropped, count = asks.dropped[0], state.ranking.size
    while dropped > 0 and asks.turns[asks.by_turns[dropped - 1]] > turn:
        dropped -= 1
        asks.remaining[asks.by_turns[dropped] >> 6] ^= bit(asks.by_turns[dropped])
    while dropped < count and asks.turns[asks.by_turns[dropped]] <= turn:
        asks.remaining[asks.by_turns[dropped] >> 6] ^= bit(asks.by_turns[dropped])
        dropped += 1
    asks.dropped[0] = dropped
    for word in range(words_for(count)):
        places[word] &= asks.remaining[word]
    return MarketView(*(*market[:-2], asks.level[turn], market.stop))


@inline
def has_asks(asks: Asks | None) -> bool:
    """With asks, only `branches` finds prices."""
    return asks is not None
