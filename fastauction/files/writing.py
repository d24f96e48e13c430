"""Write a market or a batch as tables that read back equal."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..model.batch import Batch
from ..model.errors import InputError
from ..model.market import Market
from .atomic import replacing
from .columns.fields import MARK, VERSION, version_of
from .formats import delimited, excel, json_format, parquet
from .lists import as_cells
from .table import Coded, Lists
from .text import Spelled
from .totals import TOTAL
from .written_tables import Cells, tables_of

PathLike = str | os.PathLike[str]


def write_market(
    market: Market | Batch,
    buyers: PathLike,
    sellers: PathLike | None = None,
    links: PathLike | None = None,
) -> None:
    """Write a `Market` or a `Batch` so that `read_market` returns an equal one.

    The suffix picks the format: .csv, .tsv, .xlsx, .json or .parquet. A table without a path goes
    in the file `buyers`, which must then be a workbook or JSON. No file is replaced until all are
    whole.
    """
    if not isinstance(market, Market | Batch):
        raise TypeError(f"expected a Market or a Batch, not {type(market).__name__}")
    tables, paths = tables_of(market), {"buyers": buyers, "sellers": sellers, "links": links}
    if links is not None and "links" not in tables:
        raise InputError(f"{links}: there are no demands or bids per link to write", "links")
    files: dict[str, tuple[Path, dict[str, Cells]]] = {}
    for party, columns in tables.items():
        path = Path(paths[party] or buyers)
        path, held = files.setdefault(os.path.realpath(path), (path, {}))
        if path.suffix.lower() not in _WRITERS:
            raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
        if held and path.suffix.lower() not in (".xlsx", ".json"):
            raise InputError(
                f"{path}: a {path.suffix} file holds one table, so the {party} need a path of "
                "their own. One .json or .xlsx file holds all"
            )
        held[party] = columns if path.suffix.lower() == ".json" else _marked(columns)
    with contextlib.ExitStack() as stack:
        for path, held in files.values():
            _WRITERS[path.suffix.lower()](stack.enter_context(replacing(path)), held)


def _marked(columns: Cells) -> Cells:
    """Make sure that a release which does not know all of these columns refuses them."""
    mark = MARK * (version_of(columns) == VERSION)
    return {name + mark * (name in ("demand", "width")): cells for name, cells in columns.items()}


def _cells(columns: Cells, *, text: bool) -> dict[str, list[Any]]:
    def cells(column: Any) -> list[Any]:
        if isinstance(column, Lists):
            return as_cells(column, text=text)
        if not isinstance(column, Coded):
            return ["inf" if cell == np.inf else cell for cell in column.tolist()]
        if text:  # Or a name could pass for a spreadsheet's row of totals.
            names = [Spelled(name) if TOTAL.fullmatch(name) else name for name in column.values]
            return Coded(column.codes, names).cells()
        return column.cells()

    return {header: cells(column) for header, column in columns.items()}


def _write_delimited(path: Path, tables: Mapping[str, Cells], delimiter: str) -> None:
    (columns,) = tables.values()
    rows: Iterator[tuple[Any, ...]] = zip(*_cells(columns, text=True).values(), strict=True)
    if delimiter != ",":
        rows = (tuple(map(_unambiguous, row)) for row in rows)
    with path.open("w", encoding="utf-8", newline="") as stream:
        delimited.write_rows(stream, itertools.chain([list(columns)], rows), delimiter)


def _unambiguous(cell: Any) -> Any:
    """Write 1.234 as 1.2340, which no reader takes for a thousand."""
    return Decimal(f"{cell}0") if type(cell) is float and repr(cell)[-4:-3] == "." else cell


_WRITERS: dict[str, Callable[[Path, Mapping[str, Cells]], None]] = {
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
