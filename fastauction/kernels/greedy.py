"""The `greedy` mechanism (the paper's first baseline).

Take the buyers by bid per MHz. Each goes to the first seller that it fits, narrowest channels
first.

A winner's critical bid: in the run without it, find the buyer whose grant leaves no seller that it
fits. It would have had to come before that buyer.
"""

from typing import NamedTuple

import numpy as np

from .auction import NOBODY, Allocation, Market, clear_out, grant, need_of, reach
from .compiler import inline, kernel
from .lanes import LANES, first_at_most, store
from .sorting import Ranking, Sorter, carve_ranking, carve_sorter, rank_buyers, sort
from .span import Span, is_set, take


class Greedy(NamedTuple):
    sorter: Sorter
    per_mhz: Ranking
    order: Span  # Per rank: the seller.
    shortfall: Span  # Per rank: minus the greatest demand that may fit.
    rank_won: Span  # Per place in the ranking, in the first run; `sellers` for a loser.
    need_won: Span


@kernel
def carve(market: Market, arena: Span) -> Greedy:
    return Greedy(
        carve_sorter(market, arena),
        carve_ranking(market, arena),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers + LANES, np.float32),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
    )


@kernel
def prepare(market: Market, state: Greedy) -> None:
    rank_buyers(market, state.sorter, state.per_mhz, True)
    for seller in range(market.sellers):
        state.sorter.key[seller] = -market.width[seller]
    sort(state.sorter, market.sellers, state.order, market.stop)
    store(state.shortfall, market.sellers, np.inf)


@kernel
def run(market: Market, state: Greedy, allocation: Allocation, absent: int, probing: bool) -> float:
    start = _resume(market, state, allocation, absent)
    # The first rank that the absent buyer still fits. It only ever moves on.
    refuge = state.rank_won[start - 1] if probing else NOBODY
    for place in range(start, state.per_mhz.count):
        if is_set(market.stop):
            break
        buyer = state.per_mhz.order[place]
        rank, need = _first_fit(market, state, allocation, buyer, 0)
        if absent == NOBODY:
            state.rank_won[place], state.need_won[place] = rank, need
        if rank == market.sellers:
            continue
        seller = state.order[rank]
        grant(allocation, buyer, seller, need)
        state.shortfall[rank] = -reach(allocation.free[seller], market.width[seller])
        if rank == refuge:
            refuge, _ = _first_fit(market, state, allocation, absent, refuge)
            if refuge == market.sellers:
                return market.bid[buyer] / market.demand[buyer] * market.demand[absent]
    return 0.0


@inline
def _resume(market: Market, state: Greedy, allocation: Allocation, absent: int) -> int:
    """Replay the first run up to the turn of `absent`. Return the next place in the ranking."""
    clear_out(market, allocation)
    place = 0
    while absent != NOBODY:
        buyer, rank = state.per_mhz.order[place], state.rank_won[place]
        place += 1
        if buyer == absent:
            break
        if rank < market.sellers:
            grant(allocation, buyer, state.order[rank], state.need_won[place - 1])
    for rank in range(market.sellers):
        seller = state.order[rank]
        state.shortfall[rank] = -reach(allocation.free[seller], market.width[seller])
    return place


@inline
def _first_fit(
    market: Market, state: Greedy, allocation: Allocation, buyer: int, rank: int
) -> tuple[int, int]:
    """Return the first rank from `rank` where a buyer fits, or `sellers`, and its need there."""
    while True:
        rank = first_at_most(state.shortfall, rank, market.sellers, -market.demand[buyer])
        if rank == market.sellers:
            return rank, 0
        need = need_of(market, buyer, state.order[rank])
        if need <= allocation.free[state.order[rank]]:
            return rank, need
        rank += 1
