"""One market's view of a batch's flat buffers. Every loop over a chunk of markets uses these.

markets:  (demand, bid, channels, width, eligible, reserve, offsets), as a Batch holds them.
optional: the arrays of `OptionalFields`, then the offsets of the last three, then `given`.
"""

from typing import Any

from ..base.auction import MarketView
from ..base.optional import CONFLICTS, Conflicts, OptionalFields
from ..lang.compiler import inline
from ..lang.span import Span, part, span_of


@inline
def extent(markets: Any, row: int, index: int) -> tuple[int, int]:
    """Return where a market's buyers (row 0), sellers (1) or mask (2) start, and how many."""
    return _between(markets[6], row, index)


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
def fields_at(markets: Any, optional: Any, index: int) -> OptionalFields:
    ask, start, owner, arrival, duration, deadline, link_demand, link_bid = optional[:-3]
    conflicts, offsets, given = optional[-3:]
    buyers, sellers = extent(markets, 0, index), extent(markets, 1, index)
    (first, count), stride = _between(offsets, 2, index), conflicts.shape[1]
    rows, bits = part(span_of(conflicts), first * stride, count * stride), span_of(given)[index]
    per_seller = stride == 3 and count > 0 and rows[2] >= 0
    return OptionalFields(
        bits,
        _share(ask, sellers),
        _share(start, sellers),
        _share(owner, sellers),
        _share(arrival, buyers),
        _share(duration, buyers),
        _share(deadline, buyers),
        _share(link_demand, _between(offsets, 0, index)),
        _share(link_bid, _between(offsets, 1, index)),
        Conflicts(bits & CONFLICTS != 0, per_seller, count, stride, rows),
    )


@inline
def _between(offsets: Any, row: int, index: int) -> tuple[int, int]:
    starts, place = span_of(offsets), row * offsets.shape[1] + index
    return starts[place], starts[place + 1] - starts[place]


@inline
def _share(array: Any, extent: tuple[int, int]) -> Span[Any]:
    """Return one market's part of an array, which is empty if no market has the field."""
    present = len(array) > 0
    return part(span_of(array), extent[0] * present, extent[1] * present)
