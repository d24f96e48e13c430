"""The prices of many winners of `greedy` at once, by `branches`."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..base.optional import OptionalFields
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, first_at_most, splat, where
from ..lang.span import Span, is_set, take
from .asks import Asks, open_turn, take_asks
from .branches import Branches, lower_price, next_marked, serve_in, take_branches, waits_in_group
from .passes import branch_off, end_pass, follow_first_run, start_pass
from .unserved import holds, need_at, next_who_fits, take_unserved


class GreedyState(NamedTuple):
    branches: Branches
    asks: Asks | None
    granted: Span[int]  # Per contender: a bit for each branch of a group.
    free: Span[int]  # In one branch: the seller's channels before each grant, and after the last.
    per_mhz: Span[float]  # The bid to beat, for a member who fits in just so many of those.


@kernel
def take_greedy(market: MarketView, fields: OptionalFields | None, arena: Span[int]) -> GreedyState:
    return GreedyState(
        take_branches(market, arena, take_unserved(market, arena)),
        take_asks(market, fields, arena),
        take(arena, market.buyers + LANES, np.uint8),
        take(arena, market.buyers + 1 + LANES, np.int32),
        take(arena, market.buyers + 2, np.float64),
    )


@kernel
def price_winners(
    market: MarketView, state: GreedyState, winner: int, step: int, critical: bool
) -> None:
    branches = state.branches
    while start_pass(market, branches, winner):
        for turn in range(market.sellers):
            if branch_off(market, branches, turn, winner, step):
                offer = open_turn(market, state.asks, branches.unserved, turn, branches.somewhere)
                _take_turns(offer, state, branches.unserved.seller[turn], critical)
            follow_first_run(branches, turn)
        end_pass(market, branches, critical)


@inline
def _take_turns(market: MarketView, state: GreedyState, seller: int, critical: bool) -> None:
    live, channels = state.branches.live[0], market.channels[seller]
    contenders = _list_contenders(market, state.branches, seller)
    for group in range(0, live, LANES):
        if is_set(market.stop):
            return
        _mark_grants(state, contenders, group, channels)
        for branch in range(group, min(group + LANES, live)):
            grants = _grant(market, state, contenders, branch, channels)
            if critical:
                _lower_prices(market, state, branch, seller, grants)


@inline
def _list_contenders(market: MarketView, branches: Branches, seller: int) -> int:
    """List the buyers whom the seller may serve in some branch, and return their number."""
    unserved, count = branches.unserved, 0
    most_free, place = market.channels[seller], NOBODY
    while True:
        place, need = next_who_fits(market, unserved, branches.somewhere, place, seller, most_free)
        if place == NOBODY:
            return count
        branches.contender[count], branches.need[count] = place, need
        count += 1
        if holds(branches.everywhere, place):  # Each branch serves it, or has too little room.
            most_free = max(most_free - need, need - 1)


@inline
def _mark_grants(state: GreedyState, contenders: int, group: int, channels: int) -> None:
    branches, free = state.branches, splat(channels)
    for contender in range(contenders):
        need = branches.need[contender]
        granted = waits_in_group(branches, group, branches.contender[contender]) & (free >= need)
        state.granted[contender], free = bits(granted), where(granted, free - need, free)


@inline
def _grant(market: MarketView, state: GreedyState, contenders: int, branch: int, free: int) -> int:
    """Serve the contenders marked for a branch, note the bids to beat, and return their number."""
    branches, grants, contender = state.branches, 0, NOBODY
    while True:
        state.free[grants] = free
        contender = next_marked(state.granted, branch, contender, contenders)
        if contender == contenders:
            break
        serve_in(branches, branch, branches.contender[contender])
        rival = branches.unserved.ranking.order[branches.contender[contender]]
        grants, free = grants + 1, free - branches.need[contender]
        state.per_mhz[grants] = market.bid[rival] / market.demand[rival]
    state.free[grants + 1], state.per_mhz[0], state.per_mhz[grants + 1] = -1, np.inf, 0.0
    return grants


@inline
def _lower_prices(
    market: MarketView, state: GreedyState, branch: int, seller: int, grants: int
) -> None:
    branches, unserved = state.branches, state.branches.unserved
    member, unsettled = branches.member[branch], False
    while member != NOBODY:
        need = need_at(market, unserved, member, seller)
        per_mhz = state.per_mhz[first_at_most(state.free, 0, grants + 1, need - 1)]
        unsettled |= lower_price(market, branches, member, per_mhz * unserved.demand[member])
        member = branches.next_member[member]
    if not unsettled:
        branches.member[branch] = NOBODY
