"""Clearing with any mechanism: one market, and the loop over a chunk of a batch.

A mechanism is passed as its module. Numba specialises on that, so using one compiles only that one,
and its cache knows a module by name; a compiled function would miss the cache in every process.
"""

import functools
import math
from types import ModuleType
from typing import Any, NamedTuple

from ..base.auction import NOBODY, REFUSED, MarketView, has_room, open_arena, take_allocation
from ..base.status import OK, TOO_LARGE, WORKSPACE_TOO_SMALL
from ..lang.compiler import entry, numba_inline
from ..lang.span import Span, is_set, span_of
from .chunks import extras_at, market_at, record_metrics, result_at
from .payments import CRITICAL, VICKREY, Result, blocked_bids, lay_out_blocks, payment_of


class Pricing(NamedTuple):
    """A payment rule, and which buyers to price: threads share them out, and an audit needs one."""

    rule: int
    start: int
    step: int
    leads: bool  # Whether this call also writes the allocation and the metrics.
    done: Span  # `done[0]` counts the buyers priced, for a progress bar.


@numba_inline
def clear_market(
    mechanism: ModuleType,
    prices_itself: bool,
    market: MarketView,
    pricing: Pricing,
    result: Result,
    arena: Span[int],
) -> int:
    """Fill `result`, unless the status says why not. `arena[0]` is then the size to try."""
    allocation, trial = take_allocation(market, arena), take_allocation(market, arena)
    state = mechanism.take_scratch(market, arena)
    if not has_room(arena):
        return TOO_LARGE if arena[0] >= REFUSED else WORKSPACE_TOO_SMALL
    mechanism.prepare(market, state)

    # The first turn allocates, and each later one prices a buyer. With a second call of `run`, LLVM
    # would compile a second copy of the whole mechanism.
    rule, buyer = pricing.rule, NOBODY
    while buyer < market.buyers:
        first, price = buyer == NOBODY, math.nan
        if first or (rule >= VICKREY and allocation.seller[buyer] != NOBODY):
            if prices_itself and not first:
                price = mechanism.price(market, state, buyer, pricing.step, rule == CRITICAL)
            if math.isnan(price):
                target = allocation if first else trial
                price = mechanism.run(market, state, target, buyer, rule == CRITICAL and not first)
                if rule == VICKREY and not first:
                    price = blocked_bids(market, buyer, allocation.seller, trial.seller)
            if is_set(market.stop):
                return OK
        if not first:
            result.payment[buyer] = payment_of(market, rule, buyer, price, allocation)
            pricing.done[0] += 1
        buyer = pricing.start if first else buyer + pricing.step
    if pricing.leads:
        lay_out_blocks(market, allocation.seller, trial.free, result)
    return OK


@functools.cache
def batch_kernel(mechanism: ModuleType) -> Any:
    prices_itself = hasattr(mechanism, "price")

    def clear_markets(
        markets: Any, task: Any, outputs: Any, stop: Any, done: Any, memory: Any
    ) -> tuple[int, int]:
        """Clear the markets from `first` up to `last`. Return a status, and where it arose."""
        first, last, rule, start, step, leads = task
        signals, arena = span_of(stop), span_of(memory)
        pricing = Pricing(rule, start, step, leads, span_of(done))
        for index in range(first, last):
            if is_set(signals):
                break
            market, result = market_at(markets, index, signals), result_at(markets, outputs, index)
            open_arena(arena, len(memory))
            status = clear_market(mechanism, prices_itself, market, pricing, result, arena)
            if status != OK:
                return status, index
            if leads:
                record_metrics(market, result, rule, outputs[2], index)
        return OK, last

    return entry(clear_markets, short_name(mechanism))


@functools.cache
def extended_kernel(clearing: ModuleType, mechanism: ModuleType) -> Any:
    """Like `batch_kernel`, for markets with optional fields, which the module `clearing` applies.

    It has a `clear_market` like the one above, with `OptionalFields` after the market. The
    plain loop is kept apart because every array passed costs a small auction a share of its time.
    """

    def clear_markets(
        markets: Any, extras: Any, task: Any, outputs: Any, stop: Any, done: Any, memory: Any
    ) -> tuple[int, int]:
        first, last, rule, start, step, leads = task
        signals, arena = span_of(stop), span_of(memory)
        pricing = Pricing(rule, start, step, leads, span_of(done))
        for index in range(first, last):
            if is_set(signals):
                break
            market, result = market_at(markets, index, signals), result_at(markets, outputs, index)
            optional = extras_at(markets, extras, index)
            open_arena(arena, len(memory))
            status = clearing.clear_market(mechanism, market, optional, pricing, result, arena)
            if status != OK:
                return status, index
            if leads:
                record_metrics(market, result, rule, outputs[2], index)
        return OK, last

    return entry(clear_markets, f"{short_name(clearing)}_{short_name(mechanism)}")


def short_name(module: ModuleType) -> str:
    return module.__name__.rpartition(".")[2]
