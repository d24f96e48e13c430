"""An upper bound on welfare from a tariff: a price per channel for each group of sellers.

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


class Tariff(NamedTuple):
    """Scratch space. The search is over rates, which are prices per MHz."""

    charge: Span  # Per buyer: its least cost, up to its value.
    group: Span  # Per buyer: where it pays that, or NOBODY, and for how many channels.
    need: Span
    price: Span  # Per seller.
    width: Span  # Per group, as are the rest.
    rate: Span
    best: Span
    slope: Span
    direction: Span
    before: Span  # The slope before the last move.
    axis: Span
    space: Grid  # Its rows are the axes of the shrunken space.


@shared
def is_crowded(buyers: int, sellers: int) -> bool:
    """Say whether sellers serve so many buyers each that little is lost in packing them."""
    return buyers > 8 * sellers


@kernel
def _evaluate(market: MarketView, order: Span, value: Span, tariff: Tariff) -> float:
    """Return the bound at the rates, and write its slope. A negative rate counts as 0."""
    charge = tariff.charge
    for buyer in range(market.buyers):
        charge[buyer], tariff.group[buyer] = value[buyer], NOBODY
    bound, groups, first = 0.0, 0, 0
    while first < market.sellers:
        group, seller = group_from(market, order, first), order[first]
        price = max(tariff.rate[groups], 0.0) * market.width[seller]
        for buyer in range(market.buyers):
            need = need_of(market, buyer, seller)
            if (need <= group.most) & (price * need < charge[buyer]):
                charge[buyer], tariff.group[buyer], tariff.need[buyer] = price * need, groups, need
        for member in range(first, group.end):
            tariff.price[order[member]] = price
        bound += price * group.channels
        tariff.slope[groups], tariff.width[groups] = group.channels, market.width[seller]
        groups, first = groups + 1, group.end
    for buyer in range(market.buyers):
        bound += value[buyer] - charge[buyer]
        if tariff.group[buyer] != NOBODY:
            tariff.slope[tariff.group[buyer]] -= tariff.need[buyer]
    for index in range(groups):
        unsold = tariff.slope[index] * tariff.width[index]
        tariff.slope[index] = -abs(unsold) if tariff.rate[index] < 0 else unsold
    return rounded_up(market, bound)


@kernel
def _steepest(tariff: Tariff, groups: int, slope: Span) -> bool:
    """Write the unit vector along `slope` in the shrunken space to `axis`, and in the true one to
    `direction`. Return False if there is none."""
    for row in range(groups):
        tariff.axis[row] = dot(tariff.space[row], groups, slope)
    length = math.sqrt(dot(tariff.axis, groups, tariff.axis))
    if not 0 < length < np.inf:
        return False
    fill(tariff.direction, groups, 0.0)
    for row in range(groups):
        tariff.axis[row] /= length
        add_multiple(tariff.direction, groups, tariff.axis[row], tariff.space[row])
    return True


@inline
def _shrink(tariff: Tariff, groups: int) -> None:
    """Shrink the space along the change of slope that the last move brought."""
    add_multiple(tariff.before, groups, -1.0, tariff.slope)
    if _steepest(tariff, groups, tariff.before):
        for row in range(groups):
            factor = (_SHRINK - 1) * tariff.axis[row]
            add_multiple(tariff.space[row], groups, factor, tariff.direction)


@kernel
def _mean_rate(market: MarketView, value: Span) -> float:
    money = bandwidth = 0.0
    for buyer in range(market.buyers):
        if value[buyer] > 0:
            money, bandwidth = money + value[buyer], bandwidth + market.demand[buyer]
    return money / bandwidth if money > 0 else 0.0


@kernel
def lower_tariff(market: MarketView, order: Span, value: Span, tariff: Tariff) -> float:
    """Return the least bound found, and leave its prices and charges in `tariff`.

    `order` sorts the sellers by width. The bound is inf if the market is too large for this.
    """
    groups = count_groups(market, order)
    evaluations = min(40 + 20 * groups, _MAX_PAIRS // max(1, market.buyers * groups))
    if groups > MAX_GROUPS or evaluations < _LEAST_EVALUATIONS:
        return np.inf
    stride = _mean_rate(market, value)
    fill(tariff.rate, groups, stride)
    copy(tariff.best, groups, tariff.rate)
    for row in range(groups):
        fill(tariff.space[row], groups, 0.0)
        tariff.space[row][row] = 0.3
    least, strides = np.inf, 0
    for _ in range(evaluations):
        bound = _evaluate(market, order, value, tariff)
        if bound < least:
            least = bound
            copy(tariff.best, groups, tariff.rate)
        # Go on in one direction until it leads uphill, and only then choose the next.
        if strides == 0 or dot(tariff.slope, groups, tariff.direction) <= 0:
            if strides:
                _shrink(tariff, groups)
            if not _steepest(tariff, groups, tariff.slope):
                break
            copy(tariff.before, groups, tariff.slope)
            stride, strides = stride * (0.9 if strides == 1 else 1.0), 0
        strides += 1
        stride *= 1.2 if strides > 2 else 1.0
        add_multiple(tariff.rate, groups, -stride, tariff.direction)
    copy(tariff.rate, groups, tariff.best)
    return _evaluate(market, order, value, tariff)


@entry
def bound_by_tariff(market: MarketView, order: Span, value: Span, tariff: Tariff) -> float:
    """`lower_tariff`, for Python to call."""
    return lower_tariff(spans_of(market), span_of(order), span_of(value), spans_of(tariff))
