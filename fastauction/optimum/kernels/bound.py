"""An upper bound on welfare, by Lagrangian relaxation.

Give each buyer a multiplier `u >= 0`, and let it join any number of sellers. Then

    bound(u) = sum over buyers of max(bid - u, 0) + sum over sellers of knapsack(u)

is at least the optimum, whatever `u` is. The multipliers start from the price per MHz that clears
the pooled bandwidth, and deflected subgradient steps lower the bound. Money is in units of a power
of two near the highest bid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.base.need import channels_needed
from ...kernels.base.reserve import meets_reserve
from ...kernels.lang.compiler import entry, inline, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

TABLE_CELLS = 2**22
MAX_SPAN = 2**13
MAX_STEP_CELLS = 2**25  # A market whose one step costs more keeps its pooled bound.
STEPS = 120
TOTAL_CELLS = 2**28
BEST, MARGIN, STALLED = range(3)  # The slots of `Descent.progress`.


class Offers(NamedTuple):
    """One market, or many end to end. `eligible` is flat, and empty without a mask."""

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats
    eligible: NDArray[np.bool_]


class Descent(NamedTuple):
    """Scratch space, which also carries a descent from one call to the next."""

    value: Floats  # Per buyer: the scaled bid, or 0 if it can win nothing.
    multiplier: Floats
    slope: Floats
    direction: Floats
    listed: Ints  # The buyers in the current table, and the cells that each takes.
    size: Ints
    best: Floats  # Two rows of the table.
    taken: NDArray[np.bool_]
    progress: Floats


@entry
def admit(market: Offers, reserve: float, value: Floats) -> float:
    """Write each buyer's scaled bid, or 0 if it takes no part or fits nowhere. Return the unit."""
    buyers, sellers = len(market.demand), len(market.channels)
    widest = 0.0
    for seller in range(sellers):
        widest = max(widest, market.channels[seller] * market.width[seller])
    highest = 0.0
    for buyer in range(buyers):
        demand, bid = market.demand[buyer], market.bid[buyer]
        value[buyer] = 0.0
        if not meets_reserve(bid, demand, reserve) or demand > widest * (1 + 1e-11):
            continue
        for seller in range(sellers - 1, -1, -1):
            if _allowed(market, buyer, seller) and (
                channels_needed(demand, market.width[seller]) <= market.channels[seller]
            ):
                value[buyer] = bid
                highest = max(highest, bid)
                break
    unit = math.ldexp(0.5, math.frexp(highest)[1])
    for buyer in range(buyers):
        if value[buyer] > 0:
            value[buyer] = max(value[buyer] / unit, 1e-300)
    return unit


@inline
def _allowed(market: Offers, buyer: int, seller: int) -> bool:
    return len(market.eligible) == 0 or market.eligible[buyer * len(market.channels) + seller]


@kernel
def _clearing_price(demand: Floats, value: Floats, supply: float) -> float:
    """Return the least price per MHz at which the buyers who bid more fit in `supply`."""
    low, high, price = 0.0, np.inf, 0.0
    for _ in range(200):
        wanted = 0.0
        for buyer in range(len(demand)):
            if value[buyer] / demand[buyer] > price:
                wanted += demand[buyer]
        if wanted > supply:
            low = price
        else:
            high = price
        total, count, example = 0.0, 0, 0.0
        for buyer in range(len(demand)):
            rate = value[buyer] / demand[buyer]
            if low < rate < high:
                total, count, example = total + rate, count + 1, rate
        if count == 0:
            break
        price = total / count if low < total / count < high else example
    return high if high < np.inf else low


@entry
def begin(market: Offers, descent: Descent) -> float:
    """Start a descent on `descent.value` from the bound of the pooled bandwidth, and return it."""
    supply = 0.0
    for seller in range(len(market.channels)):
        supply += market.channels[seller] * market.width[seller]
    supply *= 1 + 2e-12  # The rounding rule forgives this much demand.
    price = _clearing_price(market.demand, descent.value, supply)
    bound = price * supply
    for buyer in range(len(market.demand)):
        descent.multiplier[buyer] = min(descent.value[buyer], price * market.demand[buyer])
        descent.direction[buyer] = 0.0
        bound += descent.value[buyer] - descent.multiplier[buyer]
    descent.progress[BEST] = bound
    descent.progress[MARGIN] = 0.02
    descent.progress[STALLED] = 0
    return _rounded_up(market, bound)


@inline
def _rounded_up(market: Offers, bound: float) -> float:
    return bound * (1 + 2.0**-51 * (len(market.demand) + len(market.channels) + 4))


@inline
def _group_end(market: Offers, order: Ints, first: int) -> int:
    """Sellers of one width share a table, unless a mask tells them apart."""
    end = first + 1
    if len(market.eligible) == 0:
        while end < len(order) and market.width[order[end]] == market.width[order[first]]:
            end += 1
    return end


@inline
def _most_channels(market: Offers, group: Ints) -> int:
    most = 0
    for seller in group:
        most = max(most, market.channels[seller])
    return most


