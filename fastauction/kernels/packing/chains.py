"""Chains of moves, by which `refill` makes room for one more buyer.

A winner who moves into a seller's free channels leaves room on its own seller. Another winner can
move into that room, and so on. A breadth-first search finds the sellers that such chains reach, and
the room that they would make on each. It looks only at winners. The highest waiting bid that fits
in any of these rooms is then served, and only the chain that leads there is carried out.

To bound the work, a search reaches at most LINKS sellers, and each seller considers a fixed list of
the buyers that its mask allows: all of them, or LISTED if there are more.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import (
    NEVER,
    NOBODY,
    Allocation,
    MarketView,
    can_use,
    capped_need,
    grant,
    need_of,
    release,
    takes_part,
)
from ..lang.bitset import lowest_bit, without_lowest
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded
from ..lang.span import Span, is_set, take
from .unserved import Unserved

LINKS = 32
LISTED = 64


class Chains(NamedTuple):
    length: int  # Of a seller's list, with its padding.
    listed: Span  # Per seller, per entry of its list: a buyer.
    need: Span  # The same shape: its need, or NEVER if it takes no part.
    least_need: Span  # Per seller: nobody, listed or not, needs fewer channels.
    link: Span  # Per seller: its link in the current search, or NOBODY.
    seller: Span  # Per link.
    room: Span  # Per link: its seller's free channels once its mover has left.
    mover: Span
    previous: Span  # Per link: the link that its mover goes to.


@kernel
def take_chains(market: MarketView, arena: Span[int]) -> Chains:
    length = padded(min(market.buyers, LISTED))
    return Chains(
        length,
        take(arena, market.sellers * length, np.int32),
        take(arena, market.sellers * length, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, LINKS, np.int32),
        take(arena, LINKS, np.int32),
        take(arena, LINKS, np.int32),
        take(arena, LINKS, np.int32),
    )


@kernel
def prepare_chains(market: MarketView, chains: Chains) -> None:
    least_demand = np.inf
    for buyer in range(market.buyers):
        if takes_part(market, buyer):
            least_demand = min(least_demand, market.demand[buyer])
    for seller in range(market.sellers):
        if is_set(market.stop):
            return
        chains.link[seller] = NOBODY
        chains.least_need[seller] = capped_need(least_demand, market.width[seller])
        _list_buyers(market, chains, seller)


@inline
def _list_buyers(market: MarketView, chains: Chains, seller: int) -> None:
    """Each list starts at a different buyer, so that between them the lists cover a large market.

    A buyer who takes no part keeps its entry. Otherwise its bid would decide who else is listed.
    """
    entry, end = seller * chains.length, (seller + 1) * chains.length
    buyer = seller * market.buyers // market.sellers
    for _ in range(market.buyers):
        if can_use(market, buyer, seller):
            need = need_of(market, buyer, seller) if takes_part(market, buyer) else NEVER
            chains.listed[entry], chains.need[entry] = buyer, need
            entry += 1
            if entry == end:
                break
        buyer = buyer + 1 if buyer + 1 < market.buyers else 0
    for padding in range(entry, end):
        chains.need[padding] = NEVER


@inline
def anyone_fits(chains: Chains, allocation: Allocation, seller: int) -> bool:
    """If not, the seller's turn would change nothing, and can be skipped."""
    return allocation.free[seller] >= chains.least_need[seller]


@inline
def best_chain(
    chains: Chains, unserved: Unserved, allocation: Allocation, start: int, absent: int
) -> tuple[int, int, bool]:
    """Search from the free channels of the seller `start`.

    Return the place in bid order of the first waiting buyer who fits in a room, or NOBODY; the
    first link at which it does; and whether the buyer `absent` would fit in a room.
    """
    chains.seller[0], chains.room[0], chains.link[start] = start, allocation.free[start], 0
    link, links, best, best_link, absent_fits = 0, 1, NEVER, NOBODY, False
    while link < links:
        first_entry = chains.seller[link] * chains.length
        found = _fitting(chains, first_entry, chains.room[link])
        while found:
            buyer, found = chains.listed[first_entry + lowest_bit(found)], without_lowest(found)
            if allocation.seller[buyer] != NOBODY:
                links = _extend(chains, allocation, link, links, buyer)
            elif buyer == absent:
                absent_fits = True
            elif unserved.place[buyer] < best:
                best, best_link = unserved.place[buyer], link
        link += 1
    for link in range(links):
        chains.link[chains.seller[link]] = NOBODY
    return NOBODY if best == NEVER else best, best_link, absent_fits


@inline
def _fitting(chains: Chains, first_entry: int, room: int) -> int:
    """Return the entries of a list that fit in `room` channels, as bits."""
    found: Any = np.int64(0)
    for shift in range(0, chains.length, LANES):
        found |= bits(load(chains.need, first_entry + shift) <= room) << shift
    return found


@inline
def _extend(chains: Chains, allocation: Allocation, link: int, links: int, mover: int) -> int:
    """Record that a winner could move into a link's room. Return the new number of links.

    A seller that was reached before, but not searched yet, keeps the mover who leaves most room.
    """
    seller = allocation.seller[mover]
    following, room = chains.link[seller], allocation.free[seller] + allocation.held[mover]
    if following == NOBODY and links < LINKS:
        following, links = links, links + 1
        chains.link[seller], chains.seller[following], chains.room[following] = following, seller, 0
    if following > link and room > chains.room[following]:
        chains.room[following], chains.mover[following] = room, mover
        chains.previous[following] = link
    return links


@inline
def follow_chain(market: MarketView, chains: Chains, allocation: Allocation, last: int) -> int:
    """Make the moves that free the room of a link of the latest search. Return its seller."""
    link = last
    while link:
        mover, link = chains.mover[link], chains.previous[link]
        release(allocation, mover)
        grant(allocation, mover, chains.seller[link], need_of(market, mover, chains.seller[link]))
    return chains.seller[last]
