"""`upper_bound` for a chunk of markets: the least by pooling, channel prices and descent."""

from typing import Any

from ...kernels.base.auction import MarketView
from ...kernels.driver.chunks import extent, market_at
from ...kernels.lang.compiler import entry, kernel
from ...kernels.lang.grid import spans_of
from ...kernels.lang.span import Span, part, span_of
from .admission import pool, scale_bids
from .channel_prices import ChannelPrices, lower_by_prices, many_per_seller
from .descent import (
    BEST,
    FIRST_MARGIN,
    MARGIN,
    PRICED_MARGIN,
    STALLED,
    STEPS,
    Descent,
    step,
    step_cells,
)
from .vectors import copy, fill

_TOTAL_CELLS = 2**28


@kernel
def _descend(
    market: MarketView, order: Span[int], descent: Descent, bound: float, margin: float
) -> float:
    """Return the least bound of a whole descent from the multipliers, which give `bound`."""
    cells = step_cells(market, order)
    fill(descent.direction, market.buyers, 0.0)
    descent.progress[BEST], descent.progress[MARGIN], descent.progress[STALLED] = bound, margin, 0
    for _ in range(min(STEPS, _TOTAL_CELLS // cells) if cells else 0):
        bound = step(market, order, descent)
    return bound


@kernel
def _bound(market: MarketView, order: Span[int], descent: Descent, prices: ChannelPrices) -> float:
    """Descend from the pool's charges, and with many buyers per seller from channel prices too."""
    unit = scale_bids(market, descent.value)
    pooled = pool(market, descent.value, descent.multiplier)
    bound = _descend(market, order, descent, pooled, FIRST_MARGIN)
    if many_per_seller(market.buyers, market.sellers):
        by_prices = lower_by_prices(market, order, descent.value, prices)
        if by_prices < bound * (1 + PRICED_MARGIN):
            copy(descent.multiplier, market.buyers, prices.charge)
            bound = min(bound, _descend(market, order, descent, by_prices, PRICED_MARGIN))
    return unit * bound


@entry
def bound_markets(
    markets: Any,
    chosen: Any,
    order: Any,
    descent: Descent,
    prices: ChannelPrices,
    stop: Any,
    bounds: Any,
) -> None:
    """Write the bounds of the `chosen` markets. `order` sorts each market's sellers by width."""
    for place in range(len(chosen)):
        index = span_of(chosen)[place]
        first, sellers = extent(markets, 1, index)
        market, by_width = (
            market_at(markets, index, span_of(stop)),
            part(span_of(order), first, sellers),
        )
        span_of(bounds)[index] = _bound(market, by_width, spans_of(descent), spans_of(prices))
