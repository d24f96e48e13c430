"""The link that each waiting buyer is offered: the first in its row that has room.

An offer may lose its room while it is in the queue. Its buyer can wait for its turn to move on,
unless `rates_may_rise`: floors may have put a link with a higher rate later in its row.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..base.optional import OptionalFields, level_of
from ..base.sorting import Sorter
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .queue import Queue, buyer_and_place, empty_heap, next_link, sort_links, take_queue
from .table import Links, fits, seller_at


class Offers(NamedTuple):
    rates_may_rise: bool
    place: Span[int]  # Per buyer: the place of its offer in its row.
    queue: Queue


@kernel
def take_offers(
    market: MarketView, fields: OptionalFields, links: Links, arena: Span[int]
) -> Offers:
    rising = links.per_mhz_granted
    for seller in range(1, market.sellers):
        rising |= level_of(market, fields, seller) != level_of(market, fields, 0)
    rising &= links.has_floors
    # Otherwise only the buyer being priced has more than one offer in the heap.
    items = market.buyers * (market.sellers if rising else 1) + market.sellers
    return Offers(rising, take(arena, market.buyers, np.int32), take_queue(market, arena, items))


@inline
def sort_first_offers(market: MarketView, links: Links, sorter: Sorter, offers: Offers) -> None:
    if not is_set(market.stop):  # Or the links are not all listed.
        restart(market, offers)
        sort_links(market, links, sorter, offers.place, offers.queue)


@inline
def restart(market: MarketView, offers: Offers) -> None:
    empty_heap(offers.queue)
    for buyer in range(market.buyers):
        offers.place[buyer] = 0


@inline
def offered(market: MarketView, links: Links, offers: Offers, buyer: int) -> int:
    """Return the seller of a buyer's offer, or NOBODY."""
    place = offers.place[buyer]
    return seller_at(market, links, buyer, place) if place < links.affordable[buyer] else NOBODY


@inline
def renew_offer(
    market: MarketView, links: Links, offers: Offers, allocation: Allocation, buyer: int
) -> int:
    """Pass over a buyer's links without room, which they must never regain. Return its offer."""
    place = offers.place[buyer]
    while place < links.affordable[buyer]:
        if fits(market, links, allocation, buyer, seller_at(market, links, buyer, place)):
            break
        place += 1
    offers.place[buyer] = place
    return offered(market, links, offers, buyer)


@inline
def next_offer(offers: Offers, position: int) -> tuple[int, float, int]:
    """Remove the best offer. Return its buyer or NOBODY, its rate, and the new position."""
    while True:
        item, rate, position = next_link(offers.queue, position)
        if item == NOBODY:
            return NOBODY, 0.0, position
        buyer, place = buyer_and_place(item)
        if place == offers.place[buyer]:  # Or it has moved on.
            return buyer, rate, position
