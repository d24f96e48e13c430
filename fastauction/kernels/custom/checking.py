"""The check of what a rule wrote, and the blocks of a rule that left them to the engine.

This only says whether an allocation is feasible. `model.verify` then says what is wrong with it.
"""

from ..base.auction import NOBODY, MarketView
from ..base.optional import Conflicts, OptionalFields, meets_floor, need_on
from ..base.sorting import sort
from ..lang.compiler import inline, kernel
from ..reuse.graph import entries_on
from .scratch import Scratch

_PLACES = 2.0**30  # More than any seller's channels.


@kernel
def is_feasible(market: MarketView, fields: OptionalFields, scratch: Scratch) -> bool:
    """Check a run, given its bids. If it passes, `held` and `first_channel` hold the blocks."""
    for seller in range(market.sellers):
        scratch.sold[seller] = 0
    placed, oversold = False, False
    for buyer in range(market.buyers):
        seller = scratch.seller[buyer]
        if seller == NOBODY:
            continue
        if not 0 <= seller < market.sellers:
            return False
        need = need_on(market, fields, buyer, seller)
        if need > market.channels[seller] or not meets_floor(market, fields, buyer, seller):
            return False
        scratch.held[buyer], scratch.order[buyer] = need, scratch.sold[seller]
        scratch.sold[seller] += need
        placed |= scratch.first_channel[buyer] != NOBODY
        oversold |= scratch.sold[seller] > market.channels[seller]

    conflicts = fields.conflicts
    if placed and conflicts.given:
        return _lie_inside(market, scratch) and _keep_apart(conflicts, scratch)
    if placed:
        return _lie_inside(market, scratch) and _are_disjoint(market, scratch)
    if oversold:
        return conflicts.given and _place_by_first_fit(market, scratch)
    for buyer in range(market.buyers):  # Side by side, in buyer order.
        scratch.first_channel[buyer] = scratch.order[buyer]
    return True


@inline
def _lie_inside(market: MarketView, scratch: Scratch) -> bool:
    for buyer in range(market.buyers):
        seller, first = scratch.seller[buyer], scratch.first_channel[buyer]
        if seller != NOBODY and not 0 <= first <= market.channels[seller] - scratch.held[buyer]:
            return False
    return True


@inline
def _overlap(scratch: Scratch, one: int, other: int) -> bool:
    first = scratch.first_channel
    return (
        scratch.seller[one] == scratch.seller[other] != NOBODY
        and first[one] < first[other] + scratch.held[other]
        and first[other] < first[one] + scratch.held[one]
    )


@inline
def _keep_apart(conflicts: Conflicts, scratch: Scratch) -> bool:
    rows = conflicts.rows
    for row in range(0, conflicts.count * conflicts.stride, conflicts.stride):
        one, other = rows[row], rows[row + 1]
        holds = not conflicts.per_seller or rows[row + 2] == scratch.seller[one]
        if holds and one != other and _overlap(scratch, one, other):
            return False
    return True


@kernel
def _are_disjoint(market: MarketView, scratch: Scratch) -> bool:
    for buyer in range(market.buyers):
        seller = scratch.seller[buyer]
        place = seller * _PLACES + scratch.first_channel[buyer]
        scratch.sorter.key[buyer] = -1.0 if seller == NOBODY else place
    sort(scratch.sorter, market.buyers, scratch.order, market.stop)
    for rank in range(1, market.buyers):
        if _overlap(scratch, scratch.order[rank - 1], scratch.order[rank]):
            return False
    return True


@kernel
def _place_by_first_fit(market: MarketView, scratch: Scratch) -> bool:
    """Give each winner, in buyer order, the lowest block that its neighbours leave free."""
    key, first_channel = scratch.sorter.key, scratch.first_channel
    for buyer in range(market.buyers):
        seller, count = scratch.seller[buyer], 0
        if seller == NOBODY:
            continue
        for entry in range(*entries_on(scratch.graph, buyer, seller)):
            other = scratch.graph.neighbour[entry]
            if other < buyer and scratch.seller[other] == seller:
                key[count], scratch.rivals[count] = -first_channel[other], other
                count += 1
        sort(scratch.sorter, count, scratch.order, market.stop)
        first_channel[buyer] = 0
        for rank in range(count):
            other = scratch.rivals[scratch.order[rank]]
            if _overlap(scratch, buyer, other):
                first_channel[buyer] = first_channel[other] + scratch.held[other]
        if first_channel[buyer] + scratch.held[buyer] > market.channels[seller]:
            for winner in range(buyer + 1):  # Leave them as the rule wrote them.
                first_channel[winner] = NOBODY
            return False
    return True
