"""Clearing with any mechanism: one market, and the loop over a chunk of a batch.

A mechanism is passed as its module. Numba specialises on that, so using one compiles only that one,
and its cache knows a module by name; a compiled function would miss the cache in every process.
"""

import functools
from types import ModuleType
from typing import Any, NamedTuple

from ..base.auction import NOBODY, REFUSED, Market, carve_allocation, has_room, open_arena
from ..base.status import OK, TOO_LARGE, WORKSPACE_TOO_SMALL
from ..lang.compiler import entry, inline, spliced
from ..lang.span import Span, is_set, part, span_of
from .payments import CRITICAL, VICKREY, Result, lay_out_blocks, measure, payment_of


class Pricing(NamedTuple):
    """A payment rule, and which buyers to price: threads share them out, and an audit needs one."""

    rule: int
    start: int
    step: int
    leads: bool  # Whether this call also writes the allocation and the metrics.
    done: Span  # `done[0]` counts the buyers priced, for a progress bar.


@spliced
def clear_market(
    mechanism: ModuleType, market: Market, pricing: Pricing, result: Result, arena: Span
) -> int:
    """Fill `result`, unless the status says why not. `arena[0]` is then the size to try."""
    allocation, trial = carve_allocation(market, arena), carve_allocation(market, arena)
    state = mechanism.carve(market, arena)
    if not has_room(arena):
        return TOO_LARGE if arena[0] >= REFUSED else WORKSPACE_TOO_SMALL
    mechanism.prepare(market, state)

    # The first turn allocates, and each later one prices a buyer. With a second call of `run`, LLVM
    # would compile a second copy of the whole mechanism.
    rule, buyer = pricing.rule, NOBODY
    while buyer < market.buyers:
        first, price = buyer == NOBODY, 0.0
        if first or (rule >= VICKREY and allocation.seller[buyer] != NOBODY):
            target = allocation if first else trial
            price = mechanism.run(market, state, target, buyer, rule == CRITICAL and not first)
            if is_set(market.stop):
                return OK
        if not first:
            result.payment[buyer] = payment_of(market, rule, buyer, price, allocation, trial)
            pricing.done[0] += 1
        buyer = pricing.start if first else buyer + pricing.step
    if pricing.leads:
        lay_out_blocks(market, allocation.seller, trial.free, result)
    return OK


@functools.cache
def batch_kernel(mechanism: ModuleType) -> Any:
    def clear_markets(
        markets: Any, task: Any, outputs: Any, stop: Any, done: Any, memory: Any
    ) -> tuple[int, int]:
        """Clear the markets from `first` up to `last`. Return a status, and where it arose."""
        demand, bid, channels, width, eligible, reserve, offsets = markets
        first, last, rule, start, step, leads = task
        blocks, payment, metrics = outputs
        signals, arena = span_of(stop), span_of(memory)
        pricing = Pricing(rule, start, step, leads, span_of(done))
        starts, total, count = span_of(offsets), len(demand), len(reserve)
        for index in range(first, last):
            if is_set(signals):
                break
            buyer, buyers = _extent(starts, index)
            seller, sellers = _extent(starts, count + 1 + index)
            cell, cells = _extent(starts, 2 * (count + 1) + index)
            market = Market(
                buyers,
                sellers,
                part(span_of(demand), buyer, buyers),
                part(span_of(bid), buyer, buyers),
                part(span_of(channels), seller, sellers),
                part(span_of(width), seller, sellers),
                cells > 0,
                part(span_of(eligible), cell, cells),
                span_of(reserve)[index],
                signals,
            )
            result = Result(
                part(span_of(blocks), buyer, buyers),
                part(span_of(blocks), total + buyer, buyers),
                part(span_of(blocks), 2 * total + buyer, buyers),
                part(span_of(payment), buyer, buyers),
            )
            open_arena(arena, len(memory))
            status = clear_market(mechanism, market, pricing, result, arena)
            if status != OK:
                return status, index
            if leads:
                out = span_of(metrics)
                out[index], out[count + index], out[2 * count + index], out[3 * count + index] = (
                    measure(market, result, rule)
                )
        return OK, last

    return entry(clear_markets, mechanism.__name__.rpartition(".")[2])


@inline
def _extent(starts: Span, index: int) -> tuple[int, int]:
    return starts[index], starts[index + 1] - starts[index]
