"""Swap (the paper's Algorithm 2).

Order the sellers by free bandwidth, largest first. For each seller p and each later seller q, take
the buyers that p holds, in index order: move each to q if it fits there, or else exchange it with
q's first buyer who needs fewer of p's channels and leaves q feasible. After each pair, give p's
free channels to the highest-bidding loser who fits. Trades look at no bids, and evict nobody.

Most pairs cannot trade. To skip them, every seller lists its openings: one for its free channels,
and one for each buyer that it could hand over. A scan of them finds the next pair worth trying.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, grant, need_of, reach, release
from ..base.sorting import Ranking, Sorter, sort
from ..lang.bitset import lowest_bit
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, store
from ..lang.span import Span, is_set, take
from .waitlist import SCANNED, Waitlist, first_who_fits, list_losers, take_waitlist


class Openings(NamedTuple):
    offset: Span[int]  # Per rank: where that seller's openings begin.
    rank: Span[int]  # Per opening: the rank of its seller.
    gives: Span[float]  # The demand of the buyer handed over; 0 for none.
    takes: Span[float]  # The greatest demand that would then fit.


class Swap(NamedTuple):
    sorter: Sorter
    losers: Waitlist
    openings: Openings
    order: Span[int]  # Per rank: the seller.
    # Each seller's buyers in index order: `following[buyers + seller]`, then `following[that]`, ...
    following: Span[int]
    movers: Span[int]


@kernel
def take_swap(market: MarketView, arena: Span[int], by_bid: Ranking, sorter: Sorter) -> Swap:
    parties = market.buyers + market.sellers
    openings = Openings(
        take(arena, market.sellers + 1, np.int64),
        take(arena, parties, np.int64),
        take(arena, parties + SCANNED, np.float32),
        take(arena, parties + SCANNED, np.float32),
    )
    return Swap(
        sorter,
        take_waitlist(arena, by_bid),
        openings,
        take(arena, market.sellers, np.int64),
        take(arena, parties, np.int64),
        take(arena, market.buyers, np.int64),
    )


@kernel
def swap(
    market: MarketView, state: Swap, allocation: Allocation, absent: int, probing: bool
) -> float:
    """Improve an allocation. With `probing`, return the least bid that would admit `absent`."""
    _order_sellers(market, state, allocation)
    smallest = list_losers(market, state.losers, allocation, absent)
    critical = np.inf
    for rank in range(market.sellers - 1):
        p, later = state.order[rank], rank + 1
        while later < market.sellers and not is_set(market.stop):
            if _trade(market, state, allocation, p, state.order[later]):
                _update_openings(market, state, allocation, later)
            free, bid = allocation.free[p], 0.0
            if reach(free, market.width[p]) >= smallest:
                bid = _admit(market, state, allocation, p)
            if probing and need_of(market, absent, p) <= free:
                critical = min(critical, bid)
            # After an admission the next pair may admit another, even if it trades nothing.
            later = later + 1 if bid else _next_partner(market, state, allocation, p, later + 1)
    return critical


@inline
def _order_sellers(market: MarketView, state: Swap, allocation: Allocation) -> None:
    following, openings = state.following, state.openings
    for seller in range(market.sellers):
        state.sorter.key[seller] = allocation.free[seller] * market.width[seller]
        following[market.buyers + seller] = NOBODY
    sort(state.sorter, market.sellers, state.order, market.stop)
    for buyer in range(market.buyers - 1, -1, -1):
        if allocation.seller[buyer] != NOBODY:
            head = market.buyers + allocation.seller[buyer]
            following[buyer], following[head] = following[head], buyer
    end = 0
    for rank in range(market.sellers):
        openings.offset[rank] = end
        end = _list_openings(market, state, allocation, rank, market.buyers + market.sellers)
    openings.offset[market.sellers] = end
    for block in range(0, SCANNED, LANES):
        store(openings.gives, end + block, np.inf)


@inline
def _list_openings(
    market: MarketView, state: Swap, allocation: Allocation, rank: int, end: int
) -> int:
    """Write a seller's openings before `end`, and return where they stop."""
    openings, seller = state.openings, state.order[rank]
    free, width = allocation.free[seller], market.width[seller]
    first = openings.offset[rank]
    openings.rank[first], openings.gives[first], openings.takes[first] = (
        rank,
        0.0,
        reach(free, width),
    )
    opening, buyer = first + 1, state.following[market.buyers + seller]
    while buyer != NOBODY:
        if opening == end:
            # It has gained buyers and cannot list them all, so it asks to be tried every time.
            openings.takes[first] = np.inf
            break
        openings.rank[opening] = rank
        openings.gives[opening] = market.demand[buyer]
        openings.takes[opening] = reach(free + allocation.held[buyer], width)
        opening, buyer = opening + 1, state.following[buyer]
    return opening