@inline
def coarseness(channels: int, span: int) -> int:
    """Return how many low bits to drop from channel counts, for a table of `span` columns.

    Needs are rounded down too, so every set that fitted still fits and the bound stays valid.
    """
    shift = 0
    while channels >> shift >= span:
        shift += 1
    return shift


@inline
def _span(market: Offers) -> int:
    return max(1, min(MAX_SPAN, TABLE_CELLS // max(1, len(market.demand))))


@entry
def step_cells(market: Offers, order: Ints) -> int:
    """Return the cost of one step in table cells. `order` sorts the sellers by width."""
    cells = first = 0
    while first < len(order):
        end = _group_end(market, order, first)
        columns = min(_most_channels(market, order[first:end]) + 1, _span(market))
        cells += len(market.demand) * (columns + 8 + end - first)
        first = end
    return max(cells, 1)


@kernel
def _sell(market: Offers, group: Ints, descent: Descent) -> float:
    """Solve the knapsacks of a group of sellers. Count each buyer's sales into the slope."""
    most = _most_channels(market, group)
    shift = coarseness(most, _span(market))
    span = (most >> shift) + 1
    before, after = descent.best[:span], descent.best[span : 2 * span]
    before[:] = 0.0
    count = 0
    for buyer in range(len(market.demand)):
        gain = descent.multiplier[buyer]
        need = channels_needed(market.demand[buyer], market.width[group[0]])
        if gain <= 0 or need > most or not _allowed(market, buyer, group[0]):
            continue
        size = int(need) >> shift
        taken = descent.taken[count * span + size : (count + 1) * span]
        for room in range(size):
            after[room] = before[room]
        without, best = before[size:], after[size:]
        for room in range(span - size):
            taken[room] = before[room] + gain > without[room]
            best[room] = max(before[room] + gain, without[room])
        before, after = after, before
        descent.listed[count], descent.size[count] = buyer, size
        count += 1

    total = 0.0
    for seller in group:
        room = market.channels[seller] >> shift
        total += before[room]
        for row in range(count - 1, -1, -1):
            if descent.size[row] <= room and descent.taken[row * span + room]:
                descent.slope[descent.listed[row]] += 1
                room -= descent.size[row]
    return total


@kernel
def _evaluate(market: Offers, order: Ints, descent: Descent) -> float:
    bound = 0.0
    for buyer in range(len(market.demand)):
        bound += descent.value[buyer] - descent.multiplier[buyer]
        descent.slope[buyer] = -1.0
    first = 0
    while first < len(order):
        end = _group_end(market, order, first)
        bound += _sell(market, order[first:end], descent)
        first = end
    return bound


@kernel
def _move(descent: Descent, buyers: int, excess: float) -> None:
    """Take Polyak's step along a running mean of the slopes, keeping `0 <= u <= bid`."""
    value, multiplier, direction = descent.value, descent.multiplier, descent.direction
    norm = 0.0
    for buyer in range(buyers):
        direction[buyer] = 0.8 * direction[buyer] + descent.slope[buyer]
        if multiplier[buyer] > 0 if direction[buyer] > 0 else multiplier[buyer] < value[buyer]:
            norm += direction[buyer] ** 2
    if norm > 0:
        for buyer in range(buyers):
            moved = multiplier[buyer] - excess / norm * direction[buyer]
            multiplier[buyer] = min(max(moved, 0.0), value[buyer])


@entry
def descend(market: Offers, order: Ints, descent: Descent, steps: int) -> float:
    """Take `steps` more steps. Return the least bound so far, raised to cover rounding."""
    progress = descent.progress
    for _ in range(steps):
        bound = _evaluate(market, order, descent)
        progress[STALLED] = 0 if bound < progress[BEST] else progress[STALLED] + 1
        progress[BEST] = min(progress[BEST], bound)
        if progress[STALLED] >= 10:
            progress[MARGIN] *= 0.5
            progress[STALLED] = 0
        _move(descent, len(market.demand), bound - progress[BEST] * (1 - progress[MARGIN]))
    return _rounded_up(market, progress[BEST])


@entry
def bound_markets(
    markets: Offers, offsets: Ints, reserve: Floats, order: Ints, descent: Descent, bounds: Floats
) -> None:
    """Bound consecutive markets. `offsets` has a row of (buyer, seller, mask) starts for each."""
    for index in range(len(bounds)):
        start, end = offsets[index], offsets[index + 1]
        market = Offers(
            markets.demand[start[0] : end[0]],
            markets.bid[start[0] : end[0]],
            markets.channels[start[1] : end[1]],
            markets.width[start[1] : end[1]],
            markets.eligible[start[2] : end[2]],
        )
        by_width = order[start[1] - offsets[0, 1] : end[1] - offsets[0, 1]]
        unit = admit(market, reserve[index], descent.value)
        begin(market, descent)
        cells = step_cells(market, by_width)
        affordable = cells <= MAX_STEP_CELLS and len(market.demand) <= TABLE_CELLS
        steps = min(STEPS, TOTAL_CELLS // cells) if affordable else 0
        bounds[index] = unit * descend(market, by_width, descent, steps)
