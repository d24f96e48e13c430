"""The buyers still waiting while the sellers take their turns, in `greedy` and `knapsack`.

Buyers go by their place in a ranking here. A loser of a turn changes nothing in it, so the run
without a winner resumes from the turn that it won.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import (
    NEVER,
    NOBODY,
    Allocation,
    MarketView,
    can_use,
    capped_need,
    grant,
    need_of,
    reach,
)
from ..base.sorting import Ranking, Sorter, rank_buyers, sort, take_ranking, take_sorter
from ..lang.bitset import bit, lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, store
from ..lang.span import Span, take
from .buyers_by_need import (
    BuyersByNeed,
    fitting,
    index_by_need,
    is_indexed,
    needs_on,
    take_buyers_by_need,
)


class Unserved(NamedTuple):
    sorter: Sorter
    ranking: Ranking
    by_need: BuyersByNeed
    seller: Span[int]  # Per turn.
    demand: Span[float]  # Per place.
    waiting: Span[int]  # A set of places.
    turn_won: Span[int]  # Per place, in the first run; NEVER for a loser.
    place: Span[int]  # Per buyer.


@kernel
def take_unserved(market: MarketView, arena: Span[int]) -> Unserved:
    return Unserved(
        take_sorter(market, arena),
        take_ranking(market, arena),
        take_buyers_by_need(market, arena),
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers + 64, np.float64),
        take(arena, words_for(market.buyers), np.int64),
        take(arena, market.buyers + LANES, np.int32),
        take(arena, market.buyers, np.int64),
    )


@kernel
def order_parties(market: MarketView, state: Unserved, per_mhz: bool) -> None:
    """Order the sellers by `state.sorter.key`, greatest first, and rank the buyers."""
    sort(state.sorter, market.sellers, state.seller, market.stop)
    rank_buyers(market, state.sorter, state.ranking, per_mhz)
    order, count = state.ranking
    for place in range(count):
        state.demand[place] = market.demand[order[place]]
        state.place[order[place]] = place
        state.turn_won[place] = NEVER
    store(state.demand, count, np.inf)
    store(state.turn_won, count, NOBODY)
    index_by_need(market, state.by_need, state.ranking, state.demand)


@inline
def resume(
    market: MarketView, state: Unserved, allocation: Allocation, absent: int, probing: bool
) -> int:
    """Replay the turns that `absent` lost, and return the next. Restores `allocation.seller`."""
    order, count = state.ranking
    first = 0 if absent == NOBODY else state.turn_won[state.place[absent]]
    for word in range(words_for(count)):
        state.waiting[word] = 0
    for block in range(0, count, LANES):
        state.waiting[block >> 6] |= bits(load(state.turn_won, block) >= first) << (block & 63)
    if absent != NOBODY:
        state.waiting[state.place[absent] >> 6] ^= bit(state.place[absent])
    if not probing:
        for place in range(market.buyers):
            turn = state.turn_won[place] if place < count else NEVER
            allocation.seller[order[place]] = state.seller[turn] if turn < first else NOBODY
    return first


@inline
def count_channels(market: MarketView, allocation: Allocation) -> None:
    """Work out the rest of an allocation from each buyer's seller."""
    for seller in range(market.sellers):
        allocation.free[seller] = market.channels[seller]
    for buyer in range(market.buyers):
        seller = allocation.seller[buyer]
        if seller != NOBODY:
            grant(allocation, buyer, seller, need_of(market, buyer, seller))


@inline
def serve(state: Unserved, allocation: Allocation, place: int, turn: int, absent: int) -> None:
    state.waiting[place >> 6] ^= bit(place)
    allocation.seller[state.ranking.order[place]] = state.seller[turn]
    if absent == NOBODY:
        state.turn_won[place] = turn


@inline
def holds(places: Span[int], place: int) -> int:
    """Return 1 if a set holds a place, and 0 if not."""
    return places[place >> 6] >> (place & 63) & 1


@inline
def need_at(market: MarketView, state: Unserved, place: int, seller: int) -> int:
    """Return a buyer's need on a seller if it fits there, and otherwise some greater number."""
    if is_indexed(state.by_need, seller):
        return int(needs_on(market, state.by_need, seller)[place])
    if not can_use(market, state.ranking.order[place], seller):
        return NEVER
    return capped_need(state.demand[place], market.width[seller])


@inline
def may_fit(market: MarketView, state: Unserved, seller: int, channels: int, word: int) -> int:
    """Return one word of a set that holds all who fit in some channels of a seller."""
    if is_indexed(state.by_need, seller):
        return fitting(market, state.by_need, seller, word)[channels]
    found, limit = 0, reach(channels, market.width[seller])
    for shift in range(0, 64, LANES):
        found |= bits(load(state.demand, 64 * word + shift) <= limit) << shift
    return found


@inline
def next_who_fits(
    market: MarketView, state: Unserved, among: Span[int], after: int, seller: int, free: int
) -> tuple[int, int]:
    """Return the first place of a set, past `after`, whose buyer fits, or NOBODY; and its need."""
    start, count = after + 1, state.ranking.size
    if is_indexed(state.by_need, seller):
        ahead = -1 << (start & 63)
        for word in range(start >> 6, words_for(count)):
            found = fitting(market, state.by_need, seller, word)[free] & among[word] & ahead
            if found:
                place = 64 * word + lowest_bit(found)
                return place, need_at(market, state, place, seller)
            ahead = -1
        return NOBODY, 0
    ahead, limit = -1 << (start & (LANES - 1)), reach(free, market.width[seller])
    for block in range(start & -LANES, count, LANES):
        found = bits(load(state.demand, block) <= limit) & among[block >> 6] >> (block & 63) & ahead
        while found:
            place, found = block + lowest_bit(found), without_lowest(found)
            need = need_at(market, state, place, seller)
            if need <= free:
                return place, need
        ahead = -1
    return NOBODY, 0
