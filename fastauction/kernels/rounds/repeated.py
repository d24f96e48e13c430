"""Any mechanism for one round, run round by round.

Each round is a nested market. Its buyers are those who wait, in their order, with their bids per
round. Its sellers are the free runs, as for occupied channels. A winner pays that round's price for
each round of its lease. A round is skipped if its market would be the last one over again.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room
from ..base.optional import (
    ASK,
    LINK_BID,
    LINK_DEMAND,
    OWNER,
    START,
    TIMES,
    OptionalFields,
    bid_on,
    demand_on,
    has,
)
from ..base.searching import first_at_least
from ..base.status import OK, WORKSPACE_TOO_SMALL
from ..driver.addresses import load
from ..driver.calls import Call, Result, clear_nested, inner, lack_of_room, take_result
from ..driver.payments import NONE
from ..lang.compiler import entry, inline, kernel
from ..lang.span import Span, is_set, take
from .history import RoundsCall, record_leases
from .leases import find_free_runs, position_of
from .requests import NO_ROUND, order_arrivals, read_times
from .run import HOLDERS, NOW, WAITING, WAKE, Run, grant, open_next_round, start, take_run
from .state import RoundsState, take_state

PRICES_ALL = True


class OneRound(NamedTuple):
    market: MarketView
    fields: OptionalFields
    result: Result
    host: Span[int]  # Per free run: its seller.
    first: Span[int]  # Per free run: its first channel.


@entry
def clear_rounds(address: int) -> int:
    if not address:
        return OK
    call, history = load(address, RoundsCall)
    market, fields, request, result, arena = call
    state = take_state(call, history)
    run = take_run(state, arena)
    if not has_room(arena):
        return lack_of_room(arena)
    read_times(market, fields, state.requests)
    for buyer in range(market.buyers):
        state.turns.buyer[buyer] = buyer
        result.payment[buyer] = math.nan if request.rule == NONE else 0.0
    for seller in range(market.sellers):
        result.receipts[seller] = 0.0
    first_round, stop = history.first_round, market.stop
    order_arrivals(state.requests, state.sorter, state.turns, market.buyers, first_round, stop)
    state.thresholds.until[0] = NO_ROUND

    start(state, run, first_round)
    while not is_set(stop) and open_next_round(state, run, history.last_round):
        status = _clear_round(call, state, run)
        if status == WORKSPACE_TOO_SMALL:
            arena[0] *= 2  # Later rounds may be larger, and each new try begins at the first.
        if status != OK:
            return status
    record_leases(call, state.leases)
    return OK


@inline
def _clear_round(call: Call, state: RoundsState, run: Run) -> int:
    market, arena, taken = call.market, call.arena, call.arena[0]
    if run.at[WAITING] == 0:
        return OK
    find_free_runs(market, state.leases, run.holders, run.at[HOLDERS], state.free)
    if state.free.offset[market.sellers] == 0:
        return OK
    nested = _take_round(state, run.at[WAITING], arena)
    if not has_room(arena):
        return lack_of_room(arena)
    _list_runs(state, nested)
    _list_buyers(state, run.queue, nested)
    request = inner(call.request, call.request.rule, 0, 1)
    status = clear_nested(request, nested.market, nested.fields, nested.result, arena)
    if status == OK and not is_set(market.stop):
        _grant_leases(call, state, run, nested)
        arena[0] = taken
    return status


@kernel
def _take_round(state: RoundsState, buyers: int, arena: Span[int]) -> OneRound:
    market, fields, offset = state.market, state.fields, state.free.offset
    runs = 0
    for seller in range(market.sellers):
        runs += max(offset[seller + 1] - offset[seller], 1)  # A full seller is a run of none.
    nested = MarketView(
        buyers,
        runs,
        take(arena, buyers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, runs, np.int64),
        take(arena, runs, np.float64),
        market.masked,
        take(arena, buyers * runs * market.masked, np.bool_),
        market.reserve,
        market.stop,
    )
    nested_fields = OptionalFields(
        fields.given & ~TIMES | OWNER,
        take(arena, runs, np.float64),
        take(arena, runs, np.float64),
        take(arena, runs, np.int64),
        fields.arrival,
        fields.duration,
        fields.deadline,
        take(arena, buyers * runs * has(fields, LINK_DEMAND), np.float64),
        take(arena, buyers * runs * has(fields, LINK_BID), np.float64),
        fields.conflicts,
    )
    host, first = take(arena, runs, np.int64), take(arena, runs, np.int64)
    return OneRound(nested, nested_fields, take_result(nested, arena), host, first)


@kernel
def _list_runs(state: RoundsState, nested: OneRound) -> None:
    market, fields, free, index = state.market, state.fields, state.free, 0
    for seller in range(market.sellers):
        low, high = free.offset[seller], free.offset[seller + 1]
        for run in range(low, max(high, low + 1)):
            first, channels = (free.first[run], free.channels[run]) if run < high else (0, 0)
            nested.host[index], nested.first[index] = seller, first
            nested.market.channels[index] = channels
            nested.market.width[index] = market.width[seller]
            nested.fields.owner[index] = fields.owner[seller] if has(fields, OWNER) else seller
            nested.result.receipts[index] = 0.0
            if has(fields, ASK):
                nested.fields.ask[index] = fields.ask[seller]
            if has(fields, START):
                nested.fields.start[index] = fields.start[seller] + first * market.width[seller]
            index += 1


@kernel
def _list_buyers(state: RoundsState, queue: Span[int], nested: OneRound) -> None:
    market, fields, runs = state.market, state.fields, nested.market.sellers
    per_link = market.masked or has(fields, LINK_DEMAND | LINK_BID)
    for place in range(nested.market.buyers):
        buyer = queue[place]
        duration = state.requests.duration[buyer]
        nested.market.demand[place] = market.demand[buyer]
        nested.market.bid[place] = market.bid[buyer] / duration
        for index in range(runs if per_link else 0):
            link, cell = buyer * market.sellers + nested.host[index], place * runs + index
            if market.masked:
                nested.market.eligible[cell] = market.eligible[link]
            if has(fields, LINK_DEMAND):
                nested.fields.link_demand[cell] = fields.link_demand[link]
            if has(fields, LINK_BID):
                nested.fields.link_bid[cell] = fields.link_bid[link] / duration


@kernel
def _grant_leases(call: Call, state: RoundsState, run: Run, nested: OneRound) -> None:
    """A seller's receipts are for the mean duration of the MHz that it sold, on all its runs."""
    market, fields, result, now = call.market, call.fields, nested.result, run.at[NOW]
    mhz, mhz_rounds = nested.fields.ask, nested.fields.start  # No longer in use.
    for index in range(nested.market.sellers):
        mhz[index] = mhz_rounds[index] = 0.0
    for place in range(nested.market.buyers):
        buyer, index = run.queue[place], result.seller[place]
        duration, price = state.requests.duration[buyer], result.payment[place]
        last_round = state.requests.deadline[buyer] if index == NOBODY else now
        run.at[WAKE] = min(run.at[WAKE], last_round + 1)
        if index == NOBODY:
            call.result.payment[buyer] += price  # A user's rule may charge a loser.
            continue
        seller = nested.host[index]
        position = position_of(seller, nested.first[index] + result.first_channel[place])
        grant(state, run, buyer, position, result.channels[place])
        bid = bid_on(market, fields, buyer, seller)
        call.result.payment[buyer] += bid if price == bid / duration else price * duration
        owner = _first_run_of_owner(nested, index)
        mhz[owner] += demand_on(market, fields, buyer, seller)
        mhz_rounds[owner] += demand_on(market, fields, buyer, seller) * duration
    for index in range(nested.market.sellers):
        owner = _first_run_of_owner(nested, index)
        rounds = mhz_rounds[owner] / mhz[owner] if mhz[owner] else 1.0
        call.result.receipts[nested.host[index]] += result.receipts[index] * rounds


@inline
def _first_run_of_owner(nested: OneRound, index: int) -> int:
    return first_at_least(nested.fields.owner, 0, index, nested.fields.owner[index])
