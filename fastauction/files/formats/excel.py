"""Excel workbooks."""

import datetime
import io
import re
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from ...model.extras import require
from ..columns.headers import HEADER_SEARCH_ROWS, Layout, squeezed
from ..table import Table, Unsaved, holds_data
from ..text import escape, quoted

_MAX_ROWS = 1_048_576
_MAX_CELL_LENGTH = 32_767
_SHOWN_UNIT = re.compile(r'" *([kgt]?hz) *"', re.IGNORECASE)  # In a number format. MHz goes unsaid.

Sheet = list[tuple[int, list[Any]]]  # Rows, with their numbers.


def read_sheets(data: bytes, source: str) -> dict[str, Sheet]:
    """Return the visible sheets by title. Formulas give the values that were last saved."""
    openpyxl = require("openpyxl", "excel")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Styles that it cannot keep.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            sheets = {s.title: _rows(s) for s in book.worksheets if s.sheet_state == "visible"}
            if any(_formulas(rows) for rows in sheets.values()):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                for title, rows in sheets.items():
                    _fill_in_formulas(rows, book[title])
            return {
                title: [(number, cells) for number, cells in rows if holds_data(cells)]
                for title, rows in sheets.items()
            }
    except MemoryError:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any kind of error.
        raise InputError(
            f"{source}: this is not a readable Excel workbook ({error}); save it as .xlsx or CSV"
        ) from error


def pick_table(sheets: dict[str, Sheet], source: str, layout: Layout) -> Table:
    """Take the sheet that is named after the party, or else the only one with its columns."""
    tables = {
        title: _table(rows, f"{source}, sheet {quoted(title)}", layout)
        for title, rows in sheets.items()
        if rows
    }
    if not tables:
        raise InputError(f"{source}: the workbook is empty; it needs at least a header row")
    for title, table in tables.items():
        if squeezed(title) in (layout.party, layout.party[:-1]):
            return table
    complete = [title for title, table in tables.items() if layout.is_complete(table.headers)]
    if len(complete) > 1:
        raise InputError(
            f"{source}: the sheets {' and '.join(map(quoted, complete))} each hold "
            f"{layout.party}; name the one to read {layout.party!r}"
        )
    return max(
        tables.values(),
        key=lambda table: (layout.score(table.headers), layout.other.score(table.headers)),
    )


def write_workbook(path: Path, tables: Mapping[str, Mapping[str, list[Any]]]) -> None:
    openpyxl = require("openpyxl", "excel")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for party, columns in tables.items():
        sheet = book.create_sheet(party)
        sheet.append(list(columns))
        for position, values in enumerate(columns.values(), 1):
            if len(values) >= _MAX_ROWS:
                raise InputError(
                    f"{len(values):,} rows of {party} do not fit on an Excel sheet; write Parquet"
                )
            for number, value in enumerate(values, 2):
                if value is not None:
                    _fill(sheet.cell(number, position), value)
    book.save(path)


def _fill(cell: Any, value: str | float) -> None:
    # The type is set by hand: openpyxl would take "=..." for a formula, and round to 16 digits.
    text = escape(value, formulas=False) if isinstance(value, str) else repr(value)
    if len(text) > _MAX_CELL_LENGTH:
        raise InputError(f"{quoted(text)} is too long for an Excel cell; write CSV or Parquet")
    cell.value = text
    cell.data_type = "s" if isinstance(value, str) else "n"


def _rows(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # Some programs record too small a range, which would drop rows.
    return [(number, list(map(_value, row))) for number, row in enumerate(sheet.iter_rows(), 1)]


def _formulas(rows: Sheet) -> bool:
    return any(isinstance(cell, Unsaved) for _, cells in rows for cell in cells)


def _fill_in_formulas(rows: Sheet, saved: Any) -> None:
    """Take each formula's saved value. One that has none must not pass for an empty cell."""
    saved.reset_dimensions()
    for (_, cells), row in zip(rows, saved.iter_rows(), strict=True):
        for position, cell in enumerate(row):
            known = cell.value is not None or cell.data_type == "str"  # The latter is ="".
            if known and isinstance(cells[position], Unsaved):
                cells[position] = _value(cell)


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "f":
        return Unsaved(getattr(value, "text", value))
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"  # Shown as 007, so that is the name.
    if type(value) in (int, float) and (unit := _SHOWN_UNIT.search(cell.number_format or "")):
        # Without a decimal mark, so that it reads the same under either.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent} {unit[1]}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value


def _table(rows: Sheet, source: str, layout: Layout) -> Table:
    start = max(
        range(min(len(rows), HEADER_SEARCH_ROWS)), key=lambda k: layout.likeness(rows[k][1])
    )
    number, headers = rows[start]
    return Table(
        source,
        headers=["" if header is None else str(header) for header in headers],
        rows=[cells for _, cells in rows[start + 1 :]],
        numbering=[number for number, _ in rows[start + 1 :]],
        header_number=number,
        escaped=True,
    )
