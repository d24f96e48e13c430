"""One market's view of a batch's flat buffers. Every loop over a chunk of markets uses these.

markets: (demand, bid, channels, width, eligible, reserve, offsets), as a Batch holds them.
extras:  (ask, start, conflicts, conflict_offsets, given), likewise.
outputs: (rows of seller, channels and first_channel; payment; a row per metric).
"""

from typing import Any

from ..base.auction import MarketView
from ..base.optional import Conflicts, OptionalFields
from ..lang.compiler import inline
from ..lang.span import Span, part, span_of
from .payments import Result, measure


@inline
def extent(markets: Any, row: int, index: int) -> tuple[int, int]:
    """Return where a market's buyers (row 0), sellers (1) or mask (2) start, and how many."""
    starts, place = span_of(markets[6]), row * (len(markets[5]) + 1) + index
    return starts[place], starts[place + 1] - starts[place]


@inline
def market_at(markets: Any, index: int, stop: Span[int]) -> MarketView:
    demand, bid, channels, width, eligible, reserve, _ = markets
    buyer, buyers = extent(markets, 0, index)
    seller, sellers = extent(markets, 1, index)
    cell, cells = extent(markets, 2, index)
    return MarketView(
        buyers,
        sellers,
        part(span_of(demand), buyer, buyers),
        part(span_of(bid), buyer, buyers),
        part(span_of(channels), seller, sellers),
        part(span_of(width), seller, sellers),
        cells > 0,
        part(span_of(eligible), cell, cells),
        span_of(reserve)[index],
        stop,
    )


@inline
def extras_at(markets: Any, extras: Any, index: int) -> OptionalFields:
    ask, start, conflicts, offsets, given = extras
    seller, sellers = extent(markets, 1, index)
    flags, total, stride = span_of(given), len(markets[5]), conflicts.shape[1]
    has_ask, has_start = flags[index], flags[total + index]
    first = span_of(offsets)[index]
    count = span_of(offsets)[index + 1] - first
    rows = part(span_of(conflicts), first * stride, count * stride)
    per_seller = stride == 3 and count > 0 and rows[2] >= 0
    return OptionalFields(
        has_ask,
        has_start,
        part(span_of(ask), seller * has_ask, sellers * has_ask),
        part(span_of(start), seller * has_start, sellers * has_start),
        Conflicts(flags[2 * total + index], per_seller, count, stride, rows),
    )


@inline
def result_at(markets: Any, outputs: Any, index: int) -> Result:
    buyer, buyers = extent(markets, 0, index)
    blocks, total = span_of(outputs[0]), len(markets[0])
    return Result(
        part(blocks, buyer, buyers),
        part(blocks, total + buyer, buyers),
        part(blocks, 2 * total + buyer, buyers),
        part(span_of(outputs[1]), buyer, buyers),
    )


@inline
def record_metrics(market: MarketView, result: Result, rule: int, metrics: Any, index: int) -> None:
    out, count = span_of(metrics), metrics.shape[1]
    out[index], out[count + index], out[2 * count + index], out[3 * count + index] = measure(
        market, result, rule
    )
