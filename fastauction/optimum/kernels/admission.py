"""Which buyers can win anything, and the bound from all bandwidth in one pool.

Money is in units of a power of two near the highest bid.
"""

import math

import numpy as np

from ...kernels.base.auction import MarketView, need_of, reach, takes_part
from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import spans_of
from ...kernels.lang.span import Span, span_of


@kernel
def scale_bids(market: MarketView, value: Span[float]) -> float:
    """Write each buyer's scaled bid, or 0 if it takes no part or fits nowhere. Return the unit."""
    widest = highest = 0.0
    for seller in range(market.sellers):
        widest = max(widest, reach(market.channels[seller], market.width[seller]))
    for buyer in range(market.buyers):
        value[buyer] = 0.0
        if not takes_part(market, buyer) or market.demand[buyer] > widest:
            continue
        for seller in range(market.sellers - 1, -1, -1):
            if need_of(market, buyer, seller) <= market.channels[seller]:
                value[buyer] = market.bid[buyer]
                highest = max(highest, value[buyer])
                break
    unit = math.ldexp(0.5, math.frexp(highest)[1])
    for buyer in range(market.buyers):
        if value[buyer] > 0:
            value[buyer] = max(value[buyer] / unit, 1e-300)
    return unit


@inline
def rounded_up(market: MarketView, bound: float) -> float:
    """Raise a sum over buyers and sellers by the most that its rounding can hide."""
    return bound * (1 + 2.0**-51 * (market.buyers + market.sellers + 4))


@kernel
def _clearing_price(market: MarketView, value: Span[float], supply: float) -> float:
    """Return the least price per MHz at which the buyers who bid more fit in `supply`."""
    low, high, price = 0.0, np.inf, 0.0
    for _ in range(200):
        wanted = 0.0
        for buyer in range(market.buyers):
            if value[buyer] / market.demand[buyer] > price:
                wanted += market.demand[buyer]
        if wanted > supply:
            low = price
        else:
            high = price
        total, count, example = 0.0, 0, 0.0
        for buyer in range(market.buyers):
            rate = value[buyer] / market.demand[buyer]
            if low < rate < high:
                total, count, example = total + rate, count + 1, rate
        if count == 0:
            break
        price = total / count if low < total / count < high else example
    return high if high < np.inf else low


@kernel
def pool(market: MarketView, value: Span[float], charge: Span[float]) -> float:
    """Return the bound of the pooled bandwidth.

    `charge` gets what each buyer's demand costs at the price that clears the pool, up to its value.
    """
    supply = 0.0
    for seller in range(market.sellers):
        supply += market.channels[seller] * market.width[seller]
    supply *= 1 + 2e-12  # The rounding rule forgives this much demand.
    price = _clearing_price(market, value, supply)
    bound = price * supply
    for buyer in range(market.buyers):
        charge[buyer] = min(value[buyer], price * market.demand[buyer])
        bound += value[buyer] - charge[buyer]
    return rounded_up(market, bound)


@entry
def admit(market: MarketView, value: Span[float]) -> float:
    """`scale_bids`, for Python to call."""
    return scale_bids(spans_of(market), span_of(value))


@entry
def bound_by_pool(market: MarketView, value: Span[float], charge: Span[float]) -> float:
    """`pool`, for Python to call."""
    return pool(spans_of(market), span_of(value), span_of(charge))
