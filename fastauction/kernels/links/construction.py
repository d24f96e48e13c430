"""Construction on links: rounds of matchings with the greatest sum of rates, until nobody fits.

This is the Hungarian (Kuhn-Munkres) method with a row per seller, who may also stay unmatched. A
new seller joins along the alternating path that loses least, which Dijkstra's method finds under
the buyers' dual prices. An unmatched buyer's price is 0, so a seller's links are read only down
to the first such buyer. `paper.hungarian` would read the whole matrix, in every round of each run.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .columns import Columns, first_entry
from .table import Links, grant_link, link_of


class RateMatching(NamedTuple):
    active: Span[int]  # The sellers on which somebody still fits.
    head: Span[int]  # Per seller: the first entry that may.
    buyer_of: Span[int]
    seller_of: Span[int]  # Per buyer. All are NOBODY between rounds.
    dual_price: Span[float]  # Per matched buyer.
    distance: Span[float]  # Per seller: the loss up to taking its buyer. Infinite between searches.
    via: Span[int]  # The seller who would take it.
    reached: Span[int]  # Those at a finite distance, the visited ones first.


@kernel
def take_rate_matching(market: MarketView, arena: Span[int]) -> RateMatching:
    return RateMatching(
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.float64),
        take(arena, market.sellers, np.float64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
    )


@kernel
def construct(
    market: MarketView,
    links: Links,
    columns: Columns,
    matching: RateMatching,
    allocation: Allocation,
    absent: int,
) -> None:
    """Add to an allocation."""
    for buyer in range(market.buyers):
        matching.seller_of[buyer] = NOBODY
    count = 0
    for seller in range(market.sellers):
        matching.head[seller], matching.distance[seller] = first_entry(market, seller), np.inf
        matching.active[count] = seller
        count += int(allocation.free[seller] >= links.least_need[seller])
    while count and not is_set(market.stop):
        count = _keep_active(columns, matching, allocation, absent, count)
        for place in range(count):
            if is_set(market.stop):
                return
            _join(market, links, columns, matching, allocation, absent, matching.active[place])
        for place in range(count):
            seller = matching.active[place]
            buyer = matching.buyer_of[seller]
            if buyer != NOBODY:
                grant_link(market, links, allocation, buyer, seller)
                matching.seller_of[buyer] = NOBODY


@inline
def _may_match(
    columns: Columns, allocation: Allocation, absent: int, seller: int, entry: int
) -> bool:
    buyer = columns.buyer[entry]
    waits = (allocation.seller[buyer] == NOBODY) & (buyer != absent)
    return waits & (columns.need[entry] <= allocation.free[seller])


@inline
def _keep_active(
    columns: Columns, matching: RateMatching, allocation: Allocation, absent: int, count: int
) -> int:
    kept = 0
    for place in range(count):
        seller = matching.active[place]
        entry, end = matching.head[seller], columns.end[seller]
        if allocation.free[seller] == 0:
            continue
        while entry < end and not _may_match(columns, allocation, absent, seller, entry):
            entry += 1
        matching.head[seller], matching.buyer_of[seller] = entry, NOBODY
        matching.active[kept] = seller
        kept += int(entry < end)
    return kept


@inline
def _join(
    market: MarketView,
    links: Links,
    columns: Columns,
    matching: RateMatching,
    allocation: Allocation,
    absent: int,
    newcomer: int,
) -> None:
    """Add a seller. The path ends where `last` takes an unmatched buyer, or is left with NOBODY."""
    distance, reached = matching.distance, matching.reached
    seller, offset, count, visits = newcomer, 0.0, 0, 0
    length, last, taken = np.inf, newcomer, NOBODY
    while True:
        if offset < length:
            length, last, taken = offset, seller, NOBODY
        for entry in range(matching.head[seller], columns.end[seller]):
            if not _may_match(columns, allocation, absent, seller, entry):
                continue
            buyer = columns.buyer[entry]
            loss = offset - links.rate[link_of(market, buyer, seller)]
            holder = matching.seller_of[buyer]
            if loss >= length:
                break
            if holder == NOBODY:
                length, last, taken = loss, seller, buyer
                break
            loss += matching.dual_price[buyer]
            if loss < distance[holder]:
                if distance[holder] == np.inf:
                    reached[count] = holder
                    count += 1
                distance[holder], matching.via[holder] = loss, seller
        if visits == count or _nearest(matching, visits, count) >= length:
            break
        seller = reached[visits]
        visits, buyer = visits + 1, matching.buyer_of[seller]
        surplus = links.rate[link_of(market, buyer, seller)] - matching.dual_price[buyer]
        offset = distance[seller] + surplus
        # The distance is kept in the price until the path's length is known.
        matching.dual_price[buyer] -= distance[seller]
        distance[seller] = -np.inf

    for place in range(count):
        if place < visits:
            buyer = matching.buyer_of[reached[place]]
            matching.dual_price[buyer] = max(matching.dual_price[buyer] + length, 0.0)
        distance[reached[place]] = np.inf
    _augment(matching, newcomer, last, taken)


@inline
def _nearest(matching: RateMatching, visits: int, count: int) -> float:
    """Put the nearest unvisited seller next in `reached`, and return its distance."""
    distance, reached, nearest = matching.distance, matching.reached, visits
    for place in range(visits + 1, count):
        one, other = reached[place], reached[nearest]
        if distance[one] < distance[other] or (distance[one] == distance[other] and one < other):
            nearest = place
    reached[visits], reached[nearest] = reached[nearest], reached[visits]
    return distance[reached[visits]]


@inline
def _augment(matching: RateMatching, newcomer: int, seller: int, buyer: int) -> None:
    if buyer != NOBODY:
        matching.dual_price[buyer] = 0.0
    while True:
        given_up, matching.buyer_of[seller] = matching.buyer_of[seller], buyer
        if buyer != NOBODY:
            matching.seller_of[buyer] = seller
        if seller == newcomer:
            return
        seller, buyer = matching.via[seller], given_up
