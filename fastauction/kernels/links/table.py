"""The links of a market, and the order in which each buyer tries its own.

A link's rate is its bid per MHz: per MHz demanded for `greedy`, and per MHz granted for the others.
A buyer tries its links from the highest rate down, and among equals the narrowest channels first.

A truthful mechanism, given one bid per buyer, orders the links from public data alone: by floor,
and then by MHz. The buyer's bid only decides how many of them it can afford.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, MarketView, grant, release
from ..base.optional import (
    LINK_BID,
    LINK_DEMAND,
    OptionalFields,
    bid_on,
    demand_on,
    floor_on,
    has,
    level_of,
    meets_floor,
    need_on,
)
from ..base.sorting import Sorter, sort, take_sorter
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, part, take

LEAST_RATE = 5e-324  # No open link's rate is rounded to 0.


class Links(NamedTuple):
    """A link is known by `buyer * sellers + seller`."""

    per_mhz_granted: bool
    public_order: bool
    has_floors: bool  # Whether a public order has any floor to heed.
    need: Span[int]  # Per link; NEVER if it is closed, or needs more channels than there are.
    bid: Span[float]
    rate: Span[float]
    order: Span[int]  # A row per buyer: the sellers of its open links.
    length: Span[int]  # Per buyer: of its row.
    affordable: Span[int]  # How many links at the start of the row its bid can pay for.
    least_mhz: Span[float]  # The fewest MHz that any of them would grant.
    least_need: Span[int]  # Per seller.
    level: Span[float]  # Its ask, or the reserve if that is more.
    demand: Span[float]  # Per link if `demands_differ`, and otherwise per buyer.
    demands_differ: bool


class RowSorter(NamedTuple):
    """What it takes to list the links."""

    fields: OptionalFields
    sorter: Sorter
    by_width: Span[int]
    sellers: Span[int]
    places: Span[int]


def link_scratch(buyers: int, sellers: int) -> int:
    """Bound the words that any mechanism on links takes."""
    return 5 * buyers * sellers + 64 * (buyers + sellers) + 1200


@kernel
def take_links(
    market: MarketView,
    fields: OptionalFields,
    arena: Span[int],
    per_mhz_granted: bool,
    truthful: bool,
) -> Links:
    links, public_order = market.buyers * market.sellers, truthful and not has(fields, LINK_BID)
    has_floors, demands_differ = False, has(fields, LINK_DEMAND)
    for seller in range(market.sellers):
        has_floors |= level_of(market, fields, seller) > 0
    return Links(
        per_mhz_granted,
        public_order,
        public_order and has_floors,
        take(arena, links, np.int32),
        take(arena, links, np.float64),
        take(arena, links, np.float64),
        take(arena, links, np.int32),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.float64),
        take(arena, market.sellers, np.int32),
        take(arena, market.sellers, np.float64),
        fields.link_demand if demands_differ else market.demand,
        demands_differ,
    )


@kernel
def take_row_sorter(market: MarketView, fields: OptionalFields, arena: Span[int]) -> RowSorter:
    return RowSorter(
        fields,
        take_sorter(market, arena),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
    )


@kernel
def list_links(market: MarketView, links: Links, rows: RowSorter) -> None:
    fields = rows.fields
    for seller in range(market.sellers):
        rows.sorter.key[seller] = -market.width[seller]
        links.level[seller], links.least_need[seller] = level_of(market, fields, seller), NEVER
    sort(rows.sorter, market.sellers, rows.by_width, market.stop)
    for buyer in range(market.buyers):
        if is_set(market.stop):
            return
        row = part(links.order, buyer * market.sellers, market.sellers)
        count = _open_links(market, links, rows, buyer)
        _sort_row(market, rows, row, count)
        if links.has_floors:
            for place in range(count):
                rows.sellers[place] = row[place]
                rows.sorter.key[place] = -floor_on(market, fields, buyer, row[place])
            _sort_row(market, rows, row, count)
        links.length[buyer] = count
        while count and not meets_floor(market, fields, buyer, row[count - 1]):
            count -= 1
        links.affordable[buyer] = count


@inline
def _open_links(market: MarketView, links: Links, rows: RowSorter, buyer: int) -> int:
    """Write a buyer's links, list the open ones with their keys, and return their number."""
    fields, count, least_mhz = rows.fields, 0, np.inf
    for place in range(market.sellers):
        seller = rows.by_width[place]
        link, need = link_of(market, buyer, seller), need_on(market, fields, buyer, seller)
        is_open = links.public_order or meets_floor(market, fields, buyer, seller)
        links.need[link], links.bid[link] = NEVER, 0.0
        if is_open and need <= market.channels[seller]:
            granted, bid = need * market.width[seller], bid_on(market, fields, buyer, seller)
            mhz = granted if links.per_mhz_granted else demand_on(market, fields, buyer, seller)
            rate = max(bid / mhz, LEAST_RATE)
            links.need[link], links.bid[link], links.rate[link] = need, bid, rate
            links.least_need[seller] = min(links.least_need[seller], need)
            rows.sellers[count] = seller
            rows.sorter.key[count] = -mhz if links.public_order else rate
            count, least_mhz = count + 1, min(least_mhz, granted)
    links.least_mhz[buyer] = least_mhz
    return count


@inline
def _sort_row(market: MarketView, rows: RowSorter, row: Span[int], count: int) -> None:
    sort(rows.sorter, count, rows.places, market.stop)
    for place in range(count):
        row[place] = rows.sellers[rows.places[place]]


@inline
def link_of(market: MarketView, buyer: int, seller: int) -> int:
    return buyer * market.sellers + seller


@inline
def seller_at(market: MarketView, links: Links, buyer: int, place: int) -> int:
    return links.order[buyer * market.sellers + place]


@inline
def fits(market: MarketView, links: Links, allocation: Allocation, buyer: int, seller: int) -> bool:
    return links.need[link_of(market, buyer, seller)] <= allocation.free[seller]


@inline
def grant_link(
    market: MarketView, links: Links, allocation: Allocation, buyer: int, seller: int
) -> None:
    grant(allocation, buyer, seller, links.need[link_of(market, buyer, seller)])


@inline
def move(market: MarketView, links: Links, allocation: Allocation, buyer: int, seller: int) -> None:
    """Take a buyer from its seller if it has one, and give it to another or to NOBODY."""
    if allocation.seller[buyer] != NOBODY:
        release(allocation, buyer)
    if seller != NOBODY:
        grant_link(market, links, allocation, buyer, seller)


@inline
def floor_of(market: MarketView, links: Links, buyer: int, seller: int) -> float:
    return links.level[seller] * _demand_of(market, links, buyer, seller)


@inline
def bid_for_rate(market: MarketView, links: Links, buyer: int, seller: int, rate: float) -> float:
    """Return the least bid that gives a link this rate, and meets its floor."""
    granted = links.need[link_of(market, buyer, seller)] * market.width[seller]
    mhz = granted if links.per_mhz_granted else _demand_of(market, links, buyer, seller)
    return max(rate * mhz, floor_of(market, links, buyer, seller))


@inline
def _demand_of(market: MarketView, links: Links, buyer: int, seller: int) -> float:
    return links.demand[link_of(market, buyer, seller) if links.demands_differ else buyer]
