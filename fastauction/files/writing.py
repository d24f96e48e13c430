"""Write a market or a batch as two tables that read back equal."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..model.batch import Batch, Names
from ..model.checks import Bools, Ints
from ..model.errors import InputError
from ..model.market import Market
from ..model.optional import conflict_buffers, given_of
from .atomic import replacing
from .formats import delimited, excel, json_format, parquet
from .lists import as_cells, labels_of
from .parties import NOBODY, Seats
from .table import EMPTY, Coded, Lists
from .text import Spelled
from .totals import TOTAL

PathLike = str | os.PathLike[str]
Columns = dict[str, Any]  # By header: a masked array, a `Coded` or a `Lists`.


def write_market(market: Market | Batch, buyers: PathLike, sellers: PathLike | None = None) -> None:
    """Write a `Market` or a `Batch` so that `read_market` returns an equal one.

    The suffix picks the format: .csv, .tsv, .xlsx, .json or .parquet. A workbook or JSON file
    holds both tables if `sellers` is left out. No file is replaced until all are whole.
    """
    if not isinstance(market, Market | Batch):
        raise TypeError(f"expected a Market or a Batch, not {type(market).__name__}")
    files = {Path(buyers): ["buyers", "sellers"]}
    if sellers is not None and os.path.realpath(sellers) != os.path.realpath(buyers):
        files = {Path(buyers): ["buyers"], Path(sellers): ["sellers"]}
    for path, parties in files.items():
        if path.suffix.lower() not in _WRITERS:
            raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
        if len(parties) > 1 and path.suffix.lower() not in (".xlsx", ".json"):
            raise InputError(
                f"{path}: a {path.suffix} file holds one table, so the sellers need a path of "
                "their own. One .json or .xlsx file holds both"
            )
    tables = _tables(market)
    with contextlib.ExitStack() as stack:
        for path, parties in files.items():
            draft = stack.enter_context(replacing(path))
            _WRITERS[path.suffix.lower()](draft, {party: tables[party] for party in parties})


class _Rows:
    """The rows of one table: one per party, and one for each `declared` market that has none."""

    def __init__(self, offsets: Ints, declared: bool) -> None:
        self.sizes = np.diff(offsets)
        self.market = np.arange(len(self.sizes)).repeat(np.maximum(self.sizes, declared))
        self.real = self.sizes[self.market] > 0

    def spread(self, values: Any, filler: Any) -> Any:
        column = np.full(len(self.real), filler, values.dtype)
        column[self.real] = values
        return column

    def numbers(self, values: Any) -> Any:
        return np.ma.masked_array(self.spread(values, 0), ~self.real)

    def optional(self, values: Any, markets: Bools) -> Any:
        """A declared row holds a 0, which tells an empty field from an absent one."""
        if values is None:
            return None
        return np.ma.masked_array(self.spread(values, 0), ~markets[self.market])

    def labels(self, names: Coded | None) -> Coded:
        return labels_of(names, Seats(np.flatnonzero(self.real), self.sizes))

    def names(self, names: list[Names]) -> Coded | None:
        if names.count(None) == len(names):
            return None
        rows = np.bincount(self.market, minlength=len(names)).tolist()
        cells = list(
            itertools.chain.from_iterable(
                [None] * count if group is None else group or [NOBODY] * count
                for group, count in zip(names, rows, strict=True)
            )
        )
        distinct = dict.fromkeys(cells)
        distinct.pop(None, None)
        codes = {None: EMPTY} | dict(zip(distinct, itertools.count()))
        return Coded(np.fromiter(map(codes.get, cells), np.int64, len(cells)), list(distinct))


def _tables(content: Market | Batch) -> dict[str, Columns]:
    batch = content if isinstance(content, Batch) else Batch([content])
    is_batch, has_reserve = batch is content, bool(batch.reserve.any())
    has_ask, has_start, has_conflicts = given_of(batch)
    buyers = _Rows(batch.buyer_offsets, is_batch or has_conflicts.any())
    sellers = _Rows(batch.seller_offsets, is_batch or has_reserve or (has_ask | has_start).any())
    party_names = batch._party_names or ()
    buyer_names = buyers.names([names for names, _ in party_names])
    seller_names = sellers.names([names for _, names in party_names])
    masked = batch._eligible.size if isinstance(content, Batch) else content.eligible is not None

    def market_column(rows: _Rows) -> Columns:
        if batch.names is not None:
            return {"market": Coded(rows.market, list(batch.names))}
        return {"market_index": np.ma.masked_array(rows.market)} if is_batch else {}

    tables = {
        "buyers": {
            **market_column(buyers),
            "buyer": buyer_names,
            "demand": buyers.numbers(batch.demand),
            "bid": buyers.numbers(batch.bid),
            "eligible": _eligible(batch, buyers, sellers, seller_names) if masked else None,
        },
        "sellers": {
            **market_column(sellers),
            "seller": seller_names,
            "channels": sellers.numbers(batch.channels),
            "width": sellers.numbers(batch.width),
            "reserve": np.ma.masked_array(batch.reserve[sellers.market]) if has_reserve else None,
            "ask": sellers.optional(batch.ask, has_ask),
            "start": sellers.optional(batch.start, has_start),
        },
    }
    if has_conflicts.any():
        labels = buyers.labels(buyer_names), sellers.labels(seller_names)
        tables["buyers"] |= _conflicts(batch, buyers, has_conflicts, *labels)
    return {
        party: {header: column for header, column in columns.items() if column is not None}
        for party, columns in tables.items()
    }


def _eligible(batch: Batch, buyers: _Rows, sellers: _Rows, names: Coded | None) -> Lists:
    labels = sellers.labels(names)
    cells = np.flatnonzero(batch._eligible)
    market = np.searchsorted(batch._offsets[2], cells, side="right") - 1
    buyer, seller = np.divmod(cells - batch._offsets[2][market], sellers.sizes[market])
    lengths = np.bincount(batch.buyer_offsets[market] + buyer, minlength=len(batch.demand))
    given = (np.diff(batch._offsets[2]) > 0).repeat(buyers.sizes)
    items = Coded(labels.codes[batch.seller_offsets[market] + seller], labels.values)
    return Lists(buyers.spread(given, False), buyers.spread(lengths, 0), items)


def _conflicts(
    batch: Batch, buyers: _Rows, given: Bools, buyer_labels: Coded, seller_labels: Coded
) -> Columns:
    """List each pair once, in the row of its first buyer, and its seller in a list alongside."""
    rows, offsets = conflict_buffers(batch)
    market = np.arange(len(batch)).repeat(np.diff(offsets))
    first, second = (batch.buyer_offsets[market] + rows[:, k] for k in (0, 1))
    lengths = buyers.spread(np.bincount(first, minlength=len(batch.demand)), 0)
    others = Coded(buyer_labels.codes[second], buyer_labels.values)
    columns = {"conflicts": Lists(given[buyers.market], lengths, others)}
    if rows.shape[1] == 3:
        named = rows[:, 2] >= 0
        lengths = buyers.spread(np.bincount(first[named], minlength=len(batch.demand)), 0)
        seats = (batch.seller_offsets[market] + rows[:, 2])[named]
        sellers = Coded(seller_labels.codes[seats], seller_labels.values)
        columns["conflict_sellers"] = Lists(lengths > 0, lengths, sellers)
    return columns


def _cells(columns: Columns, *, text: bool) -> dict[str, list[Any]]:
    def cells(column: Any) -> list[Any]:
        if isinstance(column, Lists):
            return as_cells(column, text=text)
        if not isinstance(column, Coded):
            return column.tolist()
        if text:  # Or a name could pass for a spreadsheet's row of totals.
            names = [Spelled(name) if TOTAL.fullmatch(name) else name for name in column.values]
            return Coded(column.codes, names).cells()
        return column.cells()

    return {header: cells(column) for header, column in columns.items()}


def _write_delimited(path: Path, tables: Mapping[str, Columns], delimiter: str) -> None:
    (columns,) = tables.values()
    rows: Iterator[tuple[Any, ...]] = zip(*_cells(columns, text=True).values(), strict=True)
    if delimiter != ",":
        rows = (tuple(map(_unambiguous, row)) for row in rows)
    with path.open("w", encoding="utf-8", newline="") as stream:
        delimited.write_rows(stream, itertools.chain([list(columns)], rows), delimiter)


def _unambiguous(cell: Any) -> Any:
    """Write 1.234 as 1.2340, which no reader takes for a thousand."""
    return Decimal(f"{cell}0") if type(cell) is float and repr(cell)[-4:-3] == "." else cell


_WRITERS: dict[str, Callable[[Path, Mapping[str, Columns]], None]] = {
    ".csv": lambda path, tables: _write_delimited(path, tables, ","),
    ".tsv": lambda path, tables: _write_delimited(path, tables, "\t"),
    ".xlsx": lambda path, tables: excel.write_workbook(
        path, {party: _cells(columns, text=True) for party, columns in tables.items()}
    ),
    ".json": lambda path, tables: json_format.write_document(
        path, {party: _cells(columns, text=False) for party, columns in tables.items()}
    ),
    ".parquet": lambda path, tables: parquet.write_table(path, *tables.values()),
}
