"""The few waiting buyers that a seller has to consider in `knapsack`.

Of the buyers who need d channels, at most capacity / d are served, and those are the first in bid
order. The others are left out of the seller's table.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import Market, can_use, capped_need
from ..lang.bitset import lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, padded, store
from ..lang.span import Span, take
from .ladders import has_ladder, needs_on, pick_best
from .tables import Packing
from .unserved import Unserved

ROOMY = 0  # The unit of a seller with room for everyone who fits, which needs no table.


class Shortlist(NamedTuple):
    unserved: Unserved
    bid: Span  # Per place in bid order.
    picked: Span  # A set of places, empty between calls.
    claimed: Span  # Per need: the channels that its best buyers would fill.
    place: Span  # Per item of the packing.


@kernel
def carve_shortlist(market: Market, arena: Span, unserved: Unserved, capacity: int) -> Shortlist:
    return Shortlist(
        unserved,
        take(arena, market.buyers, np.float64),
        take(arena, words_for(market.buyers), np.int64),
        take(arena, padded(capacity + 1), np.int64),
        take(arena, market.buyers, np.int64),
    )


@inline
def prepare_shortlist(market: Market, state: Shortlist) -> None:
    order, count = state.unserved.ranking
    for place in range(count):
        state.bid[place] = market.bid[order[place]]
    for word in range(words_for(count)):
        state.picked[word] = 0


@inline
def list_items(market: Market, state: Shortlist, packing: Packing, seller: int, unit: int) -> int:
    """Fill in a seller's items, with needs counted in `unit` channels. Return their number."""
    ladders, words = state.unserved.ladders, words_for(state.unserved.ranking.size)
    if not has_ladder(ladders, seller):
        return _scan(market, state, packing, seller, unit)
    pick_best(market, ladders, seller, state.unserved.waiting, words, state.picked)
    needs, items = needs_on(market, ladders, seller), 0
    for word in range(words):
        picked, state.picked[word] = state.picked[word], 0
        while picked:
            place, picked = 64 * word + lowest_bit(picked), without_lowest(picked)
            _write_item(state, packing, items, place, needs[place])
            items += 1
    return items


@kernel
def _scan(market: Market, state: Shortlist, packing: Packing, seller: int, unit: int) -> int:
    (order, count), channels, items = state.unserved.ranking, market.channels[seller], 0
    capacity = 0 if unit == ROOMY else channels // unit
    for block in range(0, capacity + 1, LANES):
        store(state.claimed, block, 0)
    for word in range(words_for(count)):
        waiting = state.unserved.waiting[word]
        while waiting:
            place, waiting = 64 * word + lowest_bit(waiting), without_lowest(waiting)
            need = capped_need(state.unserved.demand[place], market.width[seller])
            if need > channels or not can_use(market, order[place], seller):
                continue
            need = need // unit if unit > 1 else need
            _write_item(state, packing, items, place, need)
            if unit == ROOMY:
                items += 1
            else:
                state.claimed[need] += need
                items += state.claimed[need] <= capacity
    return items


@inline
def _write_item(state: Shortlist, packing: Packing, item: int, place: int, need: int) -> None:
    state.place[item], packing.need[item], packing.bid[item] = place, need, state.bid[place]
