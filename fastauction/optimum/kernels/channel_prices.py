"""An upper bound on welfare from a price per channel for each group of sellers.

Let every buyer pay for the channels it needs wherever they are cheapest, or stay out. Then

    bound(prices) = the price of all channels + sum over buyers of max(bid - least cost, 0)

is at least the optimum, whatever the prices are. Its minimum is the value of the linear program
with needs rounded up, which is close to the optimum where each seller serves many buyers. There
are few prices, so Shor's r-algorithm finds it: a subgradient method that shrinks the space along
each change of slope, and so follows the narrow valleys where buyers are torn between two sellers.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.base.auction import NOBODY, MarketView, need_of
from ...kernels.lang.compiler import entry, inline, kernel, shared
from ...kernels.lang.grid import Grid, spans_of
from ...kernels.lang.span import Span, span_of
from .admission import rounded_up
from .groups import count_groups, group_from
from .vectors import add_multiple, copy, dot, fill

MAX_GROUPS = 64
_MAX_PAIRS = 2**24  # Buyers x groups, over all evaluations.
_LEAST_EVALUATIONS = 20
_SHRINK = 1 / 3


class ChannelPrices(NamedTuple):
    """Scratch space. The search is over rates, which are prices per MHz."""

    charge: Span[float]  # Per buyer: its least cost, up to its value.
    group: Span[int]  # Per buyer: where it pays that, or NOBODY, and for how many channels.
    need: Span[int]
    price: Span[float]  # Per seller.
    width: Span[float]  # Per group, as are the rest.
    rate: Span[float]
    best: Span[float]
    slope: Span[float]
    direction: Span[float]
    before: Span[float]  # The slope before the last move.
    axis: Span[float]
    space: Grid[float]  # Its rows are the axes of the shrunken space.


@shared
def many_per_seller(buyers: int, sellers: int) -> bool:
    """Say whether sellers serve so many buyers each that little is lost in packing them."""
    return buyers > 8 * sellers


@kernel
def _evaluate(
    market: MarketView, order: Span[int], value: Span[float], prices: ChannelPrices
) -> float:
    """Return the bound at the rates, and write its slope. A negative rate counts as 0."""
    charge = prices.charge
    for buyer in range(market.buyers):
        charge[buyer], prices.group[buyer] = value[buyer], NOBODY
    bound, groups, first = 0.0, 0, 0
    while first < market.sellers:
        group, seller = group_from(market, order, first), order[first]
        price = max(prices.rate[groups], 0.0) * market.width[seller]
        for buyer in range(market.buyers):
            need = need_of(market, buyer, seller)
            if (need <= group.most) & (price * need < charge[buyer]):
                charge[buyer], prices.group[buyer], prices.need[buyer] = price * need, groups, need
        for member in range(first, group.end):
            prices.price[order[member]] = price
        bound += price * group.channels
        prices.slope[groups], prices.width[groups] = group.channels, market.width[seller]
        groups, first = groups + 1, group.end
    for buyer in range(market.buyers):
        bound += value[buyer] - charge[buyer]
        if prices.group[buyer] != NOBODY:
            prices.slope[prices.group[buyer]] -= prices.need[buyer]
    for index in range(groups):
        unsold = prices.slope[index] * prices.width[index]
        prices.slope[index] = -abs(unsold) if prices.rate[index] < 0 else unsold
    return rounded_up(market, bound)


@kernel
def _steepest(prices: ChannelPrices, groups: int, slope: Span[float]) -> bool:
    """Write the unit vector along `slope` in the shrunken space to `axis`, and in the true one to
    `direction`. Return False if there is none."""
    for row in range(groups):
        prices.axis[row] = dot(prices.space[row], groups, slope)
    length = math.sqrt(dot(prices.axis, groups, prices.axis))
    if not 0 < length < np.inf:
        return False
    fill(prices.direction, groups, 0.0)
    for row in range(groups):
        prices.axis[row] /= length
        add_multiple(prices.direction, groups, prices.axis[row], prices.space[row])
    return True


@inline
def _shrink(prices: ChannelPrices, groups: int) -> None:
    """Shrink the space along the change of slope that the last move brought."""
    add_multiple(prices.before, groups, -1.0, prices.slope)
    if _steepest(prices, groups, prices.before):
        for row in range(groups):
            factor = (_SHRINK - 1) * prices.axis[row]
            add_multiple(prices.space[row], groups, factor, prices.direction)


@kernel
def _mean_rate(market: MarketView, value: Span[float]) -> float:
    money = bandwidth = 0.0
    for buyer in range(market.buyers):
        if value[buyer] > 0:
            money, bandwidth = money + value[buyer], bandwidth + market.demand[buyer]
    return money / bandwidth if money > 0 else 0.0


@kernel
def lower_by_prices(
    market: MarketView, order: Span[int], value: Span[float], prices: ChannelPrices
) -> float:
    """Return the least bound found, and leave its `price` and `charge` in `prices`.

    `order` sorts the sellers by width. The bound is inf if the market is too large for this.
    """
    groups = count_groups(market, order)
    evaluations = min(40 + 20 * groups, _MAX_PAIRS // max(1, market.buyers * groups))
    if groups > MAX_GROUPS or evaluations < _LEAST_EVALUATIONS:
        return np.inf
    stride = _mean_rate(market, value)
    fill(prices.rate, groups, stride)
    copy(prices.best, groups, prices.rate)
    for row in range(groups):
        fill(prices.space[row], groups, 0.0)
        prices.space[row][row] = 0.3
    least, strides = np.inf, 0
    for _ in range(evaluations):
        bound = _evaluate(market, order, value, prices)
        if bound < least:
            least = bound
            copy(prices.best, groups, prices.rate)
        # Go on in one direction until it leads uphill, and only then choose the next.
        if strides == 0 or dot(prices.slope, groups, prices.direction) <= 0:
            if strides:
                _shrink(prices, groups)
            if not _steepest(prices, groups, prices.slope):
                break
            copy(prices.before, groups, prices.slope)
            stride, strides = stride * (0.9 if strides == 1 else 1.0), 0
        strides += 1
        stride *= 1.2 if strides > 2 else 1.0
        add_multiple(prices.rate, groups, -stride, prices.direction)
    copy(prices.rate, groups, prices.best)
    return _evaluate(market, order, value, prices)


@entry
def bound_by_prices(
    market: MarketView, order: Span[int], value: Span[float], prices: ChannelPrices
) -> float:
    """`lower_by_prices`, for Python to call."""
    return lower_by_prices(spans_of(market), span_of(order), span_of(value), spans_of(prices))
