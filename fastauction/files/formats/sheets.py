"""The cells of a workbook, as a spreadsheet would show them."""

import bisect
import datetime
import io
import re
import threading
import warnings
import zipfile
from typing import Any

from ...model.dependencies import require
from ...model.errors import InputError
from ..table import Unsaved, holds_data
from .number_formats import as_shown

Sheet = list[tuple[int, list[Any]]]  # The rows that hold anything, with their numbers.

_STRICT = b"http://purl.oclc.org/ooxml/"
_STRICT_NAMES = re.compile(_STRICT + rb"(spreadsheetml|officeDocument|drawingml)/")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)|calcOnSave=[\"'](0|false)")
_FILTERS = threading.Lock()  # Two threads would restore each other's warning filters.


def read_sheets(data: bytes, source: str) -> dict[str, Sheet]:
    """Return the visible sheets by title. Formulas give the values that were last saved."""
    require("openpyxl", "excel")
    try:
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Styles that it cannot keep.
            return _read(_transitional(data))
    except MemoryError:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any kind of error.
        raise InputError(
            f"{source}: this is not a readable Excel workbook ({error}); save it as .xlsx or CSV"
        ) from error


def _read(data: bytes) -> dict[str, Sheet]:
    from openpyxl import load_workbook

    book, saved, sheets = load_workbook(io.BytesIO(data), read_only=True), None, {}
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        rows = _rows(sheet)
        if any(isinstance(cell, Unsaved) for cells in rows for cell in cells):
            saved = saved or load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            _fill_in_formulas(rows, saved[sheet.title], _never_calculated(data))
        with sheet._get_source() as xml:  # In its frugal mode, openpyxl leaves out the merges.
            merged = [found.decode() for found in _MERGED.findall(xml.read())]
        filled = [(number, cells) for number, cells in enumerate(rows, 1) if holds_data(cells)]
        sheets[sheet.title] = _spread(filled, merged)
    return sheets


def _transitional(data: bytes) -> bytes:
    """Turn Strict Open XML into the usual kind. For cells, only the namespaces differ."""
    with zipfile.ZipFile(io.BytesIO(data)) as strict:
        if not any(_STRICT in strict.read(n) for n in strict.namelist() if n.endswith(".rels")):
            return data
        usual = io.BytesIO()
        with zipfile.ZipFile(usual, "w") as book:
            for name in strict.namelist():
                part = strict.read(name).replace(b' conformance="strict"', b"")
                part = _STRICT_NAMES.sub(rb"http://schemas.openxmlformats.org/\1/2006/", part)
                book.writestr(name, part)
    return usual.getvalue()


def _never_calculated(data: bytes) -> bool:
    """XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate on opening."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = [name for name in book.namelist() if re.search(r"workbook\d*\.xml$", name)]
        return any(_NEVER_CALCULATED.search(book.read(name)) for name in parts)


def _rows(sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # Some programs record too small a range, which would drop rows.
    rows, arrays = [], []
    for row in sheet.iter_rows():
        rows.append(list(map(_value, row)))
        arrays += [cell.value.ref for cell in row if hasattr(cell.value, "ref")]
    for area in arrays:  # An array formula is stored in its first cell, but fills them all.
        left, top, right, bottom = _bounds(area)
        formula = rows[top - 1][left - 1]
        for cells in rows[top - 1 : bottom]:
            cells += [None] * (right - len(cells))
            cells[left - 1 : right] = [formula] * (right - left + 1)
    return rows


def _fill_in_formulas(rows: list[list[Any]], saved: Any, never_calculated: bool) -> None:
    """Take each formula's saved value. One that has none must not pass for an empty cell, or 0."""
    saved.reset_dimensions()
    for cells, row in zip(rows, saved.iter_rows(), strict=True):
        for position, cell in enumerate(row):
            known = cell.value is not None or cell.data_type == "str"  # The latter is ="".
            placeholder = never_calculated and cell.value == 0 and cell.data_type == "n"
            if known and not placeholder and isinstance(cells[position], Unsaved):
                cells[position] = _value(cell)


def _spread(sheet: Sheet, merged: list[str]) -> Sheet:
    """Give each merged cell's value to all that it covers, in the rows that hold anything else."""
    numbers, width = [number for number, _ in sheet], max((len(c) for _, c in sheet), default=0)
    for area in merged:
        left, top, right, bottom = _bounds(area)
        covered = sheet[bisect.bisect_left(numbers, top) : bisect.bisect_right(numbers, bottom)]
        right = min(right, width)
        if covered and left <= right:
            for _, cells in covered:
                cells += [None] * (right - len(cells))
            value = covered[0][1][left - 1] if covered[0][0] == top else None
            for _, cells in covered:
                cells[left - 1 : right] = [value] * (right - left + 1)
    return [(number, cells) for number, cells in sheet if holds_data(cells)]


def _bounds(area: str) -> tuple[int, int, int, int]:
    from openpyxl.utils import range_boundaries

    return range_boundaries(area)


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "f":
        return Unsaved(getattr(value, "text", value))
    if type(value) in (int, float) and (shown := cell.number_format or "General") != "General":
        if type(value) is int and re.fullmatch("00+", shown):
            return f"{value:0{len(shown)}d}"  # Shown as 007, so that is the name.
        # A built-in format shows the currency of whoever opens the sheet, which openpyxl calls $.
        is_built_in = cell.style_array.numFmtId < 164
        return value if is_built_in and "$" in shown else as_shown(value, shown)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
