"""The few waiting buyers that a seller has to consider in `knapsack`.

Of the buyers who need d channels, at most capacity / d are served, and those are the first in bid
order. More than that: a buyer is not served unless it fits beside all the earlier ones who need no
more than it does, since any of those could take its place. The others are left out of the table.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, MarketView
from ..lang.bitset import lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, padded, store
from ..lang.span import Span, take
from .ladders import has_ladder, needs_on, pick_best
from .tables import Packing
from .unserved import Unserved, holds, may_fit, need_at

ROOMY = 0  # The unit of a seller with room for everyone who fits, which needs no table.
_FEW_WORDS = 4  # Up to here it is faster to pick from every word than to search for each item.


class Shortlist(NamedTuple):
    unserved: Unserved
    bid: Span  # Per place in bid order.
    picked: Span  # A set of places, empty between calls.
    claimed: Span  # Per need: the channels that its best buyers would fill.
    place: Span  # Per item of the packing.


class _Claims(NamedTuple):
    """What the items listed so far leave for the next."""

    limit: int  # The most that it can need.
    filled: int  # The channels claimed by the items that need no more than that.
    widest: int  # The greatest need so far.


@kernel
def take_shortlist(
    market: MarketView, arena: Span[int], unserved: Unserved, capacity: int
) -> Shortlist:
    return Shortlist(
        unserved,
        take(arena, market.buyers, np.float64),
        take(arena, words_for(market.buyers), np.int64),
        take(arena, padded(capacity + 1), np.int64),
        take(arena, market.buyers, np.int64),
    )


@inline
def prepare_shortlist(market: MarketView, state: Shortlist) -> None:
    order, count = state.unserved.ranking
    for place in range(count):
        state.bid[place] = market.bid[order[place]]
    for word in range(words_for(count)):
        state.picked[word] = 0


@inline
def list_items(
    market: MarketView, state: Shortlist, packing: Packing, seller: int, unit: int
) -> int:
    """Fill in a seller's items, with needs counted in `unit` channels. Return their number."""
    ladders, words = state.unserved.ladders, words_for(state.unserved.ranking.size)
    waiting = state.unserved.waiting
    if words > _FEW_WORDS or not has_ladder(ladders, seller):
        return list_contenders(market, state, packing, seller, unit, waiting, waiting)
    pick_best(market, ladders, seller, waiting, words, state.picked)
    needs, items = needs_on(market, ladders, seller), 0
    for word in range(words):
        picked, state.picked[word] = state.picked[word], 0
        while picked:
            place, picked = 64 * word + lowest_bit(picked), without_lowest(picked)
            write_item(state, packing, items, place, needs[place])
            items += 1
    return items


@kernel
def list_contenders(
    market: MarketView,
    state: Shortlist,
    packing: Packing,
    seller: int,
    unit: int,
    somewhere: Span,
    everywhere: Span,
) -> int:
    """Like `list_items`, for several runs at once: list whoever is an item in one of them.

    The two sets hold the buyers who wait in some of the runs, and those who wait in all.
    """
    unserved, roomy, unit = state.unserved, unit == ROOMY, max(unit, 1)
    capacity = market.channels[seller] // unit
    forget_claims(state, 0 if roomy else capacity)
    items, claims = 0, _Claims(capacity, 0, 0)
    for word in range(words_for(unserved.ranking.size)):
        found = somewhere[word] & may_fit(market, unserved, seller, claims.limit * unit, word)
        while found:
            place, found = 64 * word + lowest_bit(found), without_lowest(found)
            need = need_at(market, unserved, place, seller)
            if need <= claims.limit * unit:
                need = need // unit if unit > 1 else need
                write_item(state, packing, items, place, need)
                items += 1
                if not roomy and holds(everywhere, place):
                    claims = _claim(state, claims, need, capacity)
            elif need < NEVER:
                found &= may_fit(market, unserved, seller, claims.limit * unit, word)
    return items


@inline
def _claim(state: Shortlist, claims: _Claims, need: int, capacity: int) -> _Claims:
    state.claimed[need] += need
    filled, widest = claims.filled + need, max(claims.widest, need)
    limit = min(claims.limit, max(capacity - filled, widest))
    while filled + limit > capacity:
        filled, limit = filled - state.claimed[limit], limit - 1
    return _Claims(limit, filled, widest)


@inline
def forget_claims(state: Shortlist, capacity: int) -> None:
    for block in range(0, capacity + 1, LANES):
        store(state.claimed, block, 0)


@inline
def write_item(state: Shortlist, packing: Packing, item: int, place: int, need: int) -> None:
    state.place[item], packing.need[item], packing.bid[item] = place, need, state.bid[place]
