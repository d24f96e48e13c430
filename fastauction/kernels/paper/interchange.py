"""Interchange (the paper's Algorithm 3).

For each buyer who is winning at the start, lowest bid per MHz first: take its channels plus its
seller's free ones, fill them from the losers in order of bid per MHz, and keep the change if their
bids add up to more. An evicted winner joins the losers.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, grant, need_of, reach, release
from ..base.sorting import Ranking
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .waitlist import Waitlist, first_who_fits, list_losers, take_waitlist


class Interchange(NamedTuple):
    losers: Waitlist  # By bid per MHz. The spans below hold places in its ranking.
    lowest_first: Span[int]
    targets: Span[int]
    filling: Span[int]


@kernel
def take_interchange(arena: Span[int], per_mhz: Ranking) -> Interchange:
    return Interchange(
        take_waitlist(arena, per_mhz),
        take(arena, per_mhz.size, np.int64),
        take(arena, per_mhz.size, np.int64),
        take(arena, per_mhz.size, np.int64),
    )


@kernel
def prepare_interchange(market: MarketView, state: Interchange) -> None:
    """Reverse the ranking, but keep the lower index first among equals."""
    order, count = state.losers.ranking
    start = 0
    while start < count:
        end, per_mhz = start + 1, market.bid[order[start]] / market.demand[order[start]]
        while end < count and market.bid[order[end]] / market.demand[order[end]] == per_mhz:
            end += 1
        for place in range(start, end):
            state.lowest_first[count - end + place - start] = place
        start = end


@kernel
def interchange(
    market: MarketView, state: Interchange, allocation: Allocation, absent: int
) -> None:
    order, count = state.losers.ranking
    smallest = list_losers(market, state.losers, allocation, absent)
    winners = 0
    for turn in range(count):
        state.targets[winners] = state.lowest_first[turn]
        winners += allocation.seller[order[state.lowest_first[turn]]] != NOBODY

    for target in range(winners):
        if is_set(market.stop):
            return
        winner = order[state.targets[target]]
        seller = allocation.seller[winner]
        room = allocation.free[seller] + allocation.held[winner]
        filled, total = _fill(market, state, seller, room, smallest)
        if total > market.bid[winner]:
            release(allocation, winner)
            state.losers.demand[state.targets[target]] = market.demand[winner]
            smallest = min(smallest, market.demand[winner])
            for entrant in range(filled):
                place = state.filling[entrant]
                state.losers.demand[place] = np.inf
                grant(allocation, order[place], seller, need_of(market, order[place], seller))


@inline
def _fill(
    market: MarketView, state: Interchange, seller: int, room: int, smallest: float
) -> tuple[int, float]:
    """List the losers who would fill `room` channels. Return their number and total bid."""
    filled, total, place = 0, 0.0, NOBODY
    while reach(room, market.width[seller]) >= smallest:
        place, need = first_who_fits(market, state.losers, place + 1, seller, room)
        if place == NOBODY:
            break
        state.filling[filled] = place
        filled += 1
        total += market.bid[state.losers.ranking.order[place]]
        room -= need
    return filled, total
