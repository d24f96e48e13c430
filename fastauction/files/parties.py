"""One table of buyers or sellers, with its cells turned into checked numbers and names."""

import itertools

import numpy as np

from ..model.checks import Bools, Floats, Ints
from ..model.columns import Column, offsets_of
from ..model.fields import TIMES
from ..model.warning import warn
from .columns.amounts import READ_ON_DEMAND, Amounts, Numbers
from .columns.fields import MARK, column_option
from .columns.headers import Header, Layout, check_column
from .columns.numerals import Convention, find_convention, is_number
from .table import EMPTY, Coded, Table, first_repeat
from .text import quoted

NOBODY = "[]"
_NEEDED = ("demand", "bid", "snr", "channels", "width")


class Order(Column):
    """The parties in a batch's order. The values are their rows in the table."""

    @property
    def rows(self) -> Ints:
        return self.values


def order_of(rows: Ints, sizes: Ints) -> Order:
    return Order(rows, offsets_of(sizes), np.ones(len(sizes), bool))


class Parties(Numbers):
    """The rows of a table.

    A row with a market or a reserve but no party only declares that market; `real` excludes it.
    After `arrange`, `market` is each row's market, and `order` the parties' order in the batch.
    """

    real: Bools
    market: Ints
    order: Order

    def __init__(self, table: Table, layout: Layout) -> None:
        super().__init__(table, layout)
        self.kind = layout.party[:-1]
        self.size_field = "demand" if self.kind == "buyer" else "channels"
        self._drop_doubtful_columns()
        for field, column in self.columns.items():
            if field not in READ_ON_DEMAND:
                check_column(table, field, column)
        if self.columns.keys() & {*TIMES, "occupied"}:
            self.name_rows_by(self.kind)
        self.names = self._names()
        self.markets = table.names(self.position("market")) if "market" in self.columns else None

    def values(self, field: str) -> Floats:
        """Return a numeric field in the order of the batch."""
        values, rows = self.cells(field), self.order.rows
        return values if len(self.order.given) == 1 and len(rows) == len(values) else values[rows]

    def read(self, convention: Convention | None) -> None:
        super().read(convention)
        self._gaps = {f: np.isnan(self.cells(f)) for f in _NEEDED if f in self.amounts}
        self.real = ~np.logical_and.reduce([np.ones(len(self.table), bool), *self._gaps.values()])
        if "buyer_index" in self.columns:
            self.real |= self.table.coded(self.position("buyer_index")).codes != EMPTY
        if self.names is not None and not self.real.all():
            nobody = self.names.values.index(NOBODY) if NOBODY in self.names.values else EMPTY
            self.real |= (self.names.codes != EMPTY) & (self.names.codes != nobody)

    def refuse_incomplete_rows(self) -> None:
        if self.markets is not None and not self.real.all():
            codes = self.markets.codes
            self.refuse_bare_markets((codes != EMPTY) & np.isin(codes, codes[self.real]))
        for field, gap in self._gaps.items():
            if {field, {"bid": "snr", "snr": "bid"}.get(field)}.isdisjoint(self.layout.linked):
                self.refuse_gaps(field, gap & self.real)
        if self.markets is not None and (gap := self.real & (self.markets.codes == EMPTY)).any():
            raise self.error("the market is empty; every row needs one", gap.argmax(), "market")

    def read_more(self, *fields: str) -> None:
        """Read coordinates or distances, which every party must have."""
        convention = self._convention or find_convention(self.table, map(self.position, fields))
        for field in fields:
            self.amounts[field] = Amounts(self, field, convention)
            self.refuse_gaps(field, np.isnan(self.amounts[field].values) & self.real)

    def arrange(self, market: Ints, count: int, most: int) -> None:
        """Put the parties in order, given each row's market and the number of markets."""
        rows = np.flatnonzero(self.real)
        if count == 1:
            sizes = np.array([len(rows)])
        else:
            sizes = np.bincount(market[rows], minlength=count)
            rows = rows[np.argsort(market[rows], kind="stable")]
        if sizes.max(initial=0) > most:
            raise self.table.error(f"a market has {sizes.max():,} {self.kind}s; it holds {most:,}")
        self.market, self.order = market, order_of(rows, sizes)

    def markets_with(self, rows: Bools) -> Bools:
        """Say of each market whether it has one of these rows. Shared sellers are in every one."""
        count = len(self.order.sizes)
        if self.markets is None:
            return np.full(count, rows.any())
        return np.bincount(self.market[rows & (self.market != EMPTY)], minlength=count) > 0

    def rows_of(self, markets: Bools) -> Bools:
        """Say of each row whether it holds a party of one of these markets."""
        return self.real & np.append(markets, False)[self.market]

    def refuse_bare_markets(self, suspect: Bools) -> None:
        """Among `suspect` rows, one that only names a market is a stray note, or has lost cells."""
        bare = suspect & ~self.real
        if "reserve" in self.amounts:
            bare &= np.isnan(self.amounts["reserve"].values)
        self.refuse_gaps(self.size_field, bare)

    def refuse_gaps(self, field: str, gaps: Bools) -> None:
        if gaps.any():
            cause = f"the cell is empty, but every {self.kind} needs its {field}"
            cause += ", or a table of links (--links)" * ("buyer_index" in self.columns)
            raise self.error(cause, gaps.argmax(), field)

    def stored_names(self) -> Column | None:
        """Return the names as a batch stores them. In a market, all have one or none has."""
        market, rows, sizes = self.market, self.order.rows, self.order.sizes
        if self.names is None:
            return None
        codes, values = self.names
        absent = np.zeros(len(sizes), bool)
        if len(values) < len(codes):  # Otherwise every row has a name of its own.
            rows = rows[codes[rows] != EMPTY]
            sizes = np.bincount(market[rows], minlength=len(sizes))
            nameless = (codes == EMPTY) & (market != EMPTY)
            if (gap := nameless & self.rows_of(sizes > 0)).any():
                raise self._name_error(f"the {self.kind} has no name", int(gap.argmax()))
            if repeat := first_repeat(market[rows] * len(values) + codes[rows]):
                again, first = rows[list(repeat)]
                cause = f"duplicate name: {quoted(values[codes[again]])} is also the {self.kind}"
                raise self._name_error(f"{cause} on {self.table.line(first)}", again)
            absent = (np.bincount(market[nameless], minlength=len(sizes)) > 0) & (sizes == 0)
        names = np.fromiter(itertools.chain(values, [None]), object, len(values) + 1)
        return Column(names[codes[self.order.rows]], self.order.offsets, ~absent)

    def _name_error(self, cause: str, row: int) -> Exception:
        remedy = (
            f"To take the names from another column, pass {column_option(self.kind, 'HEADER')}, or "
            f"{column_option(self.kind)} for no names (columns= in Python)"
        )
        return self.error(f"{cause}. {remedy}", row, self.kind)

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
                self.columns[self.kind] = Header(position)
                return self.table.names(position)
        return None

    def _drop_doubtful_columns(self) -> None:
        """Leave unread, and so warn of, a column whose header often means something else."""
        columns, chosen = self.columns, self.layout.chosen
        if "start" in columns and "start" not in chosen:  # A licence has a start too.
            cells = self.table.sample(self.position("start"))
            in_time = columns["start"].unit in ("date", "time", "year", "day")
            if in_time or (cells and not any(map(is_number, cells))):
                del columns["start"]
        times = [field for field in TIMES if self.has_cells(field)]
        if not any(field in chosen or "round" in self.header(field).lower() for field in times):
            if times == ["arrival"]:
                warn(
                    f"{self.place('arrival')} is read as rounds. To confirm, write the header as "
                    "'arrival (round)'. To clear all buyers at once, pass --ignore"
                )
            for field in () if "arrival" in times else times:  # It has a duration, too.
                del columns[field]
        if not (
            self.table.beside.get("format") or any(MARK in h.lower() for h in self.table.headers)
        ):
            columns.pop("buyer_index", None)  # Ours stands for a buyer who has only links.


def _is_count(cell: object) -> bool:
    return str(cell).removesuffix(".0").isdecimal()
