"""One table of buyers or sellers, with its cells turned into checked numbers and names."""

from typing import NamedTuple, SupportsInt

import numpy as np

from ..model.checks import Bools, Floats, Ints
from ..model.errors import InputError
from .columns.amounts import Amounts
from .columns.fields import COORDINATES, column_hint
from .columns.headers import Column, Layout, check_column
from .columns.numerals import Convention, find_convention, is_number
from .columns.units import NUMERIC_FIELDS
from .table import EMPTY, Coded, Table, first_repeat
from .text import quoted, warn
from .totals import question_totals

NOBODY = "[]"
_READ_ON_DEMAND = (*COORDINATES, "distance")  # A fault in these matters only if they are used.
_MAY_BE_EMPTY = ("reserve", "ask", "start")


class Seats(NamedTuple):
    """The parties of a batch in order: each one's row in its table, and each market's share."""

    rows: Ints
    sizes: Ints

    @property
    def market(self) -> Ints:
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @property
    def offsets(self) -> Ints:
        return np.append(0, self.sizes.cumsum())

    @property
    def number(self) -> Ints:
        """Each party's index within its market."""
        return within(self.sizes)


def within(lengths: Ints) -> Ints:
    """Count from 0 within each of consecutive runs of the given lengths."""
    return np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths).repeat(lengths)