@inline
def _update_openings(market: MarketView, state: Swap, allocation: Allocation, rank: int) -> None:
    _list_openings(market, state, allocation, rank, state.openings.offset[rank + 1])


@inline
def _next_partner(
    market: MarketView, state: Swap, allocation: Allocation, p: int, rank: int
) -> int:
    """Return the first rank from `rank` with an opening that a buyer of p might take up."""
    openings, width = state.openings, market.width[p]
    for first in range(openings.offset[rank], openings.offset[market.sellers], SCANNED):
        found, buyer = 0, state.following[market.buyers + p]
        while buyer != NOBODY:
            limit, demand = reach(allocation.held[buyer] - 1, width), market.demand[buyer]
            for block in range(0, SCANNED, LANES):
                smaller = load(openings.gives, first + block) <= limit
                found |= bits(smaller & (load(openings.takes, first + block) >= demand)) << block
            buyer = state.following[buyer]
        if found:
            return openings.rank[first + lowest_bit(found)]
    return market.sellers


@inline
def _trade(market: MarketView, state: Swap, allocation: Allocation, p: int, q: int) -> bool:
    """Move or exchange each of p's buyers. Say whether any went."""
    following, count = state.following, 0
    buyer = following[market.buyers + p]
    while buyer != NOBODY:
        state.movers[count] = buyer
        count, buyer = count + 1, following[buyer]

    last = NOBODY
    for mover in range(count):
        buyer = state.movers[mover]
        need = need_of(market, buyer, q)
        if need > allocation.free[q]:
            other, other_need = _find_exchange(market, state, allocation, buyer, q, need)
            if other == NOBODY:
                continue
            _leave(market, state, allocation, other)
            _join(state, allocation, other, p, other_need, market.buyers + p)
        _leave(market, state, allocation, buyer)
        # Movers come in index order, so each is put in somewhere after the last.
        resumes = last != NOBODY and allocation.seller[last] == q
        _join(state, allocation, buyer, q, need, last if resumes else market.buyers + q)
        last = buyer
    return last != NOBODY


@inline
def _find_exchange(
    market: MarketView, state: Swap, allocation: Allocation, buyer: int, q: int, need: int
) -> tuple[int, int]:
    """Return q's first buyer who can change places with `buyer`, and its need there."""
    p, lacking = allocation.seller[buyer], need - allocation.free[q]
    limit = reach(allocation.held[buyer] - 1, market.width[p])
    other = state.following[market.buyers + q]
    while other != NOBODY and not is_set(market.stop):
        if (allocation.held[other] >= lacking) & (market.demand[other] <= limit):
            other_need = need_of(market, other, p)
            if other_need < allocation.held[buyer]:
                return other, other_need
        other = state.following[other]
    return NOBODY, 0


@inline
def _admit(market: MarketView, state: Swap, allocation: Allocation, p: int) -> float:
    """Serve the highest-bidding loser who fits on p. Return its bid, or 0 if there is none."""
    place, need = first_who_fits(market, state.losers, 0, p, allocation.free[p])
    if place == NOBODY:
        return 0.0
    buyer = state.losers.ranking.order[place]
    state.losers.demand[place] = np.inf
    _join(state, allocation, buyer, p, need, market.buyers + p)
    return market.bid[buyer]


@inline
def _leave(market: MarketView, state: Swap, allocation: Allocation, buyer: int) -> None:
    before = market.buyers + allocation.seller[buyer]
    while state.following[before] != buyer:
        before = state.following[before]
    state.following[before] = state.following[buyer]
    release(allocation, buyer)


@inline
def _join(
    state: Swap, allocation: Allocation, buyer: int, seller: int, need: int, before: int
) -> None:
    while NOBODY < state.following[before] < buyer:
        before = state.following[before]
    state.following[buyer], state.following[before] = state.following[before], buyer
    grant(allocation, buyer, seller, need)
