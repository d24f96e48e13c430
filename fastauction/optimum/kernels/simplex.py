"""The bounded simplex method, from any basis.

Dual pivots (steepest edge) first restore the bounds that a branch has broken. Primal pivots (Devex)
then bring in whatever is profitable, such as new columns. Both use Harris's ratio test. No proof
rests on the accuracy of this file: it only proposes multipliers, and any multipliers give a bound.
"""

import numpy as np

from ...kernels.lang.compiler import inline, kernel
from .basis import (
    COLUMNS,
    NONBASIC,
    WORK,
    Basis,
    LpColumns,
    column_sum,
    compute_duals,
    compute_levels,
    exchange,
    load_pivot_column,
    load_pivot_row,
)
from .vectors import add_multiple, fill

OPTIMAL, PAUSED, FAILED = range(3)
PROFITABLE = 2e-11
_FEASIBLE = 1e-9
_PIVOT = 1e-7
_COLUMN_BITS = 2**16 - 1


@kernel
def _load_entries(columns: LpColumns, basis: Basis, place: int) -> None:
    load_pivot_row(basis, place)
    for column in range(basis.counters[COLUMNS]):
        columns.entry[column] = column_sum(columns, column, basis.pivot_row)
    basis.counters[WORK] += 5 * basis.counters[COLUMNS]


@inline
def _advance(columns: LpColumns, basis: Basis, entering: int, step: float) -> None:
    columns.level[entering] += step
    for place in range(basis.size):
        columns.level[basis.column[place]] -= step * basis.pivot_column[place]


@inline
def _pivot(columns: LpColumns, basis: Basis, place: int, entering: int) -> None:
    factor = -columns.reduced[entering] / basis.pivot_column[place]
    add_multiple(columns.reduced, basis.counters[COLUMNS], factor, columns.entry)
    columns.reduced[entering] = 0.0
    exchange(basis, columns.place, place, entering)


@inline
def _can_move(columns: LpColumns, column: int, direction: float) -> bool:
    level = columns.level[column]
    rises, falls = level < columns.upper[column], level > columns.lower[column]
    return ((direction > 0) & rises) | ((direction < 0) & falls)


@kernel
def _most_violated(columns: LpColumns, basis: Basis) -> int:
    chosen, highest = -1, 0.0
    for place in range(basis.size):
        column = basis.column[place]
        level = columns.level[column]
        excess = max(columns.lower[column] - level, level - columns.upper[column])
        if excess > 10 * _FEASIBLE and excess * excess > highest * basis.norm[place]:
            chosen, highest = place, excess * excess / basis.norm[place]
    return chosen


@kernel
def _prepare_dual(columns: LpColumns, basis: Basis) -> None:
    """Measure the rows, and shift reduced costs to be feasible and unequal, so that none stalls."""
    size = basis.size
    fill(basis.norm, size, 0.0)
    for row in range(size):
        elements = basis.inverse[row]
        for place in range(size):
            basis.norm[place] += elements[place] * elements[place]
    for column in range(basis.counters[COLUMNS]):
        if columns.place[column] == NONBASIC:
            nudge = 1e-8 * (1 + column * 0.6180339887 % 1)
            rises, falls = _can_move(columns, column, 1.0), _can_move(columns, column, -1.0)
            if rises and falls:
                columns.reduced[column] = 0.0
            elif rises:
                columns.reduced[column] = min(columns.reduced[column], 0.0) - nudge
            elif falls:
                columns.reduced[column] = max(columns.reduced[column], 0.0) + nudge
    basis.counters[WORK] += size * size // 5


@inline
def _ordinal(number: float) -> int:
    """Return an integer that orders like a number >= 0. Only an integer's `max` vectorises."""
    return np.float64(number).view(np.int64)  # type: ignore[return-value]


@inline
def _ranked(score: float, column: int) -> int:
    """Return a key that orders by a positive score, with the column in its low bits."""
    return _ordinal(score) & ~_COLUMN_BITS | column


@inline
def _may_enter(columns: LpColumns, column: int, direction: float, least: float) -> bool:
    idle = columns.place[column] == NONBASIC
    return idle & (abs(direction) > least) & _can_move(columns, column, direction)


@kernel
def _dual_ratio_test(columns: LpColumns, count: int, sign: float) -> int:
    longest = never = _ordinal(np.inf)
    for column in range(count):
        entry = sign * columns.entry[column]
        reach = _ordinal((abs(columns.reduced[column]) + _FEASIBLE) / abs(entry))
        longest = min(longest, reach if _may_enter(columns, column, entry, _PIVOT) else never)
    step, best = np.int64(longest).view(np.float64), 0
    for column in range(count):
        entry = sign * columns.entry[column]
        near = abs(columns.reduced[column]) <= step * abs(entry)
        key = _ranked(abs(entry), column)
        best = max(best, key if near & _may_enter(columns, column, entry, _PIVOT) else 0)
    return best & _COLUMN_BITS if best else -1


