"""One seller's knapsack over its links, and what it would lose by deciding each link otherwise.

At the price per channel that solves the linear relaxation, each link has a surplus. Going against
a surplus costs at least that much of the linear bound, so only the core of links with small ones
needs dynamic programming (Dembo and Hammer's reduction).
"""

from typing import NamedTuple

import numpy as np

from ...kernels.lang.compiler import inline, kernel
from ...kernels.lang.lanes import LANES, Lanes, load, padded, splat, store, where
from ...kernels.lang.span import Span, part
from .descent import MAX_SPAN, coarseness

LEAST_ROW = 8 * LANES  # The table has at least this many cells per link, and for one more.


class LinkKnapsack(NamedTuple):
    """The first four are per link of the seller at hand, and the rest is scratch space."""

    need: Span[int]
    gain: Span[float]
    taken: Span[bool]
    regret: Span[float]  # The least that is lost by the opposite of `taken`.
    core: Span[int]
    size: Span[int]
    rate: Span[float]
    cells: int
    table: Span[float]  # Row k, column c: the best gain in c cells of the core's first k links.
    rest: Span[float]  # Column c: the best gain of later links, once c cells are used.


class _Core(NamedTuple):
    links: int
    room: int  # In cells.
    stride: int
    gain: float  # Of the links outside it that are taken.


@inline
def _larger(one: Lanes, other: Lanes) -> Lanes:
    return where(one > other, one, other)


@kernel
def _linear_price(knapsack: LinkKnapsack, links: int, room: int) -> float:
    """Return the least price per channel at which the links that gain more than it fit."""
    rate, size, count = knapsack.rate, knapsack.size, 0
    for link in range(links):
        rate[count], size[count] = knapsack.gain[link] / knapsack.need[link], knapsack.need[link]
        count += knapsack.gain[link] > 0
    while count:
        pivot, above, equal, kept = rate[count >> 1], 0, 0, 0
        for index in range(count):
            above += size[index] * (rate[index] > pivot)
            equal += size[index] * (rate[index] == pivot)
        if above <= room < above + equal:
            return pivot
        side = 1.0 if above > room else -1.0
        room -= 0 if above > room else above + equal
        for index in range(count):
            value = rate[index]
            rate[kept], size[kept] = value, size[index]
            kept += side * (value - pivot) > 0
        count = kept
    return 0.0


@kernel
def _find_core(
    knapsack: LinkKnapsack, links: int, room: int, price: float, margin: float, least: float
) -> _Core:
    """Take the links with a surplus over `margin`. List the doubtful that gain over `least`."""
    count, total, gain = 0, 0, 0.0
    for link in range(links):
        need = knapsack.need[link]
        surplus = knapsack.gain[link] - price * need
        knapsack.taken[link] = taken = surplus > margin
        room, gain = room - need * taken, gain + knapsack.gain[link] * taken
        doubtful = (abs(surplus) <= margin) & (knapsack.gain[link] > least)
        knapsack.core[count] = link
        count, total = count + doubtful, total + need * doubtful
    room, shift = max(0, min(room, total)), 0
    if room >= MAX_SPAN or (room + 3 * LANES) * (count + 1) > knapsack.cells:
        shift = coarseness(room, min(MAX_SPAN, knapsack.cells // (count + 1) - 3 * LANES))
    for row in range(count):
        knapsack.size[row] = knapsack.need[knapsack.core[row]] >> shift
    return _Core(count, room >> shift, padded((room >> shift) + 1) + LANES, gain)


@kernel
def _fill_table(knapsack: LinkKnapsack, core: _Core) -> float:
    """Take the best of the core, and return its gain. Cells that no best set needs are skipped."""
    table, stride, low = knapsack.table, core.stride, core.room
    for cell in range(0, stride, LANES):
        store(table, cell, splat(0.0))
    for row in range(core.links):
        low -= knapsack.size[row]
    for row in range(core.links):
        size, gain = knapsack.size[row], knapsack.gain[knapsack.core[row]]
        before, after = part(table, row * stride, stride), part(table, (row + 1) * stride, stride)
        low += size
        cell = max(low, 0)
        while cell < min(size, core.room + 1):
            store(after, cell, load(before, cell))
            cell += LANES
        cell = max(low, size)
        while cell <= core.room:
            store(after, cell, _larger(load(before, cell - size) + gain, load(before, cell)))
            cell += LANES
    room = core.room
    for row in range(core.links - 1, -1, -1):
        taken = table[(row + 1) * stride + room] > table[row * stride + room]
        knapsack.taken[knapsack.core[row]] = taken
        room -= knapsack.size[row] * taken
    return table[core.links * stride + core.room]


@kernel
def _measure_regrets(knapsack: LinkKnapsack, core: _Core, most: float) -> None:
    """Join the table's rows with those of a second pass, backwards through the core."""
    rest, room, low = knapsack.rest, core.room, core.room
    best = knapsack.table[core.links * core.stride + room]
    for cell in range(0, room + 1, LANES):
        store(rest, cell, splat(0.0))
    store(rest, room + 1, splat(-np.inf))
    for row in range(core.links - 1, -1, -1):
        link, size = knapsack.core[row], knapsack.size[row]
        before, gain = part(knapsack.table, row * core.stride, core.stride), knapsack.gain[link]
        low, highest = max(low - size, 0), splat(-np.inf)
        skip = 0 if knapsack.taken[link] else size
        for cell in range(low, room - skip + 1, LANES):
            highest = _larger(load(before, cell) + load(rest, cell + skip), highest)
        for cell in range(0, room - size + 1, LANES):
            store(rest, cell, _larger(load(rest, cell + size) + gain, load(rest, cell)))
        store(knapsack.rate, 0, highest)
        otherwise = -np.inf
        for lane in range(LANES):
            otherwise = max(otherwise, knapsack.rate[lane])
        otherwise += 0.0 if knapsack.taken[link] else gain
        knapsack.regret[link] = max(knapsack.regret[link], min(best - otherwise, most))


@kernel
def solve_knapsack(
    knapsack: LinkKnapsack, links: int, room: int, margin: float, reach: float
) -> tuple[float, float, int]:
    """Write `taken`. Return its gain, how far that is below the linear bound, and the work.

    `margin` is a guess at the second. With a `reach` above 0, also write regrets up to about that.
    Where channels are too many for the table, the gain is a bound and `taken` may not fit.
    """
    wanted, linear = 0, 0.0
    for link in range(links):
        knapsack.taken[link] = taken = knapsack.gain[link] > 0
        wanted += knapsack.need[link] * (taken | (reach > 0))
        linear += knapsack.gain[link] * taken
        knapsack.regret[link] = abs(knapsack.gain[link])
    if wanted <= room:
        return linear, margin, 20 + 3 * links
    price = _linear_price(knapsack, links, room)
    linear, work = price * room, 100 + 12 * links
    for link in range(links):
        linear += max(knapsack.gain[link] - price * knapsack.need[link], 0.0)
    while True:
        margin += reach + 1e-13 * linear
        core = _find_core(knapsack, links, room, price, margin, -np.inf if reach > 0 else 0.0)
        best = core.gain + _fill_table(knapsack, core)
        work += core.links * (12 + core.stride // 10) * (3 if reach > 0 else 1)
        short = max(linear - best, 0.0)
        if not short > margin:
            break
        margin = short
    if reach > 0:
        for link in range(links):
            surplus = knapsack.gain[link] - price * knapsack.need[link]
            knapsack.regret[link] = max(abs(surplus) - short, 0.0) if best <= linear else 0.0
        _measure_regrets(knapsack, core, margin - short)
    return best, short, work
