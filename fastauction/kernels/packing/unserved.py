"""The buyers still waiting while the sellers take their turns, in `greedy` and `knapsack`.

Buyers go by their place in a ranking here. A loser of a turn changes nothing in it, so the run
without a winner resumes from the turn that it won.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, Market
from ..base.sorting import Ranking, Sorter, carve_ranking, carve_sorter, rank_buyers, sort
from ..lang.bitset import bit, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, store
from ..lang.span import Span, take
from .ladders import Ladders, build_ladders, carve_ladders


class Unserved(NamedTuple):
    sorter: Sorter
    ranking: Ranking
    ladders: Ladders
    seller: Span  # Per turn.
    demand: Span  # Per place.
    waiting: Span  # A set of places.
    turn_won: Span  # Per place, in the first run; NEVER for a loser.
    place: Span  # Per buyer.


@kernel
def carve_unserved(market: Market, arena: Span) -> Unserved:
    return Unserved(
        carve_sorter(market, arena),
        carve_ranking(market, arena),
        carve_ladders(market, arena),
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers + LANES, np.float64),
        take(arena, words_for(market.buyers), np.int64),
        take(arena, market.buyers + LANES, np.int32),
        take(arena, market.buyers, np.int64),
    )


@inline
def line_up(market: Market, state: Unserved, per_mhz: bool) -> None:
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
    build_ladders(market, state.ladders, state.ranking, state.demand)


@inline
def resume(
    market: Market, state: Unserved, allocation: Allocation, absent: int, probing: bool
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
def serve(state: Unserved, allocation: Allocation, place: int, turn: int, absent: int) -> None:
    state.waiting[place >> 6] ^= bit(place)
    allocation.seller[state.ranking.order[place]] = state.seller[turn]
    if absent == NOBODY:
        state.turn_won[place] = turn
