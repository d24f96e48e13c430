"""Conflicts as a matrix with a row and a column per buyer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.base.limits import MAX_CONFLICTS
from . import checks, foreign
from .errors import InputError, LimitError


def is_matrix(
    given: Any, cells: NDArray[Any], buyers: int, sellers: int, names: Sequence[str] | None
) -> bool:
    """Tell a matrix from rows of conflicts. With two or three buyers, an array may be either."""
    if cells.shape != (buyers, buyers) or cells.dtype.kind in "US":
        return False
    if buyers not in (2, 3) or cells.dtype == np.bool_:
        return True
    rows, columns = foreign.labels(given) or (None, None)
    if columns is not None:
        return foreign.are_names(columns, names) or foreign.are_names(columns, rows)
    if cells.dtype == object or (isinstance(given, list) and isinstance(given[0], tuple)):
        return False
    is_flags = bool(np.isin(cells, (0, 1)).all())
    if len(set(cells.diagonal())) > 1 or not (is_flags or (cells == cells.T).all()):
        return False
    as_rows, as_matrix = (
        sorted({(*sorted(row[:2]), *row[2:]) for row in listed.tolist() if row[0] != row[1]})
        for listed in (cells, np.argwhere(cells))
    )
    if as_rows == as_matrix or (cells[:, :2] >= buyers).any() or (cells[:, 2:] >= sellers).any():
        return is_flags or as_rows != as_matrix
    raise InputError(
        f"conflicts may be a matrix, which gives {as_matrix}, or rows, which give {as_rows}. Pass "
        "a matrix as booleans, and rows as a list of tuples",
        "conflicts",
    )


def in_order(given: Any, cells: NDArray[Any], names: Sequence[str] | None) -> NDArray[Any]:
    """Put a labelled matrix in the order of the names, or else its columns in that of its rows."""
    rows, columns = foreign.labels(given) or (None, None)
    if rows is None and columns is None:
        return checks.numbers("conflicts", given) if np.ma.isMaskedArray(given) else cells
    counts = list(map(str, range(len(cells))))
    if rows is None or columns is None:  # One side's labels stand for both, unless they count.
        known = columns if rows is None else rows
        other = counts if foreign.are_names(known, counts) else known
        rows, columns = (other, known) if rows is None else (known, other)
    if names is None and foreign.are_names(rows, counts):
        if foreign.may_be_row_numbers(rows):
            raise InputError(
                "the rows of conflicts are labelled with the buyers' numbers in another order, or "
                "else with the row numbers of a sorted frame. To go by label, name the index with "
                "rename_axis. To go by position, pass a plain array",
                "conflicts",
            )
        names = counts
    wanted = rows if names is None or not foreign.share_labels(rows, names) else names
    cells = cells[foreign.order_of("conflicts", "row", rows, wanted)]
    return cells[:, foreign.order_of("conflicts", "column", columns, wanted)]


def dense_pairs(matrix: NDArray[Any]) -> NDArray[Any]:
    refuse_too_many((int(np.count_nonzero(matrix)) - len(matrix)) // 2)
    if matrix.dtype != np.bool_:
        matrix = checks.numbers("conflicts", matrix)
        if (odd := (matrix != 0) & (matrix != 1)).any():
            place = list(map(int, np.unravel_index(odd.argmax(), odd.shape)))
            raise InputError(
                f"conflicts is a matrix of shape {matrix.shape} with {matrix[*place]} at {place}. "
                "Of weights pass matrix > 0, and of distances matrix <= limit",
                "conflicts",
            )
    upper = np.triu(np.logical_or(matrix, matrix.T), 1)
    refuse_too_many(int(np.count_nonzero(upper)))
    return np.argwhere(upper)


def sparse_pairs(matrix: Any, buyers: int) -> NDArray[Any]:
    if matrix.shape != (buyers, buyers):
        raise InputError(
            f"conflicts is a matrix of shape {matrix.shape}, but needs a row and column per buyer",
            "conflicts",
        )
    refuse_too_many((matrix.nnz - buyers) // 2)
    matrix = matrix.tocoo()
    zero = matrix.data == 0
    is_flags = (zero | (matrix.data == 1)).all() and not (matrix.dtype.kind == "f" and zero.all())
    if not is_flags and (apart := zero & (matrix.row != matrix.col)).any():
        raise InputError(
            f"conflicts has a stored zero for buyers {matrix.row[apart][0]} and "
            f"{matrix.col[apart][0]}. As a weight that is no conflict: pass matrix > 0. As a "
            "distance it is one: pass zip(*matrix.tocoo().coords)",
            "conflicts",
        )
    return np.column_stack([matrix.row[~zero], matrix.col[~zero]])


def refuse_too_many(pairs: int) -> None:
    if pairs > MAX_CONFLICTS:
        raise LimitError(
            f"conflicts has at least {pairs:,} pairs, but a market holds {MAX_CONFLICTS:,}. If "
            "everyone conflicts, leave conflicts out",
            "conflicts",
        )
