"""Chains of moves, by which `refill` makes room for one more buyer.

A winner who moves into a seller's free channels leaves room on its own seller. Another winner can
move into that room, and so on. A breadth-first search finds the sellers that such chains reach, and
the room that they would make on each. It looks only at winners. The highest waiting bid that fits
in any of these rooms is then served, and only the chain that leads there is carried out.

To bound the work, a search reaches at most MOST_HOPS sellers, and each seller considers a fixed
list of the buyers that its mask allows: all of them, or LISTED if there are more.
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

MOST_HOPS = 32
LISTED = 64


class Chains(NamedTuple):
    length: int  # Of a seller's list, with its padding.
    listed: Span[int]  # Per seller, per entry of its list: a buyer.
    need: Span[int]  # The same shape: its need, or NEVER if it takes no part.
    least_need: Span[int]  # Per seller: nobody, listed or not, needs fewer channels.
    hop: Span[int]  # Per seller: its hop in the current search, or NOBODY.
    seller: Span[int]  # Per hop.
    room: Span[int]  # Per hop: its seller's free channels once its mover has left.
    mover: Span[int]
    previous: Span[int]  # Per hop: the hop that its mover goes to.


@kernel
def take_chains(market: MarketView, arena: Span[int]) -> Chains:
    length = padded(min(market.buyers, LISTED))
    return Chains(
        length,
        take(arena, market.sellers * length, np.int32),
        take(arena, market.sellers * length, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, MOST_HOPS, np.int32),
        take(arena, MOST_HOPS, np.int32),
        take(arena, MOST_HOPS, np.int32),
        take(arena, MOST_HOPS, np.int32),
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
        chains.hop[seller] = NOBODY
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
    chains: Chains, unserved: Unserved, allocation: Allocation, origin: int, absent: int
) -> tuple[int, int, bool]:
    """Search from the free channels of the seller `origin`.

    Return the place in bid order of the first waiting buyer who fits in a room, or NOBODY; the
    first hop at which it does; and whether the buyer `absent` would fit in a room.
    """
    chains.seller[0], chains.room[0], chains.hop[origin] = origin, allocation.free[origin], 0
    hop, hops, best, best_hop, absent_fits = 0, 1, NEVER, NOBODY, False
    while hop < hops:
        first_entry = chains.seller[hop] * chains.length
        found = _fitting(chains, first_entry, chains.room[hop])
        while found:
            buyer, found = chains.listed[first_entry + lowest_bit(found)], without_lowest(found)
            if allocation.seller[buyer] != NOBODY:
                hops = _extend(chains, allocation, hop, hops, buyer)
            elif buyer == absent:
                absent_fits = True
            elif unserved.place[buyer] < best:
                best, best_hop = unserved.place[buyer], hop
        hop += 1
    for hop in range(hops):
        chains.hop[chains.seller[hop]] = NOBODY
    return NOBODY if best == NEVER else best, best_hop, absent_fits


@inline
def _fitting(chains: Chains, first_entry: int, room: int) -> int:
    """Return the entries of a list that fit in `room` channels, as bits."""
    found: Any = np.int64(0)
    for shift in range(0, chains.length, LANES):
        found |= bits(load(chains.need, first_entry + shift) <= room) << shift
    return found


@inline
def _extend(chains: Chains, allocation: Allocation, hop: int, hops: int, mover: int) -> int:
    """Record that a winner could move into a hop's room. Return the new number of hops.

    A seller that was reached before, but not searched yet, keeps the mover who leaves most room.
    """
    seller = allocation.seller[mover]
    following, room = chains.hop[seller], allocation.free[seller] + allocation.held[mover]
    if following == NOBODY and hops < MOST_HOPS:
        following, hops = hops, hops + 1
        chains.hop[seller], chains.seller[following], chains.room[following] = following, seller, 0
    if following > hop and room > chains.room[following]:
        chains.room[following], chains.mover[following] = room, mover
        chains.previous[following] = hop
    return hops


@inline
def follow_chain(market: MarketView, chains: Chains, allocation: Allocation, last: int) -> int:
    """Make the moves that free the room of a hop of the latest search. Return its seller."""
    hop = last
    while hop:
        mover, hop = chains.mover[hop], chains.previous[hop]
        release(allocation, mover)
        grant(allocation, mover, chains.seller[hop], need_of(market, mover, chains.seller[hop]))
    return chains.seller[last]
