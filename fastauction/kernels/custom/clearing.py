"""The clearing kernel for a user's rule.

The rule's first run allocates. Each later one changes one winner's bid, to price that winner.
"""

import math
from typing import NamedTuple

from ..base.auction import NOBODY, MarketView, has_room
from ..base.optional import ASK, EVERY_FIELD, OptionalFields, floor_on, with_given
from ..base.reserve import meets_reserve
from ..base.status import BAD_PAYMENT, INFEASIBLE, OK
from ..driver.addresses import call_compiled, call_python, on_the_stack
from ..driver.calls import CHANGED_BID, CHANGED_BUYER, Request, Result, count_priced, lack_of_room
from ..driver.payments import CRITICAL, OWN, VICKREY, blocked_bids, settle
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set
from . import search
from .checking import is_feasible
from .scratch import Scratch, fill_scratch, take_scratch
from .views import rule_call


class RuleWords(NamedTuple):
    """What follows this kernel in a route. Each function takes a `RuleCall`, or is 0."""

    compiled: int
    open_market: int  # A Python function, to call before the first run of one that is interpreted.
    interpreted: int
    explain: int  # A Python function, to call before a status other than OK is returned.
    sets_payments: int
    two_sided: int


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    scratch = take_scratch(market, fields.conflicts, arena)
    if not has_room(arena):
        return lack_of_room(arena)
    words = _words_of(request)
    floors = with_given(fields, ~ASK if words.two_sided else EVERY_FIELD)
    fill_scratch(market, fields, floors, scratch)
    for buyer in range(market.buyers):
        _set_bid(market, scratch, buyer, market.bid[buyer])
    call = on_the_stack(rule_call(market, fields, request, scratch))
    shown = MarketView(market.buyers, market.sellers, market.demand, scratch.bid, *market[4:])

    buyer, request.progress[CHANGED_BUYER] = NOBODY, NOBODY
    if words.open_market:
        call_python(words.open_market, call)
    while buyer < market.buyers:
        _wipe(market, scratch)
        if words.compiled:
            call_compiled(words.compiled, call)
        else:
            call_python(words.interpreted, call)
        status = OK if is_feasible(shown, floors, scratch) else INFEASIBLE
        if is_set(market.stop):
            return OK
        if status == OK and buyer == NOBODY:
            status = _record_first_run(market, scratch, request.rule, words, result)
        if status != OK:
            if words.explain:
                call_python(words.explain, call)
            return status
        buyer = _prepare_next_run(market, floors, request, scratch, buyer, result)
    if request.rule != OWN:
        settle(market, floors, request, result)
    return OK


@inline
def _words_of(request: Request) -> RuleWords:
    route, at = request.route, request.depth
    return RuleWords(
        route[at], route[at + 1], route[at + 2], route[at + 3], route[at + 4], route[at + 5]
    )


@kernel
def _record_first_run(
    market: MarketView, scratch: Scratch, rule: int, words: RuleWords, result: Result
) -> int:
    valid = True
    for buyer in range(market.buyers):
        won, own = scratch.seller[buyer] != NOBODY, scratch.payment[buyer]
        result.seller[buyer], result.payment[buyer] = scratch.seller[buyer], own
        result.channels[buyer] = scratch.held[buyer] if won else 0
        result.first_channel[buyer] = scratch.first_channel[buyer] if won else NOBODY
        valid &= math.isfinite(own) if rule == OWN else words.sets_payments != 0 or own == 0
    for seller in range(market.sellers):
        receipts = result.receipts[seller] = scratch.receipts[seller]
        valid &= math.isfinite(receipts) if words.two_sided else receipts == 0
    if rule == CRITICAL:
        search.prepare_search(market, scratch.sorter, scratch.order, scratch.search)
    return OK if valid else BAD_PAYMENT


@kernel
def _prepare_next_run(
    market: MarketView,
    floors: OptionalFields,
    request: Request,
    scratch: Scratch,
    changed: int,
    result: Result,
) -> int:
    """Take in a run in which one bid was changed. Change the next, and return whose it is."""
    rule, first = request.rule, request.start if changed == NOBODY else changed
    for buyer in range(first, market.buyers, request.step):
        if VICKREY <= rule <= CRITICAL and result.seller[buyer] != NOBODY:
            bid = _bid_to_try(market, floors, scratch, rule, buyer, buyer == changed, result)
            _set_bid(market, scratch, buyer, market.bid[buyer] if math.isnan(bid) else bid)
            if not math.isnan(bid):
                request.progress[CHANGED_BUYER], request.progress[CHANGED_BID] = buyer, bid
                return buyer
        count_priced(request)
    return market.buyers


@inline
def _bid_to_try(
    market: MarketView,
    floors: OptionalFields,
    scratch: Scratch,
    rule: int,
    buyer: int,
    tried: bool,
    result: Result,
) -> float:
    """Go on pricing a winner. Return its bid for the next run, or write its price and give NaN."""
    if rule == VICKREY:
        if not tried:
            return 0.0
        result.payment[buyer] = blocked_bids(market, floors, buyer, result.seller, scratch.seller)
        return math.nan
    floor = floor_on(market, floors, buyer, result.seller[buyer])
    winner = search.Winner(market.bid[buyer], market.demand[buyer], floor)
    if tried:
        search.record(scratch.search, scratch.seller[buyer] != NOBODY)
    else:
        search.open_search(scratch.search, winner)
    if not search.is_closed(scratch.search):
        return search.next_bid(market, scratch.search, winner)
    result.payment[buyer] = search.close_search(market, scratch.search, winner)
    return math.nan


@inline
def _set_bid(market: MarketView, scratch: Scratch, buyer: int, bid: float) -> None:
    demand = market.demand[buyer]
    scratch.bid[buyer] = bid
    scratch.wanted[buyer] = demand if meets_reserve(bid, demand, market.reserve) else math.inf


@kernel
def _wipe(market: MarketView, scratch: Scratch) -> None:
    for buyer in range(market.buyers):
        scratch.seller[buyer], scratch.first_channel[buyer] = NOBODY, NOBODY
        scratch.payment[buyer] = 0.0
    for seller in range(market.sellers):
        scratch.receipts[seller] = 0.0
