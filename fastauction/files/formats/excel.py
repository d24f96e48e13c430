"""Excel workbooks: the choice of a sheet, and writing."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...model.dependencies import require
from ...model.errors import InputError
from ..columns.fields import HEADERS
from ..columns.headers import Layout
from ..columns.stacked import cell_text, find_headers
from ..table import Table, by_column
from ..text import escape, quoted, squeezed
from .sheets import Sheet

_MAX_ROWS = 1_048_576
_MAX_CELL_LENGTH = 32_767


def named_tables(sheets: dict[str, Sheet]) -> set[str]:
    return {
        party for party in HEADERS for title in sheets if sheets[title] and _is_named(title, party)
    }


def _is_named(title: str, party: str) -> bool:
    return squeezed(title) in (party, party[:-1])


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
        if _is_named(title, layout.party):
            return table
    if layout.linked:  # A sheet of links has the columns of buyers too.
        tables = {
            title: t for title, t in tables.items() if not _is_named(title, "links")
        } or tables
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


def _table(sheet: Sheet, source: str, layout: Layout) -> Table:
    numbering, rows = [number for number, _ in sheet], [cells for _, cells in sheet]
    headers, block = find_headers(rows, layout)
    body = rows[block.stop :]
    headers += [""] * (max(map(len, body), default=0) - len(headers))
    columns = by_column(body, len(headers))
    for k in reversed(range(1, len(headers))):
        # Columns that are merged only to be wider hold nothing new.
        if headers[k] == headers[k - 1] != "" and all(
            cell in (None, left) for left, cell in zip(columns[k - 1], columns[k], strict=True)
        ):
            headers[k], columns[k] = "", [None] * len(body)
    return Table(
        source,
        headers,
        columns,
        numbering[block.stop :],
        header_number=numbering[block.start],
        escaped=True,
        notes=[
            (number, " ".join(filter(None, map(cell_text, cells))))
            for number, cells in sheet[: block.start]
        ],
    )
