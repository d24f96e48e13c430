"""A linear program whose coefficients are all 0 or 1, and the dense inverse of its basis.

    maximise cost . x   subject to   A x = target,   lower <= x <= upper

A column is the list of the rows where it is 1, and column r is the slack of row r. Programs here
have a few hundred rows and change at every node of a search, which suits an explicit inverse: a
pivot is a few vectorised row updates, and a new column costs nothing.
"""

from typing import NamedTuple

from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import Grid, spans_of
from ...kernels.lang.span import Span
from .vectors import add_multiple, copy, fill

COLUMNS, WORK, UPDATES = range(3)  # The slots of `Basis.counters`.
PADDED = 4  # Columns are padded to this length with a spare row, so that short ones need no loop.
NONBASIC = -1
NEGLIGIBLE = 1e-11


class LpColumns(NamedTuple):
    most: int  # The number of columns for which there is room.
    longest: int
    rows: Grid[int]
    length: Span[int]
    cost: Span[float]
    lower: Span[float]
    upper: Span[float]
    level: Span[float]
    reduced: Span[float]  # The reduced cost.
    weight: Span[float]  # Devex's estimate of the squared length of its edge.
    entry: Span[float]  # Its entry in the pivot row.
    place: Span[int]  # Its place in the basis, or NONBASIC.


class Basis(NamedTuple):
    """Vectors over rows end with the spare row, and those over places with padding. Both stay 0."""

    size: int  # The number of rows, and of places.
    padded: int  # The places and their padding.
    target: Span[float]
    column: Span[int]  # Per place.
    inverse: Grid[float]  # Indexed [row][place].
    dual: Span[float]
    pivot_row: Span[float]  # Per row.
    pivot_column: Span[float]  # Per place, as are the next two.
    norm: Span[float]
    overlap: Span[float]
    counters: Span[int]


@inline
def column_sum(columns: LpColumns, column: int, vector: Span[float]) -> float:
    rows = columns.rows[column]
    total = (vector[rows[0]] + vector[rows[1]]) + (vector[rows[2]] + vector[rows[3]])
    for index in range(PADDED, columns.length[column]):
        total += vector[rows[index]]
    return total


@inline
def load_pivot_column(columns: LpColumns, basis: Basis, column: int) -> None:
    rows = columns.rows[column]
    fill(basis.pivot_column, basis.padded, 0.0)
    for index in range(columns.length[column]):
        add_multiple(basis.pivot_column, basis.padded, 1.0, basis.inverse[rows[index]])


@inline
def load_pivot_row(basis: Basis, place: int) -> None:
    for row in range(basis.size):
        element = basis.inverse[row][place]
        basis.pivot_row[row] = element if abs(element) > NEGLIGIBLE else 0.0


@kernel
def exchange(basis: Basis, place_of: Span[int], place: int, entering: int) -> None:
    """Put a column into the basis, given the loaded pivot row and pivot column."""
    size = basis.size
    scale = 1 / basis.pivot_column[place]
    touched = 0
    for row in range(size):
        factor = basis.pivot_row[row] * scale
        if factor != 0:
            add_multiple(basis.inverse[row], basis.padded, -factor, basis.pivot_column)
            touched += 1
        basis.inverse[row][place] = factor
    place_of[basis.column[place]] = NONBASIC
    place_of[entering], basis.column[place] = place, entering
    basis.counters[WORK] += size * (touched + 40) // 6
    basis.counters[UPDATES] += 1


@entry
def invert(columns: LpColumns, basis: Basis, start: int, limit: int) -> int:
    """Rebuild the inverse for the columns that `place` marks as basic. Slacks fill any gaps.

    Begin with a `start` of 0. Returns 0 when done, or else, once the work counter has reached
    `limit`, the `start` with which to go on.
    """
    return _invert(spans_of(columns), spans_of(basis), start, limit)


@kernel
def _invert(columns: LpColumns, basis: Basis, start: int, limit: int) -> int:
    size = basis.size
    for row in range(size if start == 0 else 0):
        fill(basis.inverse[row], basis.padded, 0.0)
        basis.inverse[row][row] = 1.0
        basis.column[row] = row
        basis.norm[row] = columns.place[row] == NONBASIC  # Borrowed: is this place to be filled?
        columns.place[row] = row
    for column in range(max(start, size), basis.counters[COLUMNS]):
        if basis.counters[WORK] >= limit:
            return column
        if columns.place[column] == NONBASIC:
            continue
        columns.place[column] = NONBASIC
        load_pivot_column(columns, basis, column)
        chosen, largest = -1, 1e-7
        for place in range(size):
            if abs(basis.pivot_column[place]) * basis.norm[place] > largest:
                chosen, largest = place, abs(basis.pivot_column[place])
        if chosen >= 0:
            load_pivot_row(basis, chosen)
            exchange(basis, columns.place, chosen, column)
            basis.norm[chosen] = 0.0
    basis.counters[UPDATES] = 0
    return 0


@kernel
def compute_levels(columns: LpColumns, basis: Basis) -> None:
    """Move the nonbasic columns within their bounds, and solve for the basic ones."""
    size = basis.size
    rest, levels = basis.pivot_row, basis.pivot_column
    copy(rest, size, basis.target)
    for column in range(basis.counters[COLUMNS]):
        if columns.place[column] == NONBASIC:
            level = min(max(columns.level[column], columns.lower[column]), columns.upper[column])
            columns.level[column] = level
            if level != 0:
                for index in range(columns.length[column]):
                    rest[columns.rows[column][index]] -= level
    fill(levels, basis.padded, 0.0)
    for row in range(size):
        add_multiple(levels, basis.padded, rest[row], basis.inverse[row])
    for place in range(size):
        columns.level[basis.column[place]] = levels[place]
    basis.counters[WORK] += size * size // 5


@kernel
def compute_duals(columns: LpColumns, basis: Basis) -> None:
    """Solve for the duals, and price every column with them."""
    size = basis.size
    fill(basis.dual, size, 0.0)
    for place in range(size):
        cost = columns.cost[basis.column[place]]
        if cost != 0:
            for row in range(size):
                basis.dual[row] += cost * basis.inverse[row][place]
            basis.counters[WORK] += size
    for column in range(basis.counters[COLUMNS]):
        reduced = columns.cost[column] - column_sum(columns, column, basis.dual)
        columns.reduced[column] = reduced if columns.place[column] == NONBASIC else 0.0
    basis.counters[WORK] += 3 * basis.counters[COLUMNS]
