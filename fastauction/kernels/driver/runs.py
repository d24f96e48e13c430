"""The clearing kernel that is made of a mechanism's runs, as `base.auction` describes them.

A mechanism that sets READS_FIELDS has `take_scratch(market, fields, arena)`, and keeps what it
needs of the optional fields in its state. That constant is True, or the bits of some fields: for a
market with none of those, `fields` is None.
One that shares channels places its own blocks, and has `first_channel(state, winner)`.

A mechanism is held as its module. Numba specialises on that, so using one compiles only that one,
and its cache knows a module by name; a compiled function would miss the cache in every process.
"""

import functools
import math
from types import ModuleType
from typing import Any

from ..base.auction import NOBODY, has_room, take_allocation
from ..base.status import OK
from ..lang.compiler import entry
from ..lang.span import is_set
from .addresses import load
from .calls import Call, count_priced, lack_of_room, variant_of
from .payments import CRITICAL, VICKREY, blocked_bids, lay_out_blocks, settle


@functools.cache
def runs_kernel(mechanism: ModuleType, shares_runs: bool, reads_fields: bool) -> Any:
    """`shares_runs` says whether to use the mechanism's `price`, which is slow to compile."""
    takes_fields = hasattr(mechanism, "READS_FIELDS")
    places_blocks = hasattr(mechanism, "first_channel")

    def clear(address: int) -> int:
        if not address:
            return OK
        market, fields, request, result, arena = load(address, Call)
        allocation, trial = take_allocation(market, arena), take_allocation(market, arena)
        read = fields if reads_fields else None
        if takes_fields:
            state = mechanism.take_scratch(market, read, arena)
        else:
            state = mechanism.take_scratch(market, arena)
        if not has_room(arena):
            return lack_of_room(arena)
        mechanism.prepare(market, state)

        # The first turn allocates, and each later one prices a buyer. With a second call of `run`,
        # LLVM would compile a second copy of the whole mechanism.
        rule, buyer = request.rule, NOBODY
        while buyer < market.buyers:
            first, price = buyer == NOBODY, math.nan
            if first or (rule >= VICKREY and allocation.seller[buyer] != NOBODY):
                if shares_runs and not first:
                    price = mechanism.price(market, state, buyer, request.step, rule == CRITICAL)
                if math.isnan(price):
                    target, probing = allocation if first else trial, rule == CRITICAL and not first
                    price = mechanism.run(market, state, target, buyer, probing)
                    if rule == VICKREY and not first:
                        price = blocked_bids(market, read, buyer, allocation.seller, trial.seller)
                if is_set(market.stop):
                    return OK
            if not first:
                result.payment[buyer] = price
                count_priced(request)
            buyer = request.start if first else buyer + request.step
        lay_out_blocks(market, read, allocation.seller, trial.free, result)
        if places_blocks:
            for buyer in range(market.buyers):
                if allocation.seller[buyer] != NOBODY:
                    result.first_channel[buyer] = mechanism.first_channel(state, buyer)
        settle(market, read, request, result)
        return OK

    return entry(clear, variant_of(mechanism) + "_shared" * shares_runs + "_fields" * reads_fields)
