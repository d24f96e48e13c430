"""One table of buyers or sellers, with its cells turned into checked numbers and names."""

import math
import re
import warnings
from typing import SupportsInt

import numpy as np

from ..model.checks import RULES, Bools, Floats, Ints
from ..model.errors import InputError
from .columns.headers import Column, Layout, column_hint
from .columns.numerals import Convention, NumberReader, find_convention
from .table import EMPTY, Coded, Table, first_repeat
from .text import quoted

NOBODY = "[]"
TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)


class Parties:
    """The rows of a table. After `read`, `numbers` holds each numeric field, by row.

    A row with a market or a reserve but no party only declares that market; `real` excludes it.
    """

    numbers: dict[str, Floats]
    real: Bools

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table = table
        self.kind = layout.party[:-1]
        self._amount = "demand" if self.kind == "buyer" else "channels"
        self.columns = layout.columns(table)
        self._chosen = layout.chosen
        self.names = self._names()
        self.markets = table.names(self.position("market")) if "market" in self.columns else None
        self._cells: dict[str, Coded | Floats] = {}
        for field, (position, _) in self.columns.items():
            if field in RULES:
                stored = table.floats(position)
                self._cells[field] = table.coded(position) if stored is None else stored

    def position(self, field: str) -> int:
        return self.columns[field].position

    def error(self, cause: str, row: SupportsInt | None, field: str) -> InputError:
        return self.table.error(cause, None if row is None else int(row), self.position(field))

    def convention(self) -> Convention | None:
        """Return the decimal mark, if some cell of this table proves it."""
        texts = [(self.position(f), c) for f, c in self._cells.items() if isinstance(c, Coded)]
        return find_convention(self.table, texts)

    def read(self, convention: Convention | None) -> None:
        """Read the numbers, and refuse an empty cell where a value is needed."""
        self.numbers = {
            field: NumberReader(self.table, field, self.columns[field], convention).read(cells)
            for field, cells in self._cells.items()
        }
        gaps = {f: np.isnan(values) for f, values in self.numbers.items() if f != "reserve"}
        self.real = ~np.logical_and.reduce(list(gaps.values()))
        if self.names is not None and not self.real.all():
            nobody = self.names.values.index(NOBODY) if NOBODY in self.names.values else EMPTY
            self.real |= (self.names.codes != EMPTY) & (self.names.codes != nobody)
        self._refuse_total()
        if self.markets is not None and not self.real.all():
            codes = self.markets.codes
            self.refuse_bare_markets((codes != EMPTY) & np.isin(codes, codes[self.real]))
        for field, gap in gaps.items():
            if (gap & self.real).any():
                raise self._empty_cell((gap & self.real).argmax(), field)
        if self.markets is not None and (gap := self.real & (self.markets.codes == EMPTY)).any():
            raise self.error("the market is empty; every row needs one", gap.argmax(), "market")

    def refuse_bare_markets(self, suspect: Bools) -> None:
        """Among `suspect` rows, one that only names a market is a stray note, or has lost cells."""
        bare = suspect & ~self.real
        if "reserve" in self.numbers:
            bare &= np.isnan(self.numbers["reserve"])
        if bare.any():
            raise self._empty_cell(bare.argmax(), self._amount)

    def _empty_cell(self, row: SupportsInt, field: str) -> InputError:
        return self.error(f"the cell is empty, but every {self.kind} needs its {field}", row, field)

    def names_by_market(self, market: Ints, count: int) -> list[tuple[str, ...] | None]:
        """Return each market's names, or None if it has none. `market` is each row's."""
        if self.names is None:
            if self.kind not in self._chosen:
                self._warn_of_unused_names()
            return [None] * count
        codes, values = self.names
        named = self.real & (codes != EMPTY)
        sizes = np.bincount(market[named], minlength=count)
        nameless = (codes == EMPTY) & (market != EMPTY)
        if (gap := nameless & self.real & (np.append(sizes, 0)[market] > 0)).any():
            raise self.error(f"the {self.kind} has no name", gap.argmax(), self.kind)
        rows = np.flatnonzero(named)
        if repeat := first_repeat(market[rows] * len(values) + codes[rows]):
            again, first = rows[list(repeat)]
            raise self.error(
                f"duplicate name: {quoted(values[codes[again]])} is also the {self.kind} "
                f"on {self.table.line(first)}",
                again,
                self.kind,
            )
        flat = tuple(Coded(codes[rows[np.argsort(market[rows], kind="stable")]], values).cells())
        absent = (np.bincount(market[nameless], minlength=count) > 0) & (sizes == 0)
        ends = np.cumsum(sizes)
        spans = zip(absent.tolist(), (ends - sizes).tolist(), ends.tolist(), strict=True)
        return [None if none else flat[start:end] for none, start, end in spans]

    def _names(self) -> Coded | None:
        if self.kind in self.columns:
            return self.table.names(self.position(self.kind))
        # pandas writes its index under an empty header. Unless it only counts, it is the names.
        if "" in self.table.headers and self.kind not in self._chosen:
            position = self.table.headers.index("")
            if position == 0 or not self.table.rows:
                index = self.table.names(position)
                if not all(map(str.isdecimal, index.values)):
                    self.columns[self.kind] = Column(position, "")
                    return index
        return None

    def _refuse_total(self) -> None:
        """A spreadsheet's row of totals would otherwise join the auction as one more party."""
        position = self.position(self.kind) if self.names is not None else 0
        # JSON and Parquet come from programs.
        if not self.table.escaped or (self.names is None and not self._ignores_first_column()):
            return
        codes, labels = self.table.coded(position)
        totals = [code for code, label in enumerate(labels) if TOTAL.fullmatch(str(label))]
        amounts = np.nan_to_num(self.numbers[self._amount])
        above = np.append(0, amounts.cumsum())
        for row in np.flatnonzero(np.isin(codes, totals)).tolist():
            # A subtotal sums only some of the rows just above it.
            start = above.searchsorted(above[row] - amounts[row] * (1 + 1e-9))
            if start < row - 1 and math.isclose(above[row] - above[start], amounts[row]):
                cause = f"is the sum of the rows above, not a {self.kind}; remove the row"
                raise self.table.error(f"{quoted(labels[codes[row]])} {cause}", row, position)

    def _ignores_first_column(self) -> bool:
        return self.table.escaped and all(column.position for column in self.columns.values())

    def _warn_of_unused_names(self) -> None:
        cells = self.table.coded(0).values if self._ignores_first_column() else []
        if any(str(cell)[:1].isalpha() for cell in cells):
            warnings.warn(
                f"{self.table.place(None, 0)} is ignored, so the {self.kind}s are numbered from 0. "
                f"If it holds their names, {column_hint(self.kind)}",
                stacklevel=2,
            )
