"""The link that each waiting buyer is offered, and the order of those offers: highest rate first,
then by buyer.

Most buyers are served on their first link, or never. So the first offers are sorted once for all
runs, and a heap holds only the later ones. An offer may have lost its room since it was queued.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..base.optional import OptionalFields, level_of
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .table import Links, link_of, seller_at

_NO_RATE = -1.0


class Offers(NamedTuple):
    """A buyer whose offer has lost its room can wait for its turn to move on, unless
    `rates_may_rise`: floors have put a link with a higher rate later in some row."""

    rates_may_rise: bool
    place: Span[int]  # Per buyer: the place of its offer in its row.
    first_buyer: Span[int]  # Per position. NOBODY follows the last who takes part.
    first_rate: Span[float]
    later_buyer: Span[int]  # The heap. Its top is item 1, and `later_buyer[0]` counts its items.
    later_rate: Span[float]


@kernel
def take_offers(
    market: MarketView, fields: OptionalFields, links: Links, arena: Span[int]
) -> Offers:
    rising = links.per_mhz_granted
    for seller in range(1, market.sellers):
        rising |= level_of(market, fields, seller) != level_of(market, fields, 0)
    rising &= links.has_floors
    # Otherwise only the buyer being priced has more than one offer in the heap.
    items = market.buyers * (market.sellers if rising else 1) + market.sellers + 2
    return Offers(
        rising,
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers + 1, np.int64),
        take(arena, market.buyers + 1, np.float64),
        take(arena, items, np.int32),
        take(arena, items, np.float64),
    )


@kernel
def sort_first_offers(market: MarketView, links: Links, sorter: Sorter, offers: Offers) -> None:
    if is_set(market.stop):  # The links are not all listed.
        return
    count = 0
    for buyer in range(market.buyers):
        sorter.key[buyer] = _NO_RATE
        if links.affordable[buyer]:
            seller = seller_at(market, links, buyer, 0)
            sorter.key[buyer] = links.rate[link_of(market, buyer, seller)]
            count += 1
    sort(sorter, market.buyers, offers.first_buyer, market.stop)
    for position in range(count):
        offers.first_rate[position] = sorter.key[offers.first_buyer[position]]
    offers.first_buyer[count], offers.first_rate[count] = NOBODY, _NO_RATE


@inline
def restart(market: MarketView, offers: Offers) -> None:
    offers.later_buyer[0] = 0
    for buyer in range(market.buyers):
        offers.place[buyer] = 0


@inline
def offered(market: MarketView, links: Links, offers: Offers, buyer: int) -> int:
    """Return the seller of a buyer's offer, or NOBODY."""
    place = offers.place[buyer]
    return seller_at(market, links, buyer, place) if place < links.affordable[buyer] else NOBODY


@inline
def next_offer(
    market: MarketView, links: Links, offers: Offers, allocation: Allocation, position: int
) -> tuple[int, int, float, int]:
    """Remove the best offer. Return its buyer or NOBODY, seller and rate, and the new position."""
    while True:
        buyer, rate = offers.first_buyer[position], offers.first_rate[position]
        if offers.later_buyer[0] and _precedes(offers, 1, buyer, rate):
            buyer, rate = offers.later_buyer[1], offers.later_rate[1]
            _remove_top(offers)
        elif buyer == NOBODY:
            return NOBODY, NOBODY, 0.0, position
        else:
            position += 1
        seller = offered(market, links, offers, buyer)
        waits = seller != NOBODY and allocation.seller[buyer] == NOBODY
        if waits and links.rate[link_of(market, buyer, seller)] == rate:  # Or it has moved on.
            return buyer, seller, rate, position


@inline
def queue_offer(market: MarketView, links: Links, offers: Offers, buyer: int, seller: int) -> None:
    item, rate = offers.later_buyer[0] + 1, links.rate[link_of(market, buyer, seller)]
    offers.later_buyer[0] = item
    while item > 1 and not _precedes(offers, item >> 1, buyer, rate):
        _copy(offers, item >> 1, item)
        item >>= 1
    offers.later_buyer[item], offers.later_rate[item] = buyer, rate


@inline
def _remove_top(offers: Offers) -> None:
    last, item = offers.later_buyer[0], 1
    buyer, rate = offers.later_buyer[last], offers.later_rate[last]
    offers.later_buyer[0] = last - 1
    while 2 * item < last:
        child = 2 * item
        left_buyer, left_rate = offers.later_buyer[child], offers.later_rate[child]
        child += int(_precedes(offers, child + 1, left_buyer, left_rate))
        if not _precedes(offers, child, buyer, rate):
            break
        _copy(offers, child, item)
        item = child
    offers.later_buyer[item], offers.later_rate[item] = buyer, rate


@inline
def _precedes(offers: Offers, item: int, buyer: int, rate: float) -> bool:
    own = offers.later_rate[item]
    return (own > rate) | ((own == rate) & (offers.later_buyer[item] < buyer))


@inline
def _copy(offers: Offers, source: int, target: int) -> None:
    offers.later_buyer[target] = offers.later_buyer[source]
    offers.later_rate[target] = offers.later_rate[source]
