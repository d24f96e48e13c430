"""The check of what a rule wrote, and the blocks of a rule that left them to the engine.

This only says whether an allocation is feasible. `model.verify` then says what is wrong with it.
"""

from ..base.auction import NOBODY, MarketView, need_of
from ..base.optional import Conflicts, OptionalFields
from ..base.reserve import meets_reserve
from ..base.sorting import sort
from ..lang.compiler import inline, kernel
from ..reuse.graph import entries_on
from .desk import Desk

_PLACES = 2.0**30  # More than any seller's channels.


@kernel
def is_feasible(market: MarketView, extras: OptionalFields, desk: Desk) -> bool:
    """Check a run. If it passes, `desk.held` and `desk.first_channel` hold the winners' blocks."""
    for seller in range(market.sellers):
        desk.sold[seller] = 0
    placed, oversold = False, False
    for buyer in range(market.buyers):
        seller = desk.seller[buyer]
        if seller == NOBODY:
            continue
        if not 0 <= seller < market.sellers:
            return False
        need, least = need_of(market, buyer, seller), max(market.reserve, desk.ask[seller])
        if need > market.channels[seller]:
            return False
        if not meets_reserve(desk.bid[buyer], market.demand[buyer], least):
            return False
        desk.held[buyer], desk.order[buyer] = need, desk.sold[seller]
        desk.sold[seller] += need
        placed |= desk.first_channel[buyer] != NOBODY
        oversold |= desk.sold[seller] > market.channels[seller]

    conflicts = extras.conflicts
    if placed and conflicts.given:
        return _lie_inside(market, desk) and _keep_apart(conflicts, desk)
    if placed:
        return _lie_inside(market, desk) and _are_disjoint(market, desk)
    if oversold:
        return conflicts.given and _place_by_first_fit(market, desk)
    for buyer in range(market.buyers):  # Side by side, in buyer order.
        desk.first_channel[buyer] = desk.order[buyer]
    return True


@inline
def _lie_inside(market: MarketView, desk: Desk) -> bool:
    for buyer in range(market.buyers):
        seller, first = desk.seller[buyer], desk.first_channel[buyer]
        if seller != NOBODY and not 0 <= first <= market.channels[seller] - desk.held[buyer]:
            return False
    return True


@inline
def _overlap(desk: Desk, one: int, other: int) -> bool:
    first = desk.first_channel
    return (
        desk.seller[one] == desk.seller[other] != NOBODY
        and first[one] < first[other] + desk.held[other]
        and first[other] < first[one] + desk.held[one]
    )


@inline
def _keep_apart(conflicts: Conflicts, desk: Desk) -> bool:
    rows = conflicts.rows
    for row in range(0, conflicts.count * conflicts.stride, conflicts.stride):
        one, other = rows[row], rows[row + 1]
        holds = not conflicts.per_seller or rows[row + 2] == desk.seller[one]
        if holds and one != other and _overlap(desk, one, other):
            return False
    return True


@inline
def _are_disjoint(market: MarketView, desk: Desk) -> bool:
    for buyer in range(market.buyers):
        seller = desk.seller[buyer]
        place = seller * _PLACES + desk.first_channel[buyer]
        desk.sorter.key[buyer] = -1.0 if seller == NOBODY else place
    sort(desk.sorter, market.buyers, desk.order, market.stop)
    for rank in range(1, market.buyers):
        if _overlap(desk, desk.order[rank - 1], desk.order[rank]):
            return False
    return True


@inline
def _place_by_first_fit(market: MarketView, desk: Desk) -> bool:
    """Give each winner, in buyer order, the lowest block that its neighbours leave free."""
    for buyer in range(market.buyers):
        seller = desk.seller[buyer]
        if seller == NOBODY:
            continue
        first, last = entries_on(desk.graph, buyer, seller)
        desk.first_channel[buyer], entry = 0, first
        while entry < last and desk.graph.neighbour[entry] < buyer:
            other = desk.graph.neighbour[entry]
            entry += 1
            if _overlap(desk, buyer, other):
                desk.first_channel[buyer] = desk.first_channel[other] + desk.held[other]
                entry = first
        if desk.first_channel[buyer] + desk.held[buyer] > market.channels[seller]:
            for winner in range(buyer + 1):  # Leave them as the rule wrote them.
                desk.first_channel[winner] = NOBODY
            return False
    return True
