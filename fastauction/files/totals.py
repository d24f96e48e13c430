"""A row of totals, which would otherwise join the auction as one more buyer or seller."""

import math
import re

import numpy as np

from ..model.checks import Floats, Ints
from ..model.warning import warn
from .parties import Parties
from .table import EMPTY
from .text import quoted

TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_ROUNDING = 2e-3  # A sheet that is saved as text rounds its sums, and what they add up.


def question_totals(parties: Parties) -> None:
    """Refuse a sum that is called a total, and warn of a last row of sums by any other name."""
    table, position = parties.table, _label_position(parties)
    rows = np.flatnonzero(parties.real)
    if len(rows) < 3 or table.beside.get("format"):  # We write no totals.
        return
    if table.escaped and position is not None:  # JSON and Parquet come from programs.
        _refuse_named_totals(parties, position)
    if parties.layout.linked:
        return
    last, groups = int(rows[-1]), [rows[:-1]]
    if parties.markets is not None:
        groups.append(rows[:-1][parties.markets.codes[rows[:-1]] == parties.markets.codes[last]])
    if any(_is_sum(parties, last, group) for group in groups):
        _question(parties, last, position, "above")
    elif (
        position is not None
        and _is_sum(parties, int(rows[0]), rows[1:])
        and TOTAL.fullmatch(str(table.cell(rows[0], position)))
    ):
        _question(parties, int(rows[0]), position, "below")


def _label_position(parties: Parties) -> int | None:
    """Return the column that names the rows, or in a spreadsheet an unused first one."""
    if parties.names is not None:
        return parties.position(parties.kind)
    return 0 if parties.table.escaped and 0 in parties.free_positions() else None


def _question(parties: Parties, row: int, position: int | None, side: str) -> None:
    label = None if position is None else parties.table.cell(row, position)
    if parties.table.escaped and str(label).startswith("'\""):  # Spelled out, so meant as a name.
        return
    if label is None and parties.markets is not None:
        label = parties.table.cell(row, parties.position("market"))
    warn(
        f"{parties.table.place(row)}: {'this row' if label is None else quoted(label)} equals the "
        f"sum of the rows {side}, and is read as a {parties.kind}. If it is a total, remove it"
    )


def _is_sum(parties: Parties, row: int, others: Ints) -> bool:
    size, other = (
        amounts.values
        for field, amounts in parties.amounts.items()
        if field in ("demand", "bid", "snr", "channels", "width")
    )
    sizes = size[others]
    if len(others) < 2 or not size[row] > sizes.max():
        return False
    # Below subtotals, everything has been counted twice.
    for times in (1, 2) if parties.markets is not None and len(others) > 5 else (1,):
        if not _adds_up(sizes, size[row] * times):
            continue
        is_labelled = _label_position(parties) is not None
        if parties.kind == "seller" and _adds_up(sizes * other[others], other[row] * times):
            return is_labelled  # The widths' total is the MHz on offer.
        # A column in step with the first proves nothing more. Only named buyers bid that way.
        in_step = np.allclose(other[others] * size[row], sizes * other[row], rtol=1e-9, atol=0)
        if _adds_up(other[others], other[row] * times):
            return not in_step or (is_labelled and parties.kind == "buyer")
    return False


def _adds_up(parts: Floats, total: float) -> bool:
    slack = _ROUNDING * (parts.sum() - parts.max())
    return math.isclose(parts.sum(), total, rel_tol=1e-12, abs_tol=slack if slack >= 0 else 0)


def _refuse_named_totals(parties: Parties, position: int) -> None:
    codes, labels = parties.table.coded(position)
    text = "".join(labels if parties.table.delimiter else map(str, labels)).lower()
    if not any(word in text for word in ("total", "sum", "gesamt")):
        return
    amounts = np.nan_to_num(parties.cells(parties.size_field))
    above = np.append(0, amounts.cumsum())
    # A subtotal sums only some of the rows just above it, but at least two.
    rows = 2 + np.flatnonzero(amounts[2:] * (1 + 1e-9) >= amounts[1:-1] + amounts[:-2])
    starts = above.searchsorted(above[rows] - amounts[rows] * (1 + 1e-9) - above[rows] * 1e-13)
    sums = np.isclose(above[rows] - above[starts], amounts[rows], rtol=1e-6, atol=0)
    for row in rows[sums & (starts < rows - 1) & (codes[rows] != EMPTY)].tolist():
        if TOTAL.fullmatch(label := str(labels[codes[row]])):
            cause = f"is the sum of the rows above, not a {parties.kind}; remove the row"
            raise parties.table.error(f"{quoted(label)} {cause}", row, position)
