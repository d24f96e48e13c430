"""Swap on links: winners move or change places, to raise their bids or to gather free channels.

Each winner in turn, by index, tries its first few links. It moves to that seller, or changes
places with one of the seller's winners, if both fit and their bids then add up to more. If the sum
stays the same, the larger of the two sellers' free bandwidths must grow. Nobody is evicted.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, release
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .table import Links, grant_link, link_of, seller_at

LINKS_TRIED = 16
LIST_LENGTH = 16


class SellerLists(NamedTuple):
    """Up to LIST_LENGTH buyers for each seller."""

    count: Span[int]
    buyer: Span[int]


@kernel
def take_seller_lists(market: MarketView, arena: Span[int]) -> SellerLists:
    return SellerLists(
        take(arena, market.sellers, np.int32), take(arena, market.sellers * LIST_LENGTH, np.int32)
    )


@inline
def append(lists: SellerLists, seller: int, buyer: int) -> None:
    if lists.count[seller] < LIST_LENGTH:
        lists.buyer[seller * LIST_LENGTH + lists.count[seller]] = buyer
        lists.count[seller] += 1


@inline
def listed(lists: SellerLists, seller: int, place: int) -> int:
    return lists.buyer[seller * LIST_LENGTH + place]


@kernel
def swap(market: MarketView, links: Links, partners: SellerLists, allocation: Allocation) -> None:
    """A seller's partners are its first winners at the start, for as long as they stay with it."""
    for seller in range(market.sellers):
        partners.count[seller] = 0
    for buyer in range(market.buyers):
        if allocation.seller[buyer] != NOBODY:
            append(partners, allocation.seller[buyer], buyer)
    for buyer in range(market.buyers):
        if allocation.seller[buyer] != NOBODY and not is_set(market.stop):
            for place in range(min(links.count[buyer], LINKS_TRIED)):
                seller = seller_at(market, links, buyer, place)
                if _trade(market, links, partners, allocation, buyer, seller):
                    break


@inline
def _trade(
    market: MarketView,
    links: Links,
    partners: SellerLists,
    allocation: Allocation,
    buyer: int,
    there: int,
) -> bool:
    """Make the first trade that takes a winner to another seller. Say whether there was one."""
    here, free = allocation.seller[buyer], allocation.free
    if there == here:
        return False
    old, new = link_of(market, buyer, here), link_of(market, buyer, there)
    largest = max(free[here] * market.width[here], free[there] * market.width[there])
    for place in range(-1, partners.count[there]):
        partner = NOBODY if place < 0 else listed(partners, there, place)
        left_here, left_there = free[here] + links.need[old], free[there] - links.need[new]
        before, after = links.bid[old], links.bid[new]
        if partner != NOBODY:
            left_here -= links.need[link_of(market, partner, here)]
            left_there += allocation.held[partner]
        if min(left_here, left_there) < 0:
            continue
        if partner != NOBODY:
            if allocation.seller[partner] != there:
                continue
            before += links.bid[link_of(market, partner, there)]
            after += links.bid[link_of(market, partner, here)]
        gathered = max(left_here * market.width[here], left_there * market.width[there])
        if after > before or (after == before and gathered > largest):
            release(allocation, buyer)
            grant_link(market, links, allocation, buyer, there)
            if partner != NOBODY:
                release(allocation, partner)
                grant_link(market, links, allocation, partner, here)
            return True
    return False
