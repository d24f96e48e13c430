"""The prices of many winners of `knapsack` at once, by `branches`."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES
from ..lang.span import is_set
from .asks import Asks, open_turn
from .branches import Branches, lower_price, serve_in, waits_in
from .grouped import Grouped, can_group, loss_in_group, next_taken, tabulate_group
from .narrowing import LARGE, narrow
from .passes import branch_off, end_pass, follow_first_run, start_pass
from .shortlist import (
    ROOMY,
    Shortlist,
    chosen_place,
    forget_claims,
    list_contenders,
    rewind,
    write_item,
)
from .tables import choose, loss_within, tabulate
from .unserved import need_at


class KnapsackState(NamedTuple):
    shortlist: Shortlist
    grouped: Grouped
    asks: Asks | None


class _Turn(NamedTuple):
    seller: int
    unit: int
    capacity: int  # In units.
    contenders: int
    critical: bool  # Whether the members' critical bids are wanted.


@kernel
def price_winners(
    market: MarketView, state: KnapsackState, winner: int, step: int, critical: bool
) -> None:
    branches = state.grouped.branches
    while start_pass(market, branches, winner):
        rewind(market, state.shortlist)
        for turn in range(market.sellers):
            if branch_off(market, branches, turn, winner, step):
                offer = open_turn(market, state.asks, branches.unserved, turn, branches.somewhere)
                _take_turns(offer, state, branches.unserved.seller[turn], critical)
            follow_first_run(branches, turn)
        end_pass(market, branches, critical)


@inline
def _take_turns(market: MarketView, state: KnapsackState, seller: int, critical: bool) -> None:
    grouped, branches, unit = state.grouped, state.grouped.branches, state.shortlist.unit[seller]
    capacity = market.channels[seller] // max(unit, 1)
    turn = _Turn(seller, unit, capacity, _list_contenders(market, state, seller), critical)
    for branch in range(branches.live[0]):
        if is_set(market.stop):
            return
        if unit == ROOMY:
            unsettled = _serve_everyone(market, branches, turn, branch)
        elif can_group(grouped, turn.contenders, capacity):
            if branch % LANES == 0:
                tabulate_group(grouped, turn.contenders, capacity, branch)
            unsettled = _serve_in_group(market, grouped, turn, branch)
        else:
            unsettled = _serve_alone(market, state, turn, branch)
        if critical and not unsettled:
            branches.member[branch] = NOBODY


@inline
def _list_contenders(market: MarketView, state: KnapsackState, seller: int) -> int:
    shortlist, table, branches = state.shortlist, state.shortlist.table, state.grouped.branches
    somewhere, everywhere, free = branches.somewhere, branches.everywhere, market.channels[seller]
    count = list_contenders(market, shortlist, seller, free, somewhere, everywhere)
    for item in range(count):
        branches.contender[item], branches.need[item] = shortlist.place[item], table.need[item]
        state.grouped.bid[item] = table.bid[item]
    return count


@inline
def _left_beside(market: MarketView, branches: Branches, turn: _Turn, member: int) -> int:
    """Return the units that a member would leave to others, or -1 if it does not fit."""
    need = need_at(market, branches.unserved, member, turn.seller)
    left = max(market.channels[turn.seller] - need, -1)
    return left // turn.unit if turn.unit > 1 else left


# Each of the next three takes a turn in one branch, and says whether a price there can still fall.


@inline
def _serve_everyone(market: MarketView, branches: Branches, turn: _Turn, branch: int) -> bool:
    member, unsettled = branches.member[branch] if turn.critical else NOBODY, False
    while member != NOBODY:
        fits = _left_beside(market, branches, turn, member) >= 0
        unsettled |= lower_price(market, branches, member, 0.0 if fits else np.inf)
        member = branches.next_member[member]
    for item in range(turn.contenders if unsettled or not turn.critical else 0):
        if waits_in(branches, branch, branches.contender[item]):
            serve_in(branches, branch, branches.contender[item])
    return unsettled


@inline
def _serve_in_group(market: MarketView, grouped: Grouped, turn: _Turn, branch: int) -> bool:
    branches = grouped.branches
    member, unsettled = branches.member[branch] if turn.critical else NOBODY, False
    while member != NOBODY:
        less = _left_beside(market, branches, turn, member)
        loss = loss_in_group(grouped, turn.contenders, branch, turn.capacity, less)
        unsettled |= lower_price(market, branches, member, loss)
        member = branches.next_member[member]
    room, item = turn.capacity, NOBODY
    while True:
        item = next_taken(grouped, turn.contenders, branch, item, room)
        if item == turn.contenders:
            return unsettled
        serve_in(branches, branch, branches.contender[item])
        room -= branches.need[item]


@inline
def _serve_alone(market: MarketView, state: KnapsackState, turn: _Turn, branch: int) -> bool:
    table, branches, capacity = state.shortlist.table, state.grouped.branches, turn.capacity
    member, unsettled = branches.member[branch], False
    items, large, settled, narrowed = NOBODY, 0, 0, False
    while member != NOBODY and not is_set(market.stop):
        less = _left_beside(market, branches, turn, member) if turn.critical else -1
        if items == NOBODY or (narrowed and less >= 0):  # A narrowed table serves one member.
            items, capacity = _list_waiting(state, turn, branch), turn.capacity
            narrowed = items * capacity >= LARGE
            if narrowed:
                within = less if less >= 0 else capacity
                items, settled = narrow(state.shortlist, items, capacity, within)
                capacity -= settled
            large = tabulate(table, items, capacity, market.stop)
        if not turn.critical:
            break
        loss = loss_within(table, items, large, capacity, max(less - settled, -1))
        unsettled |= lower_price(market, branches, member, loss)
        member = branches.next_member[member]
    for winner in range(choose(table, items, large, capacity)):
        serve_in(branches, branch, chosen_place(state.shortlist, winner))
    return unsettled


@inline
def _list_waiting(state: KnapsackState, turn: _Turn, branch: int) -> int:
    """Make items of the contenders who wait in one branch, as many of each need as fit together."""
    shortlist, branches, items = state.shortlist, state.grouped.branches, 0
    forget_claims(shortlist, turn.capacity)
    for contender in range(turn.contenders):
        place, need = branches.contender[contender], branches.need[contender]
        write_item(shortlist, items, place, need)
        waits = waits_in(branches, branch, place)
        shortlist.claimed[need] += need * waits
        items += waits & int(shortlist.claimed[need] <= turn.capacity)
    return items
