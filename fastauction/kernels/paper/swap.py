"""Swap (the paper's Algorithm 2).

Order the sellers by free bandwidth, largest first. For each seller p and each later seller q, take
the buyers that p holds, in index order: move each to q if it fits there, or else exchange it with
q's first buyer who needs fewer of p's channels and leaves q feasible. After each pair, give p's
free channels to the highest-bidding loser who fits. Trades look at no bids, and evict nobody.

Most pairs cannot trade. To skip them, every seller posts offers: one for its free channels, and one
for each buyer that it could hand over. A scan of the offers finds the next pair worth trying.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, grant, need_of, reach, release
from ..base.sorting import Ranking, Sorter, sort
from ..lang.bitset import lowest_bit
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, store
from ..lang.span import Span, is_set, take
from .waitlist import Waitlist, first_who_fits, list_losers, take_waitlist


class Offers(NamedTuple):
    start: Span  # Per rank: where that seller's offers begin.
    rank: Span  # Per offer: the rank of its seller.
    gives: Span  # The demand of the buyer handed over; 0 for none.
    takes: Span  # The greatest demand that would then fit.


class Swap(NamedTuple):
    sorter: Sorter
    losers: Waitlist
    offers: Offers
    order: Span  # Per rank: the seller.
    link: Span  # Each seller's buyers in index order: `link[buyers + seller]`, `link[that]`, ...
    movers: Span


@kernel
def take_swap(market: MarketView, arena: Span[int], by_bid: Ranking, sorter: Sorter) -> Swap:
    parties = market.buyers + market.sellers
    offers = Offers(
        take(arena, market.sellers + 1, np.int64),
        take(arena, parties, np.int64),
        take(arena, parties + LANES, np.float32),
        take(arena, parties + LANES, np.float32),
    )
    return Swap(
        sorter,
        take_waitlist(arena, by_bid),
        offers,
        take(arena, market.sellers, np.int64),
        take(arena, parties, np.int64),
        take(arena, market.buyers, np.int64),
    )


@kernel
def swap(
    market: MarketView, state: Swap, allocation: Allocation, absent: int, probing: bool
) -> float:
    """Improve an allocation. With `probing`, return the least bid that would admit `absent`."""
    _line_up(market, state, allocation)
    smallest = list_losers(market, state.losers, allocation, absent)
    critical = np.inf
    for rank in range(market.sellers - 1):
        p, later = state.order[rank], rank + 1
        while later < market.sellers and not is_set(market.stop):
            if _trade(market, state, allocation, p, state.order[later]):
                _update_offers(market, state, allocation, later)
            free, bid = allocation.free[p], 0.0
            if reach(free, market.width[p]) >= smallest:
                bid = _admit(market, state, allocation, p)
            if probing and need_of(market, absent, p) <= free:
                critical = min(critical, bid)
            # After an admission the next pair may admit another, even if it trades nothing.
            later = later + 1 if bid else _next_partner(market, state, allocation, p, later + 1)
    return critical


@inline
def _line_up(market: MarketView, state: Swap, allocation: Allocation) -> None:
    link, offers = state.link, state.offers
    for seller in range(market.sellers):
        state.sorter.key[seller] = allocation.free[seller] * market.width[seller]
        link[market.buyers + seller] = NOBODY
    sort(state.sorter, market.sellers, state.order, market.stop)
    for buyer in range(market.buyers - 1, -1, -1):
        if allocation.seller[buyer] != NOBODY:
            head = market.buyers + allocation.seller[buyer]
            link[buyer], link[head] = link[head], buyer
    end = 0
    for rank in range(market.sellers):
        offers.start[rank] = end
        end = _post_offers(market, state, allocation, rank, market.buyers + market.sellers)
    offers.start[market.sellers] = end
    store(offers.gives, end, np.inf)


@inline
def _post_offers(
    market: MarketView, state: Swap, allocation: Allocation, rank: int, end: int
) -> int:
    """Write a seller's offers before `end`, and return where they stop."""
    offers, seller = state.offers, state.order[rank]
    free, width = allocation.free[seller], market.width[seller]
    first = offers.start[rank]
    offers.rank[first], offers.gives[first], offers.takes[first] = rank, 0.0, reach(free, width)
    offer, buyer = first + 1, state.link[market.buyers + seller]
    while buyer != NOBODY:
        if offer == end:
            # It has gained buyers and cannot list them all, so it asks to be tried every time.
            offers.takes[first] = np.inf
            break
        offers.rank[offer] = rank
        offers.gives[offer] = market.demand[buyer]
        offers.takes[offer] = reach(free + allocation.held[buyer], width)
        offer, buyer = offer + 1, state.link[buyer]
    return offer


@inline
def _update_offers(market: MarketView, state: Swap, allocation: Allocation, rank: int) -> None:
    _post_offers(market, state, allocation, rank, state.offers.start[rank + 1])


@inline
def _next_partner(
    market: MarketView, state: Swap, allocation: Allocation, p: int, rank: int
) -> int:
    """Return the first rank from `rank` with an offer that a buyer of p might take up."""
    offers, width = state.offers, market.width[p]
    for block in range(offers.start[rank], offers.start[market.sellers], LANES):
        gives, takes = load(offers.gives, block), load(offers.takes, block)
        found, buyer = 0, state.link[market.buyers + p]
        while buyer != NOBODY:
            smaller = gives <= reach(allocation.held[buyer] - 1, width)
            found |= bits(smaller & (takes >= market.demand[buyer]))
            buyer = state.link[buyer]
        if found:
            return offers.rank[block + lowest_bit(found)]
    return market.sellers


@inline
def _trade(market: MarketView, state: Swap, allocation: Allocation, p: int, q: int) -> bool:
    """Move or exchange each of p's buyers. Say whether any went."""
    link, count = state.link, 0
    buyer = link[market.buyers + p]
    while buyer != NOBODY:
        state.movers[count] = buyer
        count, buyer = count + 1, link[buyer]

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
        # Movers come in index order, so each is linked in somewhere after the last.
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
    other = state.link[market.buyers + q]
    while other != NOBODY and not is_set(market.stop):
        if (allocation.held[other] >= lacking) & (market.demand[other] <= limit):
            other_need = need_of(market, other, p)
            if other_need < allocation.held[buyer]:
                return other, other_need
        other = state.link[other]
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
    while state.link[before] != buyer:
        before = state.link[before]
    state.link[before] = state.link[buyer]
    release(allocation, buyer)


@inline
def _join(
    state: Swap, allocation: Allocation, buyer: int, seller: int, need: int, before: int
) -> None:
    while NOBODY < state.link[before] < buyer:
        before = state.link[before]
    state.link[buyer], state.link[before] = state.link[before], buyer
    grant(allocation, buyer, seller, need)
