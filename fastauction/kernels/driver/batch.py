"""The loop over a chunk of a batch. It serves every mechanism, by the addresses of its kernels."""

import math
from typing import Any

import numpy as np

from ..base.auction import NOBODY, MarketView, open_arena
from ..base.optional import TIMES, OptionalFields, bid_on, demand_on, has, no_fields
from ..base.status import OK
from ..lang.compiler import entry, inline
from ..lang.span import is_set, part, span_of, take
from .calls import MARKET, ROUTE_WORDS, Request, Result, clear_nested
from .chunks import extent, fields_at, market_at
from .payments import NONE


@entry
def clear_markets(
    markets: Any,
    optional: Any,
    task: tuple[int, int, int, int, int],
    routes: Any,
    outputs: Any,
    stop: Any,
    progress: Any,
    memory: Any,
) -> int:
    """Clear the markets from `first` up to `last`, or up to one whose status is not OK.

    `routes` has a row for each value of a market's `given`. `outputs` holds the rows of seller,
    channels and first channel; payment; a row per metric; round; and receipts. Every array passed
    costs a small auction a share of its time, so `optional` is None if no kernel would read it.
    Then there is one route, and `outputs` ends with the metrics.
    """
    first, last, rule, start, step = task
    signals, arena, blocks = span_of(stop), span_of(memory), span_of(outputs[0])
    for index in range(first, last):
        if is_set(signals):
            break
        span_of(progress)[MARKET] = index
        open_arena(arena, len(memory))
        market, total = market_at(markets, index, signals), len(markets[0])
        buyer, buyers = extent(markets, 0, index)
        if optional is None:
            fields = no_fields(arena)
            began, receipts = take(arena, 0, np.int64), take(arena, market.sellers, np.float64)
        else:
            fields = fields_at(markets, optional, index)
            began = part(span_of(outputs[-2]), buyer, buyers)
            receipts = part(span_of(outputs[-1]), *extent(markets, 1, index))
        result = Result(
            part(blocks, buyer, buyers),
            part(blocks, total + buyer, buyers),
            part(blocks, 2 * total + buyer, buyers),
            part(span_of(outputs[1]), buyer, buyers),
            began,
            receipts,
        )
        route = part(span_of(routes), fields.given * ROUTE_WORDS, ROUTE_WORDS)
        request = Request(rule, start, step, True, span_of(progress), route, 0)
        status = clear_nested(request, market, fields, result, arena)
        if status != OK or is_set(signals):
            return status
        if optional is None:
            _record_metrics(market, None, result, rule, outputs[2], index)
        else:
            _record_metrics(market, fields, result, rule, outputs[2], index)
            fill_rounds(market, fields, result)
    return OK


@inline
def fill_rounds(market: MarketView, fields: OptionalFields, result: Result) -> None:
    """A market without times has one round."""
    for buyer in range(0 if has(fields, TIMES) else market.buyers):
        result.round[buyer] = NOBODY if result.seller[buyer] == NOBODY else 0


@inline
def _record_metrics(
    market: MarketView,
    fields: OptionalFields | None,
    result: Result,
    rule: int,
    metrics: Any,
    index: int,
) -> None:
    """Write welfare, revenue, satisfaction ratio and winning ratio."""
    welfare, served, wanted, winners = 0.0, 0.0, 0.0, 0
    revenue = math.nan if rule == NONE else 0.0
    for buyer in range(market.buyers):
        seller = result.seller[buyer]
        won, demand, bid = seller != NOBODY, market.demand[buyer], market.bid[buyer]
        if fields is not None:
            demand = demand_on(market, fields, buyer, seller) if won else demand
            demand = demand if demand < math.inf else 0.0  # Every link is closed.
            bid = bid_on(market, fields, buyer, seller) if won else bid
        welfare += bid * won
        revenue += result.payment[buyer]
        served += demand * won
        wanted += demand
        winners += won
    out, count = span_of(metrics), metrics.shape[1]
    out[index], out[count + index] = welfare, revenue
    out[2 * count + index] = served / wanted if winners else 0.0
    out[3 * count + index] = winners / market.buyers if winners else 0.0
