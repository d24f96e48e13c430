"""`upper_bound` for a chunk of markets: the least of the pool's, the tariff's and the descent's."""

from typing import Any

from ...kernels.base.auction import MarketView
from ...kernels.driver.chunks import extent, market_at
from ...kernels.lang.compiler import entry, kernel
from ...kernels.lang.grid import spans_of
from ...kernels.lang.span import Span, part, span_of
from .admission import pool, scale_bids
from .descent import (
    BEST,
    FIRST_MARGIN,
    MARGIN,
    STALLED,
    STEPS,
    TARIFF_MARGIN,
    Descent,
    step,
    step_cells,
)
from .tariff import Tariff, is_crowded, lower_tariff
from .vectors import copy, fill

_TOTAL_CELLS = 2**28


@kernel
def _descend(
    market: MarketView, order: Span, descent: Descent, bound: float, margin: float
) -> float:
    """Return the least bound of a whole descent from the multipliers, which give `bound`."""
    cells = step_cells(market, order)
    fill(descent.direction, market.buyers, 0.0)
    descent.progress[BEST], descent.progress[MARGIN], descent.progress[STALLED] = bound, margin, 0
    for _ in range(min(STEPS, _TOTAL_CELLS // cells) if cells else 0):
        bound = step(market, order, descent)
    return bound


@kernel
def _bound(market: MarketView, order: Span, descent: Descent, tariff: Tariff) -> float:
    """Descend from the pool's charges, and in a crowded market from the tariff's too."""
    unit = scale_bids(market, descent.value)
    pooled = pool(market, descent.value, descent.multiplier)
    bound = _descend(market, order, descent, pooled, FIRST_MARGIN)
    if is_crowded(market.buyers, market.sellers):
        by_tariff = lower_tariff(market, order, descent.value, tariff)
        if by_tariff < bound * (1 + TARIFF_MARGIN):
            copy(descent.multiplier, market.buyers, tariff.charge)
            bound = min(bound, _descend(market, order, descent, by_tariff, TARIFF_MARGIN))
    return unit * bound


@entry
def bound_markets(
    markets: Any, chosen: Any, order: Any, descent: Descent, tariff: Tariff, stop: Any, bounds: Any
) -> None:
    """Write the bounds of the `chosen` markets. `order` sorts each market's sellers by width."""
    for place in range(len(chosen)):
        index = span_of(chosen)[place]
        first, sellers = extent(markets, 1, index)
        market, by_width = (
            market_at(markets, index, span_of(stop)),
            part(span_of(order), first, sellers),
        )
        span_of(bounds)[index] = _bound(market, by_width, spans_of(descent), spans_of(tariff))
