"""A table whose rows each refer to two parties by name: conflicts, or links."""

from collections.abc import Mapping

import numpy as np

from ..model.checks import Ints
from ..model.columns import ranges
from .columns.headers import Columns, check_column
from .lists import UNKNOWN, NameIndex
from .table import EMPTY, Coded
from .text import look_up, near_match, quoted


def resolve(
    columns: Columns, ends: Mapping[str, NameIndex], markets: list[str] | None, rows: Ints
) -> tuple[Ints, Ints, Ints]:
    """Find the two parties that each of `rows` names. Return rows, and their parties' indices.

    Without a column of markets, a row holds in every market that has both of its parties.
    """
    for field, column in columns.columns.items():
        check_column(columns.table, field, column)
    names = {field: columns.table.names(columns.position(field)) for field in ends}
    (field, index), _ = ends.items()
    if "market" in columns.columns or not markets:
        tried, market = rows, markets_of(columns, markets, rows)
    else:
        tried, market = _in_every_market(index, index.codes(names[field]), rows)
    found = [ends[f].find(market, Coded(n.codes[tried], n.values)) for f, n in names.items()]
    known = (found[0] != UNKNOWN) & (found[1] != UNKNOWN)
    if len(lost := rows[~np.isin(rows, tried[known], kind="table")]):
        tries = np.flatnonzero(tried == lost[0])
        field = list(ends)[int(len(tries) > 0 and found[0][tries[0]] != UNKNOWN)]
        cause = ends[field].unknown(names[field], lost[0], market[tries[0]] if len(tries) else None)
        is_empty = names[field].codes[lost[0]] == EMPTY
        raise columns.error("the cell is empty" if is_empty else cause, lost[0], field)
    return tried[known], found[0][known], found[1][known]


def markets_of(columns: Columns, markets: list[str] | None, rows: Ints) -> Ints:
    if "market" not in columns.columns:
        return np.zeros(len(rows), np.int64)
    names = columns.table.names(columns.position("market"))
    if markets is None:
        if len(names.values) > 1:
            cause = "the rows are in several markets, but the buyers have no column 'market'"
            raise columns.error(cause, None, "market")
        return np.zeros(len(rows), np.int64)
    found = look_up(names.values, {label: code for code, label in enumerate(markets)})
    market = np.array([EMPTY if code is None else code for code in [*found, None]])[names.codes]
    if len(lost := rows[market[rows] == EMPTY]):
        label = columns.table.cell(lost[0], columns.position("market"))
        cause = f"unknown market {quoted(label)}{near_match(str(label), markets)}"
        raise columns.error("the market is empty" if label is None else cause, lost[0], "market")
    return market[rows]


def _in_every_market(index: NameIndex, labels: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Repeat each row for every market that has a party of its label. Return rows and markets."""
    counts = np.bincount(index.labels.codes, minlength=len(index.known) + 1)
    repeats, starts = counts[labels[rows]], (counts.cumsum() - counts)[labels[rows]]
    found = np.argsort(index.labels.codes, kind="stable")[ranges(starts, repeats)]
    return rows.repeat(repeats), index.parties.order.market[found]
