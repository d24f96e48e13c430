"""Every set of buyers that can win together, for markets of a few buyers.

Sellers are opened one at a time. A set that the earlier sellers can hold puts a load of 0 on the
new one. Any other set's least load is the least, over its members, of that member's need plus the
load of the rest. That takes sellers x buyers x 2^buyers steps, whatever the channel counts, and
one table answers the auction and all its VCG prices.
"""

from typing import Any, NamedTuple

from ...kernels.base.auction import MarketView, need_of
from ...kernels.lang.compiler import entry, kernel
from ...kernels.lang.grid import spans_of
from ...kernels.lang.span import Span, span_of

_TOO_MUCH = 2**40
_NEVER = -1


class Sets(NamedTuple):
    """A set has a bit for each member, who is one of the market's bidders."""

    members: int
    buyer: Span[int]  # Per member: its index in the market, and its need on the seller at hand.
    need: Span[int]
    load: Span[int]  # Per set, as are the next two.
    opened: Span[int]  # The seller with whom it first fits.
    last: Span[int]  # The member who then joined it last.


@kernel
def _open(market: MarketView, sets: Sets, seller: int) -> None:
    """Extend the table by a seller."""
    load, need, channels = sets.load, sets.need, market.channels[seller]
    for member in range(sets.members):
        need[member] = need_of(market, sets.buyer[member], seller)
    for members in range(1 << sets.members):
        if members == 0 or sets.opened[members] != _NEVER:
            load[members] = 0
            continue
        least, chosen = _TOO_MUCH, 0
        for member in range(sets.members):
            if members >> member & 1:
                total = load[members ^ (1 << member)] + need[member]
                if total < least:
                    least, chosen = total, member
        load[members] = least if least <= channels else _TOO_MUCH
        if least <= channels:
            sets.opened[members], sets.last[members] = seller, chosen


@kernel
def _surplus(bid: Span[float], sets: Sets, these: int, those: int) -> float:
    """Return the welfare of one set less another's. Shared bids, however large, blur nothing."""
    gained = lost = 0.0
    for member in range(sets.members):
        if (these & ~those) >> member & 1:
            gained += bid[sets.buyer[member]]
        elif (those & ~these) >> member & 1:
            lost += bid[sets.buyer[member]]
    return gained - lost


@kernel
def _best_set(bid: Span[float], sets: Sets, absent: int) -> int:
    best = 0
    for members in range(1, 1 << sets.members):
        possible = sets.opened[members] != _NEVER and not members & absent
        if possible and _surplus(bid, sets, members, best) > 0:
            best = members
    return best


@kernel
def _solve(
    market: MarketView, sets: Sets, seller: Span[int], price: Span[float], priced: bool
) -> None:
    for members in range(1 << sets.members):
        sets.opened[members] = _NEVER
    for opening in range(market.sellers):
        _open(market, sets, opening)
    winners = rest = _best_set(market.bid, sets, 0)
    while rest:
        member = sets.last[rest]
        seller[sets.buyer[member]] = sets.opened[rest]
        rest ^= 1 << member
        if priced:
            rivals = _best_set(market.bid, sets, 1 << member)
            price[sets.buyer[member]] = _surplus(market.bid, sets, rivals, winners ^ (1 << member))


@entry
def solve_by_subsets(market: MarketView, sets: Sets, seller: Any, price: Any) -> None:
    """Write the members' optimum into `seller`, and VCG prices unless `price` is empty."""
    _solve(spans_of(market), spans_of(sets), span_of(seller), span_of(price), len(price) > 0)
