"""The kernel of `greedy` or `paced` over rounds."""

import functools
from types import ModuleType
from typing import Any

import numpy as np

from ..base.auction import NOBODY, has_room
from ..base.status import OK
from ..driver.addresses import load
from ..driver.calls import count_priced, lack_of_room, variant_of
from ..driver.payments import VICKREY, blocked_bids, settle
from ..lang.compiler import entry
from ..lang.span import is_set, take
from .history import RoundsCall, record_leases
from .leases import clear_leases, seller_of
from .run import take_run
from .serving import serve_rounds
from .state import prepare, take_state


@functools.cache
def rounds_kernel(rule: ModuleType) -> Any:
    def clear(address: int) -> int:
        if not address:
            return OK
        call, history = load(address, RoundsCall)
        market, fields, request, result, arena = call
        state = take_state(call, history)
        runs = take_run(state, arena), take_run(state, arena)
        seller = take(arena, market.buyers, np.int64)
        if not has_room(arena):
            return lack_of_room(arena)
        prepare(rule, state, history.first_round)

        # The first run allocates. A Vickrey price takes another, and needs an empty history.
        absent = NOBODY
        while absent < market.buyers and not is_set(market.stop):
            first = absent == NOBODY
            if first or (request.rule == VICKREY and result.seller[absent] != NOBODY):
                if not first:
                    clear_leases(state.leases, market.buyers)
                    state.leases.end[absent] = 0
                rule.set_thresholds(state, history.first_round, absent)
                serve_rounds(rule, state, runs, history, result.payment)
                if first:
                    record_leases(call, state.leases)
                else:
                    for buyer in range(market.buyers):
                        seller[buyer] = seller_of(state.leases, buyer)
                    price = blocked_bids(market, fields, absent, result.seller, seller)
                    result.payment[absent] = price
            if not first:
                count_priced(request)
            absent = request.start if first else absent + request.step
        if not is_set(market.stop):
            settle(market, fields, request, result)
        return OK

    return entry(clear, variant_of(rule))
