"""The steps of `greedy` on links, with which `refill` begins too.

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
    renew_offer,
    restart,
    sort_first_offers,
    take_offers,
)
from .queue import add_link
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


class Waiting(NamedTuple):
    """If `rates_may_rise`, each seller lists the buyers that it is offered to."""

    first: Span[int]  # Per seller.
    largest_need: Span[int]  # Of the buyers on its list.
    following: Span[int]  # Per buyer.


class Serving(NamedTuple):
    links: Links
    rows: RowSorter
    offers: Offers
    waiting: Waiting


@kernel
def take_serving(
    market: MarketView, fields: OptionalFields, arena: Span[int], per_mhz_granted: bool
) -> Serving:
    links = take_links(market, fields, arena, per_mhz_granted, True)
    waiting = Waiting(
        take(arena, market.sellers, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, market.buyers, np.int32),
    )
    offers = take_offers(market, fields, links, arena)
    return Serving(links, take_row_sorter(market, fields, arena), offers, waiting)


@numba_inline
def prepare_serving(market: MarketView, state: Serving) -> None:
    list_links(market, state.links, state.rows)
    sort_first_offers(market, state.links, state.rows.sorter, state.offers)


@kernel
def serve_by_rate(
    market: MarketView,
    state: Serving,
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
    position, sold = 0, 0.0
    probed = offered(market, links, offers, absent) if probing else NOBODY
    critical, lowest_rate = np.inf, np.inf  # The lowest served while `absent` had its offer.
    while sold < mhz_to_sell and not is_set(market.stop):
        buyer, rate, position = next_offer(offers, position)
        if buyer == NOBODY:
            lowest_rate = 0.0
            break
        if buyer == absent:
            continue
        seller = seller_at(market, links, buyer, offers.place[buyer])
        need = links.need[link_of(market, buyer, seller)]
        if need > allocation.free[seller]:
            _move_on(market, state, allocation, buyer)
            continue

        grant(allocation, buyer, seller, need)
        sold, lowest_rate = sold + need * market.width[seller], min(lowest_rate, rate)
        if seller == probed and not fits(market, links, allocation, absent, seller):
            critical = min(critical, bid_for_rate(market, links, absent, seller, lowest_rate))
            probed, lowest_rate = renew_offer(market, links, offers, allocation, absent), np.inf
            if probed == NOBODY and mhz_to_sell == np.inf:
                break
        if offers.rates_may_rise and state.waiting.largest_need[seller] > allocation.free[seller]:
            _turn_away(market, state, allocation, seller, absent)
    if probed != NOBODY:
        critical = min(critical, bid_for_rate(market, links, absent, probed, lowest_rate))
    return critical


@inline
def _move_on(market: MarketView, state: Serving, allocation: Allocation, buyer: int) -> None:
    links, offers = state.links, state.offers
    seller = renew_offer(market, links, offers, allocation, buyer)
    if seller != NOBODY:
        add_link(market, links, offers.queue, buyer, offers.place[buyer])
        if offers.rates_may_rise:
            _wait_for(market, state, buyer, seller)


@inline
def _turn_away(
    market: MarketView, state: Serving, allocation: Allocation, seller: int, absent: int
) -> None:
    """Move on those who wait for a seller and no longer fit."""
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
            _move_on(market, state, allocation, buyer)


@inline
def _list_waiting(market: MarketView, state: Serving) -> None:
    for seller in range(market.sellers):
        state.waiting.first[seller], state.waiting.largest_need[seller] = NOBODY, 0
    for buyer in range(market.buyers):
        if state.links.affordable[buyer]:
            _wait_for(market, state, buyer, seller_at(market, state.links, buyer, 0))


@inline
def _wait_for(market: MarketView, state: Serving, buyer: int, seller: int) -> None:
    waiting, need = state.waiting, state.links.need[link_of(market, buyer, seller)]
    waiting.following[buyer], waiting.first[seller] = waiting.first[seller], buyer
    waiting.largest_need[seller] = max(waiting.largest_need[seller], need)