class Parties:
    """The rows of a table. After `read`, `amounts` holds each numeric field, by row.

    A row with a market or a reserve but no party only declares that market; `real` excludes it.
    After `seat`, `market` is each row's market, and `seats` the parties in the order of the batch.
    """

    amounts: dict[str, Amounts]
    real: Bools
    market: Ints
    seats: Seats

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout = table, layout
        self.kind = layout.party[:-1]
        self.size_field = "demand" if self.kind == "buyer" else "channels"
        self.columns = layout.columns(table)
        if "start" in self.columns and "start" not in layout.chosen and self._starts_are_dates():
            del self.columns["start"]
        for field, column in self.columns.items():
            if field not in _READ_ON_DEMAND:
                check_column(table, field, column)
        self._numeric = [
            f for f in self.columns if f in NUMERIC_FIELDS and f not in _READ_ON_DEMAND
        ]
        self.names = self._names()
        self.markets = table.names(self.position("market")) if "market" in self.columns else None

    def position(self, field: str) -> int:
        return self.columns[field].position

    def header(self, field: str) -> str:
        return " ".join(self.table.headers[self.position(field)].split())

    def place(self, field: str, row: SupportsInt | None = None) -> str:
        return self.table.place(None if row is None else int(row), self.position(field))

    def error(self, cause: str, row: SupportsInt | None, field: str) -> InputError:
        return InputError(f"{self.place(field, row)}: {cause}")

    def has_cells(self, field: str) -> bool:
        """Say whether the field has a column, and that is not wholly empty."""
        return field in self.columns and not self.table.is_blank(self.position(field))

    def values(self, field: str) -> Floats:
        """Return a numeric field in the order of `seats`."""
        values, (rows, sizes) = self.amounts[field].values, self.seats
        return values if len(sizes) == 1 and len(rows) == len(values) else values[rows]

    def convention(self) -> Convention | None:
        """Return the decimal mark, if some cell of this table proves it."""
        return find_convention(self.table, map(self.position, self._numeric))

    def read(self, convention: Convention | None) -> None:
        """Read the numbers, and refuse an empty cell where a value is needed."""
        self._convention = convention
        self.amounts = {
            f: Amounts(self.table, f, self.columns[f], convention) for f in self._numeric
        }
        gaps = {f: np.isnan(a.values) for f, a in self.amounts.items() if f not in _MAY_BE_EMPTY}
        self.real = ~np.logical_and.reduce(list(gaps.values()))
        if self.names is not None and not self.real.all():
            nobody = self.names.values.index(NOBODY) if NOBODY in self.names.values else EMPTY
            self.real |= (self.names.codes != EMPTY) & (self.names.codes != nobody)
        question_totals(self)
        if self.markets is not None and not self.real.all():
            codes = self.markets.codes
            self.refuse_bare_markets((codes != EMPTY) & np.isin(codes, codes[self.real]))
        for field, gap in gaps.items():
            self.refuse_gaps(field, gap & self.real)
        if self.markets is not None and (gap := self.real & (self.markets.codes == EMPTY)).any():
            raise self.error("the market is empty; every row needs one", gap.argmax(), "market")

    def read_more(self, *fields: str) -> None:
        """Read coordinates or distances, which every party must have."""
        convention = self._convention or find_convention(self.table, map(self.position, fields))
        for field in fields:
            self.amounts[field] = Amounts(self.table, field, self.columns[field], convention)
            self.refuse_gaps(field, np.isnan(self.amounts[field].values) & self.real)

    def seat(self, market: Ints, count: int, most: int) -> None:
        """Put the parties in order, given each row's market and the number of markets."""
        rows = np.flatnonzero(self.real)
        if count == 1:
            sizes = np.array([len(rows)])
        else:
            sizes = np.bincount(market[rows], minlength=count)
            rows = rows[np.argsort(market[rows], kind="stable")]
        if sizes.max(initial=0) > most:
            raise self.table.error(f"a market has {sizes.max():,} {self.kind}s; it holds {most:,}")
        self.market, self.seats = market, Seats(rows, sizes)

    def markets_with(self, rows: Bools) -> Bools:
        """Say of each market whether it has one of these rows. Shared sellers are in every one."""
        count = len(self.seats.sizes)
        if self.markets is None:
            return np.full(count, rows.any())
        return np.bincount(self.market[rows & (self.market != EMPTY)], minlength=count) > 0

    def refuse_bare_markets(self, suspect: Bools) -> None:
        """Among `suspect` rows, one that only names a market is a stray note, or has lost cells."""
        bare = suspect & ~self.real
        if "reserve" in self.amounts:
            bare &= np.isnan(self.amounts["reserve"].values)
        self.refuse_gaps(self.size_field, bare)

    def refuse_gaps(self, field: str, gaps: Bools) -> None:
        if gaps.any():
            cause = f"the cell is empty, but every {self.kind} needs its {field}"
            raise self.error(cause, gaps.argmax(), field)

    def names_by_market(self) -> list[tuple[str, ...] | None]:
        """Return each market's names, or None if it has none."""
        market, (rows, sizes) = self.market, self.seats
        if self.names is None:
            if self.kind not in self.layout.chosen:
                self._warn_of_unused_names()
            return [None] * len(sizes)
        codes, values = self.names
        absent = np.zeros(len(sizes), bool)
        if len(values) < len(codes):  # Otherwise every row has a name of its own.
            rows = rows[codes[rows] != EMPTY]
            sizes = np.bincount(market[rows], minlength=len(sizes))
            nameless = (codes == EMPTY) & (market != EMPTY)
            if (gap := nameless & self.real & (np.append(sizes, 0)[market] > 0)).any():
                raise self.error(f"the {self.kind} has no name", gap.argmax(), self.kind)
            self._refuse_duplicates(self.names, rows)
            absent = (np.bincount(market[nameless], minlength=len(sizes)) > 0) & (sizes == 0)
        flat, ends = tuple(Coded(codes[rows], values).cells()), np.cumsum(sizes)
        spans = zip(absent.tolist(), (ends - sizes).tolist(), ends.tolist(), strict=True)
        return [None if none else flat[start:end] for none, start, end in spans]

    def label_position(self) -> int | None:
        """Return the column that names the rows, or in a spreadsheet an unused first one."""
        if self.names is not None:
            return self.position(self.kind)
        unused = all(column.position for column in self.columns.values())
        return 0 if self.table.escaped and unused else None

    def _refuse_duplicates(self, names: Coded, rows: Ints) -> None:
        codes, values = names
        if repeat := first_repeat(self.market[rows] * len(values) + codes[rows]):
            again, first = rows[list(repeat)]
            raise self.error(
                f"duplicate name: {quoted(values[codes[again]])} is also the {self.kind} "
                f"on {self.table.line(first)}",
                again,
                self.kind,
            )

    def _names(self) -> Coded | None:
        if self.kind in self.columns:
            return self.table.names(self.position(self.kind))
        if self.kind in self.layout.chosen:
            return None
        # pandas writes its index under an empty header. Unless it only counts, it is the names.
        for position, header in enumerate(self.table.headers):
            if header and self.table.escaped:
                break
            if not header and not all(map(_is_count, self.table.sample(position))):
                self.columns[self.kind] = Column(position)
                return self.table.names(position)
        return None

    def _starts_are_dates(self) -> bool:
        """A licence has a start too."""
        cells = self.table.sample(self.position("start"))
        in_time = self.columns["start"].unit in ("date", "time", "year", "day")
        return in_time or (bool(cells) and not any(map(is_number, cells)))

    def _warn_of_unused_names(self) -> None:
        cells = self.table.sample(0) if self.label_position() == 0 else []
        if any(str(cell)[:1].isalpha() for cell in cells):
            warn(
                f"{self.table.place(None, 0)} is ignored, so the {self.kind}s are numbered from 0. "
                f"If it holds their names, {column_hint(self.kind)}"
            )


def _is_count(cell: object) -> bool:
    return str(cell).removesuffix(".0").isdecimal()
