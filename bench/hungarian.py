"""The Hungarian kernel on a bare matrix, as SciPy's and lapx's solvers are called."""

import numpy as np
from numpy.typing import NDArray

from fastauction.kernels.base.auction import NOBODY, open_arena
from fastauction.kernels.lang.compiler import entry
from fastauction.kernels.lang.lanes import padded
from fastauction.kernels.lang.span import span_of, take
from fastauction.kernels.paper import hungarian, tiebreak


def assign(cost: NDArray[np.int32], break_ties: bool = False) -> NDArray[np.int64] | None:
    """Return each row's column, or None if no matching covers every row. -1 forbids a pair."""
    rows, columns = cost.shape
    column_of = np.empty(rows, np.int64)
    memory = np.empty((rows + 16) * (columns + 64), np.int64)
    return column_of if _assign(cost, break_ties, column_of, memory) else None


@entry
def _assign(
    cost: NDArray[np.int32], break_ties: bool, out: NDArray[np.int64], memory: NDArray[np.int64]
) -> bool:
    (rows, columns), arena, given = cost.shape, span_of(memory), span_of(cost)
    open_arena(arena, len(memory))
    matching, stride = hungarian.take_matching(arena, rows, columns), padded(columns)
    hungarian.unmatch(matching, stride)
    for row in range(rows):
        costs = hungarian.cost_row(matching, row, stride)
        for column in range(columns):
            costs[column] = given[row * columns + column]
        for column in range(columns, stride):
            costs[column] = hungarian.FORBIDDEN
        column, visits = hungarian.search(matching, row, stride)
        if column == NOBODY:
            return False
        hungarian.augment(matching, row, column, visits)
    if break_ties:
        ties = tiebreak.take_ties(arena, rows, columns)
        turns, stop = take(arena, rows, np.int64), take(arena, 1, np.int64)
        stop[0] = 0
        for row in range(rows):
            turns[row] = row
        tiebreak.break_ties(matching, ties, turns, rows, stride, stop)
    for row in range(rows):
        out[row] = matching.column_of[row]
    return True