@kernel
def _update_norms(basis: Basis, leaving: int) -> None:
    fill(basis.overlap, basis.padded, 0.0)
    own = 0.0
    for row in range(basis.size):
        if basis.pivot_row[row] != 0:
            add_multiple(basis.overlap, basis.padded, basis.pivot_row[row], basis.inverse[row])
            own += basis.pivot_row[row] ** 2
            basis.counters[WORK] += basis.size // 8
    scale = 1 / basis.pivot_column[leaving]
    for place in range(basis.size):
        ratio = basis.pivot_column[place] * scale
        norm = basis.norm[place] + ratio * (ratio * own - 2 * basis.overlap[place])
        basis.norm[place] = max(norm, 1e-4)
    basis.norm[leaving] = own * scale * scale


@kernel
def _restore_bounds(columns: LpColumns, basis: Basis, limit: int) -> int:
    _prepare_dual(columns, basis)
    while basis.counters[WORK] < limit:
        place = _most_violated(columns, basis)
        if place < 0:
            return OPTIMAL
        leaving = basis.column[place]
        bound = min(max(columns.level[leaving], columns.lower[leaving]), columns.upper[leaving])
        excess = columns.level[leaving] - bound
        _load_entries(columns, basis, place)
        entering = _dual_ratio_test(columns, basis.counters[COLUMNS], 1.0 if excess > 0 else -1.0)
        if entering < 0:
            return FAILED
        load_pivot_column(columns, basis, entering)
        _update_norms(basis, place)
        _advance(columns, basis, entering, excess / basis.pivot_column[place])
        columns.level[leaving] = bound
        _pivot(columns, basis, place, entering)
    return PAUSED


@kernel
def _most_profitable(columns: LpColumns, count: int) -> int:
    best = 0
    for column in range(count):
        reduced = columns.reduced[column]
        key = _ranked(reduced * reduced / columns.weight[column], column)
        best = max(best, key if _may_enter(columns, column, reduced, PROFITABLE) else 0)
    return best & _COLUMN_BITS if best else -1


@inline
def _headroom(columns: LpColumns, column: int, rate: float) -> float:
    bound = columns.upper[column] if rate > 0 else columns.lower[column]
    return max(0.0, (bound - columns.level[column]) * (1.0 if rate > 0 else -1.0))


@kernel
def _primal_ratio_test(columns: LpColumns, basis: Basis, sign: float) -> tuple[int, float]:
    longest = np.inf
    for place in range(basis.size):
        column = basis.column[place]
        rate = -sign * basis.pivot_column[place]
        if abs(rate) > _PIVOT:
            longest = min(longest, (_headroom(columns, column, rate) + _FEASIBLE) / abs(rate))
    chosen, largest, step = -1, _PIVOT, np.inf
    for place in range(basis.size):
        column = basis.column[place]
        rate = -sign * basis.pivot_column[place]
        if abs(rate) > largest:
            reach = _headroom(columns, column, rate) / abs(rate)
            if reach <= longest:
                chosen, largest, step = place, abs(rate), reach
    return chosen, step


@kernel
def _improve(columns: LpColumns, basis: Basis, limit: int) -> int:
    count = basis.counters[COLUMNS]
    fill(columns.weight, count, 1.0)
    while basis.counters[WORK] < limit:
        entering = _most_profitable(columns, count)
        if entering < 0:
            return OPTIMAL
        sign = 1.0 if columns.reduced[entering] > 0 else -1.0
        load_pivot_column(columns, basis, entering)
        place, step = _primal_ratio_test(columns, basis, sign)
        own_room = _headroom(columns, entering, sign)
        if min(step, own_room) == np.inf:
            return FAILED
        _advance(columns, basis, entering, sign * min(step, own_room))
        stopped = entering if own_room <= step else basis.column[place]
        rose = sign > 0 if own_room <= step else sign * basis.pivot_column[place] < 0
        columns.level[stopped] = columns.upper[stopped] if rose else columns.lower[stopped]
        basis.counters[WORK] += count
        if stopped != entering:
            _load_entries(columns, basis, place)
            scale = min(columns.weight[entering], 1e6) / basis.pivot_column[place] ** 2
            columns.weight[stopped] = 1.0
            for column in range(count):
                edge = columns.entry[column] * columns.entry[column] * scale
                columns.weight[column] = max(columns.weight[column], edge)
            _pivot(columns, basis, place, entering)
    return PAUSED


@kernel
def reoptimise(columns: LpColumns, basis: Basis, limit: int) -> int:
    """Pivot until the basis is optimal, or the work counter reaches `limit`."""
    compute_levels(columns, basis)
    compute_duals(columns, basis)
    if _most_violated(columns, basis) >= 0:
        status = _restore_bounds(columns, basis, limit)
        if status != OPTIMAL:
            return status
        compute_duals(columns, basis)
    status = _improve(columns, basis, limit)
    compute_duals(columns, basis)
    return status
