"""An upper bound on welfare, by Lagrangian relaxation.

Give each buyer a multiplier `u >= 0`, and let it join any number of sellers. Then

    bound(u) = sum over buyers of max(bid - u, 0) + sum over sellers of knapsack(u)

is at least the optimum, whatever `u` is. Deflected subgradient steps lower the bound.
"""

from typing import NamedTuple

from ...kernels.base.auction import MarketView, need_of
from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import spans_of
from ...kernels.lang.span import Span, part, span_of
from .admission import rounded_up
from .groups import Group, group_from
from .vectors import copy, fill

TABLE_CELLS = 2**22
MAX_SPAN = 2**13
MAX_STEP_CELLS = 2**25  # A market whose one step costs more takes none.
STEPS = 120
# The share of the bound that the first step aims to take off: by pooling, and by channel prices.
FIRST_MARGIN, PRICED_MARGIN = 0.02, 0.003
BEST, MARGIN, STALLED = range(3)  # The slots of `Descent.progress`.


class Descent(NamedTuple):
    """Scratch space, which also carries a descent from one call to the next."""

    value: Span[float]  # Per buyer: the scaled bid, or 0 if it can win nothing.
    multiplier: Span[float]
    slope: Span[float]
    direction: Span[float]  # It starts as zeros.
    listed: Span[int]  # The buyers in the current table, and the cells that each takes.
    size: Span[int]
    best: Span[float]  # Two rows of the table.
    taken: Span[bool]
    progress: Span[float]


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
def _longest_row(market: MarketView) -> int:
    return max(1, min(MAX_SPAN, TABLE_CELLS // max(1, market.buyers)))


@kernel
def step_cells(market: MarketView, order: Span[int]) -> int:
    """Return the cost of one step in table cells, or 0 if that is too much."""
    cells = first = 0
    while first < market.sellers:
        group = group_from(market, order, first)
        columns = min(group.most + 1, _longest_row(market))
        cells += market.buyers * (columns + 8 + group.end - first)
        first = group.end
    return cells if cells <= MAX_STEP_CELLS and market.buyers <= TABLE_CELLS else 0


@kernel
def _sell(market: MarketView, order: Span[int], group: Group, descent: Descent) -> float:
    """Solve the knapsacks of a group of sellers. Count each buyer's sales into the slope."""
    shift = coarseness(group.most, _longest_row(market))
    span = (group.most >> shift) + 1
    before, after = part(descent.best, 0, span), part(descent.best, span, span)
    fill(before, span, 0.0)
    count = 0
    for buyer in range(market.buyers):
        gain, need = descent.multiplier[buyer], need_of(market, buyer, order[group.first])
        if gain <= 0 or need > group.most:
            continue
        size = int(need) >> shift
        taken = part(descent.taken, count * span, span)
        copy(after, size, before)
        for room in range(span - size):
            added, without = before[room] + gain, before[size + room]
            taken[size + room], after[size + room] = added > without, max(added, without)
        before, after = after, before
        descent.listed[count], descent.size[count] = buyer, size
        count += 1

    total = 0.0
    for member in range(group.first, group.end):
        room = market.channels[order[member]] >> shift
        total += before[room]
        for row in range(count - 1, -1, -1):
            if descent.size[row] <= room and descent.taken[row * span + room]:
                descent.slope[descent.listed[row]] += 1
                room -= descent.size[row]
    return total


@kernel
def _evaluate(market: MarketView, order: Span[int], descent: Descent) -> float:
    bound = 0.0
    for buyer in range(market.buyers):
        bound += descent.value[buyer] - descent.multiplier[buyer]
        descent.slope[buyer] = -1.0
    first = 0
    while first < market.sellers:
        group = group_from(market, order, first)
        bound += _sell(market, order, group, descent)
        first = group.end
    return rounded_up(market, bound)


@kernel
def _move(descent: Descent, buyers: int, excess: float) -> None:
    """Take Polyak's step along a running mean of the slopes, keeping `0 <= u <= bid`."""
    value, multiplier, direction = descent.value, descent.multiplier, descent.direction
    norm = 0.0
    for buyer in range(buyers):
        direction[buyer] = 0.8 * direction[buyer] + descent.slope[buyer]
        if multiplier[buyer] > 0 if direction[buyer] > 0 else multiplier[buyer] < value[buyer]:
            norm += direction[buyer] * direction[buyer]
    if norm > 0:
        for buyer in range(buyers):
            moved = multiplier[buyer] - excess / norm * direction[buyer]
            multiplier[buyer] = min(max(moved, 0.0), value[buyer])


@kernel
def step(market: MarketView, order: Span[int], descent: Descent) -> float:
    """Take one more step, and return the least bound so far."""
    progress = descent.progress
    bound = _evaluate(market, order, descent)
    progress[STALLED] = 0 if bound < progress[BEST] else progress[STALLED] + 1
    progress[BEST] = min(progress[BEST], bound)
    if progress[STALLED] >= 10:
        progress[MARGIN] *= 0.5
        progress[STALLED] = 0
    _move(descent, market.buyers, bound - progress[BEST] * (1 - progress[MARGIN]))
    return progress[BEST]


@entry
def descend(market: MarketView, order: Span[int], descent: Descent) -> tuple[float, int]:
    """Take a step if it can be afforded. Return the least bound so far, and `step_cells`."""
    seen, by_width, scratch = spans_of(market), span_of(order), spans_of(descent)
    cells = step_cells(seen, by_width)
    return step(seen, by_width, scratch) if cells else scratch.progress[BEST], cells
