"""Conflicts in any form that users pass become one form: sorted, unique rows of int32.

A row is (buyer, buyer) with the lower number first, or (buyer, buyer, seller).
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.base.limits import MAX_CONFLICTS
from . import checks
from .checks import Ints, frozen
from .errors import InputError

Rows = NDArray[np.int32]

_FORMS = "rows of (buyer, buyer) or (buyer, buyer, seller), a sparse matrix, or a NetworkX graph"


class Parties(NamedTuple):
    """What the rows of one market may refer to."""

    buyers: int
    sellers: int
    buyer_names: Sequence[str] | None = None
    seller_names: Sequence[str] | None = None


def conflict_rows(given: Any, parties: Parties) -> Rows | None:
    """Check one market's conflicts."""
    if given is None:
        return None
    rows = as_rows(given, parties)
    _refuse_unknown(rows, np.array([0, len(rows)]), [parties.buyers], [parties.sellers], False)
    return canonical(rows)


def batch_rows(rows: NDArray[Any], offsets: Ints, buyers: Ints, sellers: Ints) -> tuple[Rows, Ints]:
    """Check the conflicts of many markets, given each one's size. Return rows and new offsets."""
    _refuse_unknown(rows, offsets, buyers, sellers, True)
    # Numbering the buyers through the whole batch lets one sort serve every market.
    first = np.append(0, buyers.cumsum())
    joined = rows.astype(np.int64)
    joined[:, :2] += first[:-1].repeat(np.diff(offsets))[:, None]
    joined = canonical(joined, np.int64)
    offsets = np.searchsorted(joined[:, 0], first)
    local = joined.astype(np.int32)
    local[:, :2] = joined[:, :2] - first[:-1].repeat(np.diff(offsets))[:, None]
    return frozen(local), frozen(offsets)


def as_rows(given: Any, parties: Parties) -> NDArray[Any]:
    """Return an array of two or three columns of numbers, which may still be out of range."""
    if hasattr(given, "tocoo") or getattr(given, "dtype", None) == np.bool_:
        if given.shape != (parties.buyers,) * 2:
            raise _error(
                f"is a matrix of shape {given.shape}, but needs a row and column per buyer"
            )
        given = np.column_stack(given.nonzero())
    elif hasattr(given, "edges") and hasattr(given, "nodes"):
        given = _edges(given)
    elif isinstance(given, str | bytes | dict) or not isinstance(given, Iterable):
        raise _error(f"is {given!r:.40}, but must be {_FORMS}")
    elif not hasattr(given, "__array__"):
        given = list(given)
    try:
        rows = np.asarray(given)
    except ValueError:
        raise _error("has rows of unequal length; give a seller in every row or in none") from None
    if not rows.size:
        return np.empty((0, 2), np.int32)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or rows.dtype == np.bool_:
        raise _error(f"has shape {rows.shape} and type {rows.dtype}, but must be {_FORMS}")
    if len(rows) > 2 * MAX_CONFLICTS:  # Each may be listed from both of its ends.
        raise _error(f"has {len(rows):,} rows; a market holds {MAX_CONFLICTS:,}")
    if rows.dtype.kind in "USO":
        return _numbered(np.asarray(given, object), parties)
    return checks.numbers("conflicts", given if np.ma.isMaskedArray(given) else rows)


def canonical(rows: NDArray[Any], dtype: type = np.int32) -> NDArray[Any]:
    """Put the lower buyer first, drop self-loops and duplicates, and sort."""
    apart = rows[:, 0] != rows[:, 1]
    rows = rows if apart.all() else rows[apart]
    if not len(rows):
        return frozen(np.empty((0, 2), dtype))
    sizes = [int(rows[:, :2].max()) + 1] * 2 + [int(column.max()) + 1 for column in rows.T[2:]]
    bits = [(size - 1).bit_length() for size in sizes]
    if sum(bits) > 63:
        ordered = np.column_stack([np.sort(rows[:, :2], axis=1), rows[:, 2:]])
        return frozen(np.unique(ordered, axis=0).astype(dtype))
    # One number per row sorts many times faster than rows do.
    key = np.minimum(rows[:, 0], rows[:, 1]).astype(np.int64, copy=False)
    for column, shift in zip(
        [np.maximum(rows[:, 0], rows[:, 1]), *rows.T[2:]], bits[1:], strict=True
    ):
        key <<= shift
        np.add(key, column, out=key, casting="unsafe", dtype=np.int64)
    key.sort()
    fresh = np.append(True, key[1:] != key[:-1])
    key = key if fresh.all() else key[fresh]
    result: NDArray[Any] = np.empty((len(key), len(bits)), dtype)
    for index in reversed(range(len(bits))):
        np.bitwise_and(key, (1 << bits[index]) - 1, out=result[:, index], casting="unsafe")
        key >>= bits[index]
    return frozen(result)


def _edges(graph: Any) -> list[tuple[Any, ...]]:
    """List a graph's edges, with the attribute `seller` if they have it."""
    edges = list(graph.edges(data="seller"))
    named = sum(seller is not None for _, _, seller in edges)
    if 0 < named < len(edges):
        raise _error("has edges with a seller and edges without; give one on all or on none")
    return [edge if named else edge[:2] for edge in edges]


def _numbered(cells: NDArray[Any], parties: Parties) -> NDArray[Any]:
    """Replace names by numbers."""
    rows = np.empty(cells.shape)
    buyers, sellers = (
        {name: index for index, name in enumerate(names or ())} for names in parties[2:]
    )
    for (row, column), cell in np.ndenumerate(cells):
        party, known = ("seller", sellers) if column == 2 else ("buyer", buyers)
        if isinstance(cell, int | float | np.number):
            rows[row, column] = cell
        elif isinstance(cell, str) and cell in known:
            rows[row, column] = known[cell]
        else:
            raise InputError(
                f"conflicts[{row}] has {cell!r:.40}, which is neither a {party}'s number "
                f"nor in {party}_names",
                "conflicts",
                row,
            )
    return rows


def _refuse_unknown(
    rows: NDArray[Any], offsets: Ints, buyers: Any, sellers: Any, in_batch: bool
) -> None:
    for column, values in enumerate(rows.T):
        party, counts = ("seller", sellers) if column == 2 else ("buyer", buyers)
        limit = np.repeat(counts, np.diff(offsets)) if in_batch else counts[0]
        good = (values >= 0) & (values < limit)
        if values.dtype.kind == "f":
            good &= values == np.floor(values)
        if not good.all():
            row = int(good.argmin())
            market = int(np.searchsorted(offsets, row, side="right")) - 1
            index = row - int(offsets[market])
            raise InputError(
                f"{f'market {market}: ' * in_batch}conflicts[{index}] names {party} {values[row]}, "
                f"but the {counts[market]} {party}s are numbered from 0",
                "conflicts",
                index,
                market if in_batch else None,
            )


def _error(problem: str) -> InputError:
    return InputError(f"conflicts {problem}", "conflicts")
