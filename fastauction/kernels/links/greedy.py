"""The `greedy` mechanism on links.

Each waiting buyer is offered the first of its links that still has room, and the offer with the
highest rate is served. Unless floors reorder a buyer's links, that is every link in order of rate.

A winner's critical bid is the least, over the steps of the run without it, of the bid that would
have given its offer the rate served there, and met that offer's floor.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, clear_out, grant
from ..base.optional import OptionalFields
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, take
from .offers import (
    Offers,
    next_offer,
    offered,
    queue_offer,
    restart,
    sort_first_offers,
    take_offers,
)
from .table import (
    Links,
    RowSorter,
    bid_for_rate,
    fits,
    link_of,
    list_links,
    seller_at,
    take_links,
    take_row_sorter,
)

READS_FIELDS = True


class Waiting(NamedTuple):
    """If `rates_may_rise`, each seller lists the buyers that it is offered to."""

    first: Span[int]  # Per seller.
    largest_need: Span[int]  # Of the buyers on its list.
    following: Span[int]  # Per buyer.


class GreedyState(NamedTuple):
    links: Links
    rows: RowSorter
    offers: Offers
    waiting: Waiting


@inline
def take_scratch(market: MarketView, fields: OptionalFields, arena: Span[int]) -> GreedyState:
    return take_greedy(market, fields, arena, False)


@kernel
def take_greedy(
    market: MarketView, fields: OptionalFields, arena: Span[int], per_mhz_granted: bool
) -> GreedyState:
    links = take_links(market, fields, arena, per_mhz_granted, True)
    waiting = Waiting(
        take(arena, market.sellers, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, market.buyers, np.int32),
    )
    offers = take_offers(market, fields, links, arena)
    return GreedyState(links, take_row_sorter(market, fields, arena), offers, waiting)


@numba_inline
def prepare(market: MarketView, state: GreedyState) -> None:
    list_links(market, state.links, state.rows)
    sort_first_offers(market, state.links, state.rows.sorter, state.offers)


@numba_inline
def run(
    market: MarketView, state: GreedyState, allocation: Allocation, absent: int, probing: bool
) -> float:
    return serve_by_rate(market, state, allocation, absent, probing, np.inf)


@kernel
def serve_by_rate(
    market: MarketView,
    state: GreedyState,
    allocation: Allocation,
    absent: int,
    probing: bool,
    mhz_to_sell: float,
) -> float:
    """Allocate from scratch, until so many MHz are sold or nobody fits.

    With `probing`, return the least bid that would have had `absent` served by then.
    """
    links, offers = state.links, state.offers
    clear_out(market, allocation)
    if is_set(market.stop):
        return np.nan
    restart(market, offers)
    if offers.rates_may_rise:
        _list_waiting(market, state)
    position, most_free, sold = 0, np.inf, 0.0
    probed = offered(market, links, offers, absent) if probing else NOBODY
    critical, lowest_rate = np.inf, np.inf  # The lowest served while `absent` had its offer.
    while sold < mhz_to_sell and not is_set(market.stop):
        buyer, seller, rate, position = next_offer(market, links, offers, allocation, position)
        if buyer == NOBODY:
            lowest_rate = 0.0
            break
        if buyer == absent:
            continue
        need = links.need[link_of(market, buyer, seller)]
        if need > allocation.free[seller]:
            most_free = _move_on(market, state, allocation, buyer, most_free)
            continue

        grant(allocation, buyer, seller, need)
        sold, lowest_rate = sold + need * market.width[seller], min(lowest_rate, rate)
        if seller == probed and not fits(market, links, allocation, absent, seller):
            critical = min(critical, bid_for_rate(market, links, absent, seller, lowest_rate))
            probed, lowest_rate = renew_offer(market, state, allocation, absent), np.inf
            if probed == NOBODY and mhz_to_sell == np.inf:
                break
        if offers.rates_may_rise and state.waiting.largest_need[seller] > allocation.free[seller]:
            most_free = _turn_away(market, state, allocation, seller, absent, most_free)
    if probed != NOBODY:
        critical = min(critical, bid_for_rate(market, links, absent, probed, lowest_rate))
    return critical


@inline
def renew_offer(market: MarketView, state: GreedyState, allocation: Allocation, buyer: int) -> int:
    """Return the seller of a buyer's first link with room, or NOBODY. Room must never grow."""
    links, place = state.links, state.offers.place[buyer]
    while place < links.affordable[buyer]:
        if fits(market, links, allocation, buyer, seller_at(market, links, buyer, place)):
            break
        place += 1
    state.offers.place[buyer] = place
    return offered(market, links, state.offers, buyer)


@inline
def _move_on(
    market: MarketView, state: GreedyState, allocation: Allocation, buyer: int, most_free: float
) -> float:
    """Queue a buyer's next offer. No seller has more than `most_free` MHz left.

    Return a new such bound, which spares most losers the search of their rows.
    """
    if state.links.least_mhz[buyer] > most_free:
        state.offers.place[buyer] = state.links.affordable[buyer]
        return most_free
    seller = renew_offer(market, state, allocation, buyer)
    if seller == NOBODY:
        most_free = 0.0
        for seller in range(market.sellers):
            most_free = max(most_free, allocation.free[seller] * market.width[seller])
    else:
        queue_offer(market, state.links, state.offers, buyer, seller)
        if state.offers.rates_may_rise:
            _wait_for(market, state, buyer, seller)
    return most_free


@inline
def _turn_away(
    market: MarketView,
    state: GreedyState,
    allocation: Allocation,
    seller: int,
    absent: int,
    most_free: float,
) -> float:
    """Move on those who wait for a seller and no longer fit. Return as `_move_on` does."""
    waiting = state.waiting
    following = waiting.first[seller]
    waiting.first[seller], waiting.largest_need[seller] = NOBODY, 0
    while following != NOBODY:
        buyer, following = following, waiting.following[following]
        if buyer == absent or allocation.seller[buyer] != NOBODY:
            continue
        if fits(market, state.links, allocation, buyer, seller):
            _wait_for(market, state, buyer, seller)
        else:
            most_free = _move_on(market, state, allocation, buyer, most_free)
    return most_free


@inline
def _list_waiting(market: MarketView, state: GreedyState) -> None:
    for seller in range(market.sellers):
        state.waiting.first[seller], state.waiting.largest_need[seller] = NOBODY, 0
    for buyer in range(market.buyers):
        if state.links.affordable[buyer]:
            _wait_for(market, state, buyer, seller_at(market, state.links, buyer, 0))


@inline
def _wait_for(market: MarketView, state: GreedyState, buyer: int, seller: int) -> None:
    waiting, need = state.waiting, state.links.need[link_of(market, buyer, seller)]
    waiting.following[buyer], waiting.first[seller] = waiting.first[seller], buyer
    waiting.largest_need[seller] = max(waiting.largest_need[seller], need)
