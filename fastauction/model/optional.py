"""How a batch stores the fields that only some of its markets may have: ask, start, conflicts.

A field that no market has is None. Otherwise `_given` says which markets have it, and the others
hold asks of 0, starts of NaN, and no rows of conflicts. If some markets' conflicts name a seller,
all rows have three columns, with -1 for "every seller".
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from .buffers import joined, places
from .checks import Bools, Ints, frozen
from .conflicts import Rows
from .market import Market

if TYPE_CHECKING:
    from .batch import Batch

OPTIONAL = ("ask", "start", "conflicts")
ABSENT = dict.fromkeys([*OPTIONAL, "conflict_offsets", "_given"])
_BLANKS = {"ask": 0.0, "start": np.nan}


def of_markets(markets: list[Market]) -> dict[str, Any]:
    """Return a batch's optional attributes, from its markets."""
    given = np.array([[getattr(m, field) is not None for m in markets] for field in OPTIONAL])
    if not given.any():
        return ABSENT
    fields: dict[str, Any] = {}
    for field, blank in _BLANKS.items():
        columns = [getattr(market, field) for market in markets]
        filled = zip(columns, markets, strict=True)
        fields[field] = joined([np.full(m.sellers, blank) if c is None else c for c, m in filled])
    lists = [market.conflicts for market in markets if market.conflicts is not None]
    columns_needed = max((rows.shape[1] for rows in lists), default=2)
    rows = [np.empty((0, columns_needed), np.int32), *(_widened(r, columns_needed) for r in lists)]
    counts = [0 if market.conflicts is None else len(market.conflicts) for market in markets]
    fields |= {"conflicts": np.concatenate(rows), "conflict_offsets": np.cumsum([0, *counts])}
    return tidied(fields, given)


def of_market(batch: "Batch", index: int, sellers: slice) -> dict[str, Any]:
    """Return the optional fields of one market of a batch."""
    fields: dict[str, Any] = dict.fromkeys(OPTIONAL)
    if batch._given is None:
        return fields
    for field, given in zip(OPTIONAL, batch._given[:, index], strict=True):
        if given and field == "conflicts":
            rows, offsets = conflict_buffers(batch)
            fields[field] = _narrowed(rows[offsets[index] : offsets[index + 1]])
        elif given:
            fields[field] = getattr(batch, field)[sellers]
    return fields


def of_slice(batch: "Batch", markets: slice, sellers: Ints | slice) -> dict[str, Any]:
    """Return the optional attributes of a slice of a batch."""
    if batch._given is None:
        return ABSENT
    columns = {field: getattr(batch, field) for field in _BLANKS}
    fields = {field: column[sellers] for field, column in columns.items() if column is not None}
    rows, offsets = conflict_buffers(batch)
    fields["conflicts"] = rows[places(offsets, markets)]
    fields["conflict_offsets"] = np.append(0, np.diff(offsets)[markets].cumsum())
    return tidied(fields, batch._given[:, markets].copy())


def tidied(fields: dict[str, Any], given: Bools) -> dict[str, Any]:
    """Drop the fields that no market has, so that equal batches have equal buffers."""
    result = ABSENT | {"_given": frozen(given) if given.any() else None}
    for field, present in zip(OPTIONAL, map(np.any, given), strict=True):
        if present and field == "conflicts":
            result[field] = _narrowed(fields[field])
            result["conflict_offsets"] = frozen(fields["conflict_offsets"])
        elif present:
            result[field] = frozen(fields[field])
    return result


def given_of(batch: "Batch") -> Bools:
    """Return a row per optional field, saying which markets have it."""
    return np.zeros((3, len(batch)), bool) if batch._given is None else batch._given


def conflict_buffers(batch: "Batch") -> tuple[Rows, Ints]:
    """Return a batch's rows of conflicts and their offsets, even if it has none."""
    if batch.conflicts is None or batch.conflict_offsets is None:
        return frozen(np.empty((0, 2), np.int32)), frozen(np.zeros(len(batch) + 1, np.int64))
    return batch.conflicts, batch.conflict_offsets


def _widened(rows: Rows, columns: int) -> Rows:
    return rows if rows.shape[1] == columns else np.insert(rows, 2, -1, axis=1)


def _narrowed(rows: Rows) -> Rows:
    keep = rows.shape[1] == 2 or (rows[:, 2] >= 0).any()
    return frozen(rows if keep else rows[:, :2].copy())
