"""Conflicts in any form that users pass become one form: sorted, unique rows of int32.

A row is (buyer, buyer) with the lower number first, or (buyer, buyer, seller).
"""

import itertools
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import adjacency, checks, foreign
from .checks import Ints, frozen
from .columns import one_market
from .errors import InputError
from .warning import warn

Rows = NDArray[np.int32]

_FORMS = "rows of (buyer, buyer) or (buyer, buyer, seller), a matrix of 0 and 1, or a graph"
_NUMBERS = (int, float, np.number, np.bool_)
SELLER_HEADER = re.compile(r"\b(seller|band(?!w))")
_AMOUNT_HEADER = re.compile(r"weight|dist|length|width|cost|value|strength|gain|loss|power|\bdb")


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
    _refuse_unknown(rows, one_market(len(rows)), [parties.buyers], [parties.sellers], False)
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
    given = foreign.computed(given)
    if hasattr(type(given), "tocoo"):
        return adjacency.sparse_pairs(given, parties.buyers)
    if hasattr(type(given), "edges") and hasattr(type(given), "nodes"):
        return _from_graph(given, parties)
    if isinstance(given, str | bytes | dict) or (
        not hasattr(given, "__array__") and not isinstance(given, Iterable)
    ):
        raise _error(f"is {given!r:.40}, but must be {_FORMS}")
    given = given if hasattr(given, "__array__") else list(given)
    try:
        cells = np.asarray(given)
    except ValueError:
        raise _error("has rows of unequal length; give a seller in every row or in none") from None
    if not cells.size:
        return np.empty((0, 2), np.int32)
    if cells.dtype == object and all(isinstance(cell, _NUMBERS) for cell in cells.flat):
        cells = np.array(cells.tolist())  # As from pandas' nullable types.
    if adjacency.is_matrix(given, cells, parties.buyers, parties.sellers, parties.buyer_names):
        return adjacency.dense_pairs(adjacency.in_order(given, cells, parties.buyer_names))
    if cells.ndim != 2 or cells.shape[1] not in (2, 3) or cells.dtype == np.bool_:
        raise _error(f"has shape {cells.shape} and type {cells.dtype}, but must be {_FORMS}")
    adjacency.refuse_too_many(len(cells) // 2)  # Each may be listed from both of its ends.
    if headers := foreign.headers(given):
        cells = cells[:, _column_order(headers, isinstance(cells[0, -1], str))]
    if cells.dtype.kind in "USO":
        return _numbered(np.asarray(cells if headers else given, object), parties)
    rows = checks.numbers("conflicts", given if np.ma.isMaskedArray(given) else cells)
    # `conflicts_within` and `Market.conflicts` give int32, whose numbers are never names.
    are_numbers = type(given) is np.ndarray and given.dtype == np.int32
    return _numbered(rows, parties) if any(parties[2:]) and not are_numbers else rows


def canonical(rows: NDArray[Any], dtype: type = np.int32) -> NDArray[Any]:
    """Put the lower buyer first, drop self-loops and duplicates, and sort."""
    apart = rows[:, 0] != rows[:, 1]
    rows = rows if checks.all_true(apart) else rows[apart]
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
    if np.count_nonzero(again := key[1:] == key[:-1]):
        key = key[np.append(True, ~again)]
    result: NDArray[Any] = np.empty((len(key), len(bits)), dtype)
    for index in reversed(range(len(bits))):
        np.bitwise_and(key, (1 << bits[index]) - 1, out=result[:, index], casting="unsafe")
        key >>= bits[index]
    return frozen(result)


def _from_graph(graph: Any, parties: Parties) -> NDArray[Any]:
    """List a graph's edges, with the attribute `seller` if they have it."""
    edges = list(graph.edges(data="seller"))
    named = sum(seller is not None for _, _, seller in edges)
    if 0 < named < len(edges):
        raise _error("has edges with a seller and edges without; give one on all or on none")
    # A node without edges also shows how the nodes are numbered.
    edges += [
        (node, node, edges[0][2]) for node in graph.nodes if edges and isinstance(node, _NUMBERS)
    ]
    cells = np.fromiter(itertools.chain.from_iterable(edges), object).reshape(-1, 3)
    return _numbered(cells[:, : 3 if named else 2], parties, strict=True)


def _column_order(headers: list[str], ends_in_names: bool) -> list[int]:
    """Find the two buyers, and then the seller, among the labelled columns of a frame."""
    is_seller = [bool(SELLER_HEADER.search(header)) for header in headers]
    if sum(is_seller) == len(headers) - 2:
        return sorted(range(len(headers)), key=is_seller.__getitem__)
    columns = f"has the columns {', '.join(map(repr, headers))}"
    if any(is_seller) or _AMOUNT_HEADER.search(headers[2]):
        raise _error(
            f"{columns}, but needs two of buyers, and may have one named 'seller'. Rename or drop "
            "the others"
        )
    if not ends_in_names:
        warn(f"conflicts {columns}. The last is read as the seller: name it 'seller', or drop it")
    return [0, 1, 2]


def _numbered(cells: NDArray[Any], parties: Parties, *, strict: bool = False) -> NDArray[Any]:
    columns = [numbers_of("conflicts", "buyer", cells[:, :2], parties.buyer_names, strict)]
    if cells.shape[1] == 3:
        columns.append(
            numbers_of("conflicts", "seller", cells[:, 2:], parties.seller_names, strict)
        )
    return np.hstack(columns)


def numbers_of(
    field: str, party: str, cells: NDArray[Any], names: Sequence[str] | None, strict: bool
) -> NDArray[Any]:
    """Replace names by numbers. If a number could be either, `strict` refuses it."""
    if cells.dtype != object and not (
        names and foreign.label_text(cells[0, 0]) in map(foreign.label_text, names)
    ):
        return cells
    flat = cells.ravel().tolist()
    known: dict[Any, int] = {
        foreign.label_text(name): index for index, name in enumerate(names or ())
    }
    known |= {name: index for index, name in enumerate(names or ())}
    distinct = dict.fromkeys(cell for cell in flat if isinstance(cell, Hashable))
    by_name = {cell: known.get(cell, known.get(foreign.label_text(cell))) for cell in distinct}
    numbers = [cell for cell in by_name if isinstance(cell, _NUMBERS)]
    are_names = all(by_name[cell] is not None for cell in numbers)
    if are_names and all(0 <= cell < len(names or ()) for cell in numbers):
        if moved := [cell for cell in numbers if by_name[cell] != cell]:
            doubt = (
                f"{field} has {moved[0]}, which is the number of the {party} named "
                f"{(names or ())[int(moved[0])]!r}, but also the name of {party} "
                f"{by_name[moved[0]]}"
            )
            remedy = "Give names as text" + ", or numbers as an array of int32" * (
                field == "conflicts"
            )
            if strict:
                raise InputError(f"{doubt}. {remedy}", field)
            warn(f"{doubt}. It is read as the number. {remedy}")
        are_names = False
    found = by_name if are_names else by_name | {cell: cell for cell in numbers}
    rows = [found.get(cell) if isinstance(cell, Hashable) else None for cell in flat]
    if None in rows:
        row = rows.index(None) // cells.shape[1]
        raise InputError(
            f"{field}[{row}] has {flat[rows.index(None)]!r:.40}, which is neither a {party}'s "
            f"number nor in {party}_names",
            field,
            row,
        )
    return checks.numbers(field, rows).reshape(cells.shape)


def _refuse_unknown(
    rows: NDArray[Any], offsets: Ints, buyers: Any, sellers: Any, in_batch: bool
) -> None:
    for column, values in enumerate(rows.T):
        party, counts = ("seller", sellers) if column == 2 else ("buyer", buyers)
        limit = np.repeat(counts, np.diff(offsets)) if in_batch else counts[0]
        good = (values >= 0) & (values < limit)
        if values.dtype.kind == "f":
            good &= values == np.floor(values)
        if not checks.all_true(good):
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
