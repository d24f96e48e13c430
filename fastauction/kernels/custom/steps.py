"""What the engine does before a rule's first run on a market, and after each run.

The first run allocates. Each later one changes one winner's bid, in order to price that winner.
The arguments are those of `driver.batch.extended_kernel`.
"""

import math
from typing import Any

from ..base.auction import NOBODY, MarketView, has_room, open_arena
from ..base.optional import OptionalFields, level_of
from ..base.reserve import meets_reserve
from ..base.status import BAD_PAYMENT, INFEASIBLE, OK, WORKSPACE_TOO_SMALL
from ..driver.chunks import extras_at, market_at, record_metrics, result_at
from ..driver.payments import (
    BID,
    CRITICAL,
    NONE,
    OWN,
    VICKREY,
    Result,
    blocked_bids,
    within_bounds,
)
from ..lang.compiler import entry, inline, kernel
from ..lang.span import is_set, span_of
from ..reuse.graph import build_graph
from . import search
from .checking import is_feasible
from .desk import MARKET, PRICED, Desk, take_desk

RUN_AGAIN = -1  # What `advance` returns in place of a status.


@inline
def desk_at(
    markets: Any, extras: Any, index: int, stop: Any, memory: Any
) -> tuple[MarketView, OptionalFields, Desk]:
    """Find a market and its desk. Carving writes only to the arena's header."""
    market, arena = market_at(markets, index, span_of(stop)), span_of(memory)
    optional = extras_at(markets, extras, index)
    open_arena(arena, len(memory))
    return market, optional, take_desk(market, optional.conflicts, arena)


@entry
def open_market(markets: Any, extras: Any, index: int, stop: Any, memory: Any) -> int:
    """Prepare the desk for the first run. If there is no room, `memory[0]` is the size to try."""
    market, optional, desk = desk_at(markets, extras, index, stop, memory)
    if not has_room(span_of(memory)):
        return WORKSPACE_TOO_SMALL
    desk.state[MARKET], desk.state[PRICED], desk.true[0] = index, NOBODY, True
    for buyer in range(market.buyers):
        _set_bid(market, desk, buyer, market.bid[buyer])
    for seller in range(market.sellers):
        desk.ask[seller] = optional.ask[seller] if optional.has_ask else 0.0
        desk.start[seller] = optional.start[seller] if optional.has_start else math.nan
    if optional.conflicts.given:
        build_graph(market.buyers, optional.conflicts, desk.graph)
    _wipe(market, desk)
    return OK


@entry
def advance(
    markets: Any,
    extras: Any,
    index: int,
    task: Any,
    outputs: Any,
    stop: Any,
    done: Any,
    memory: Any,
    sets_payments: bool,
) -> int:
    """Take in a run. Return RUN_AGAIN with the desk ready for the next, or the market's status."""
    market, optional, desk = desk_at(markets, extras, index, stop, memory)
    result, (_, _, rule, start, step, _) = result_at(markets, outputs, index), task
    feasible = is_feasible(market, optional, desk)
    if is_set(market.stop):
        return OK
    if not feasible:
        return INFEASIBLE

    buyer = desk.state[PRICED]
    resumed = buyer != NOBODY
    if not resumed:
        if not _record_first_run(market, desk, rule, sets_payments, result):
            return BAD_PAYMENT
        if rule == CRITICAL:
            search.prepare_search(market, desk.sorter, desk.order, desk.search)
        buyer = start
    while (rule == VICKREY or rule == CRITICAL) and buyer < market.buyers:  # noqa: SIM109
        if result.seller[buyer] != NOBODY and _price(
            market, optional, desk, rule, buyer, resumed, result
        ):
            desk.state[PRICED] = buyer
            _wipe(market, desk)
            return RUN_AGAIN
        span_of(done)[0] += 1
        buyer, resumed = buyer + step, False
    record_metrics(market, result, rule, outputs[2], index)
    return OK


@kernel
def _record_first_run(
    market: MarketView, desk: Desk, rule: int, sets_payments: bool, result: Result
) -> bool:
    """Write the allocation, and payments that need no further run. Say whether all are valid."""
    valid = True
    for buyer in range(market.buyers):
        won, own = desk.seller[buyer] != NOBODY, desk.payment[buyer]
        result.seller[buyer] = desk.seller[buyer]
        result.channels[buyer] = desk.held[buyer] if won else 0
        result.first_channel[buyer] = desk.first_channel[buyer] if won else NOBODY
        paid = market.bid[buyer] if won and rule == BID else 0.0
        result.payment[buyer] = own if rule == OWN else math.nan if rule == NONE else paid
        valid &= math.isfinite(own) if rule == OWN else sets_payments or own == 0
    return valid


@inline
def _price(
    market: MarketView,
    extras: OptionalFields,
    desk: Desk,
    rule: int,
    buyer: int,
    resumed: bool,
    result: Result,
) -> bool:
    """Go on pricing a winner. Say whether that takes another run, whose bid is then set."""
    level, demand = level_of(market, extras, result.seller[buyer]), market.demand[buyer]
    if rule == VICKREY:
        if not resumed:
            _set_bid(market, desk, buyer, 0.0)
            return True
        price = blocked_bids(market, buyer, result.seller, desk.seller)
    else:
        winner = search.Winner(market.bid[buyer], demand, level * demand)
        if resumed:
            search.record(desk.search, desk.seller[buyer] != NOBODY)
        else:
            search.open_search(desk.search, winner)
        if not search.is_closed(desk.search):
            _set_bid(market, desk, buyer, search.next_bid(market, desk.search, winner))
            return True
        price = search.close_search(market, desk.search, winner)
    result.payment[buyer] = within_bounds(market, buyer, price, level)
    _set_bid(market, desk, buyer, market.bid[buyer])
    return False


@inline
def _set_bid(market: MarketView, desk: Desk, buyer: int, bid: float) -> None:
    demand = market.demand[buyer]
    desk.bid[buyer] = bid
    desk.wanted[buyer] = demand if meets_reserve(bid, demand, market.reserve) else math.inf


@kernel
def _wipe(market: MarketView, desk: Desk) -> None:
    for buyer in range(market.buyers):
        desk.seller[buyer], desk.first_channel[buyer], desk.payment[buyer] = NOBODY, NOBODY, 0.0
