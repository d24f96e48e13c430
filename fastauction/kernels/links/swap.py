"""Swap on links: winners move or change places, to raise their bids or to gather free channels.

Each winner in turn, by index, tries its first few links. It moves to that seller, or changes
places with one of the seller's winners, if both fit and their bids then add up to more. If the sum
stays the same, the larger of the two sellers' free bandwidths must grow. Nobody is evicted.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .table import Links, link_of, move, seller_at

LINKS_TRIED = 16
LIST_LENGTH = 16


class SellerLists(NamedTuple):
    """Up to LIST_LENGTH buyers for each seller."""

    length: Span[int]
    buyer: Span[int]
    largest_need: Span[int]


@kernel
def take_seller_lists(market: MarketView, arena: Span[int]) -> SellerLists:
    return SellerLists(
        take(arena, market.sellers, np.int32),
        take(arena, market.sellers * LIST_LENGTH, np.int32),
        take(arena, market.sellers, np.int32),
    )


@inline
def empty_list(lists: SellerLists, seller: int) -> None:
    lists.length[seller] = lists.largest_need[seller] = 0


@inline
def append(lists: SellerLists, seller: int, buyer: int, need: int) -> None:
    if lists.length[seller] < LIST_LENGTH:
        lists.buyer[seller * LIST_LENGTH + lists.length[seller]] = buyer
        lists.length[seller] += 1
        lists.largest_need[seller] = max(lists.largest_need[seller], need)


@inline
def listed(lists: SellerLists, seller: int, place: int) -> int:
    return lists.buyer[seller * LIST_LENGTH + place]


@kernel
def swap(market: MarketView, links: Links, partners: SellerLists, allocation: Allocation) -> None:
    """A seller's partners are its first winners at the start, for as long as they stay with it."""
    for seller in range(market.sellers):
        empty_list(partners, seller)
    for buyer in range(market.buyers):
        if allocation.seller[buyer] != NOBODY:
            append(partners, allocation.seller[buyer], buyer, allocation.held[buyer])
    for buyer in range(market.buyers):
        if allocation.seller[buyer] != NOBODY and not is_set(market.stop):
            for place in range(min(links.length[buyer], LINKS_TRIED)):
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
    here = allocation.seller[buyer]
    if there == here:
        return False
    old, new = link_of(market, buyer, here), link_of(market, buyer, there)
    room_here = allocation.free[here] + links.need[old]
    room_there = allocation.free[there] - links.need[new]
    if room_there + partners.largest_need[there] < 0:
        return False
    left, bids = (room_here, room_there), (links.bid[old], links.bid[new])
    if _improves(market, allocation, here, there, left, bids):
        move(market, links, allocation, buyer, there)
        return True
    for place in range(partners.length[there]):
        partner = listed(partners, there, place)
        leaves, takes = link_of(market, partner, there), link_of(market, partner, here)
        left = room_here - links.need[takes], room_there + links.need[leaves]
        bids = links.bid[old] + links.bid[leaves], links.bid[new] + links.bid[takes]
        if (
            _improves(market, allocation, here, there, left, bids)
            and allocation.seller[partner] == there
        ):
            move(market, links, allocation, buyer, there)
            move(market, links, allocation, partner, here)
            return True
    return False


@inline
def _improves(
    market: MarketView,
    allocation: Allocation,
    here: int,
    there: int,
    left: tuple[int, int],
    bids: tuple[float, float],
) -> bool:
    """Judge a trade by the channels that it leaves each seller, and the bids before and after."""
    before, after = bids
    if (min(left[0], left[1]) < 0) | (after < before):  # One branch, nearly always taken.
        return False
    width, free = market.width, allocation.free
    largest = max(free[here] * width[here], free[there] * width[there])
    return after > before or max(left[0] * width[here], left[1] * width[there]) > largest
