"""Numbers as people write them: decimal commas, grouped digits, currency signs and units."""

import math
import re
import warnings
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import RULES, Floats, fault
from ..table import Coded, Table
from ..text import quoted
from .headers import BANDWIDTH_UNITS, Column

_MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
_FIX = "pass --decimal . or --decimal , (decimal= in Python)"
_LOOKALIKES = str.maketrans("\xa0\u202f\u2009\u2019\u2212\uff0e\uff0c", "   '-.,")
_PLAIN = re.compile(r"\d+\.?\d*")
_CURRENCY = r"[$€£¥₹₩₽]|US\$|R\$|Rs\.?|USD|EUR|GBP|INR|JPY|CNY|CHF|CAD|AUD"
_PARTS = re.compile(
    rf"(?P<sign>[-+]?) *(?P<before>{_CURRENCY})? *(?P<digits>[-+]?[\d.,][\d.,' ]*?)"
    rf"(?P<exponent>e[-+]?\d{{1,5}})? *(?P<after>{_CURRENCY}|[kmgt]?hz|db)?",
    re.IGNORECASE,
)


def _grammar(mark: str, separators: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{separators}])(?:\d{{3}}(?P=gap))*\d{{3}}"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(
        rf"(?=.*\d)(?P<sign>[-+]?)(?P<whole>\d*|{thousands}{lakhs})(?:\{mark}(?P<fraction>\d*))?"
    )


_GRAMMARS = {".": _grammar(".", ",' "), ",": _grammar(",", ".' ")}


class Convention(NamedTuple):
    """A table's decimal mark, and how it is known."""

    mark: str
    reason: str


def read_number(text: str, mark: str) -> tuple[Decimal, str] | None:
    """Return the number in `text` and its unit or currency, if `mark` is its decimal mark."""
    parts = _PARTS.fullmatch(text.translate(_LOOKALIKES).strip())
    number = parts and _GRAMMARS[mark].fullmatch(parts["sign"] + parts["digits"])
    if not parts or not number or (parts["before"] and parts["after"]):
        return None
    whole = re.sub(r"\D", "", number["whole"]) or "0"
    value = Decimal(f"{number['sign']}{whole}.{number['fraction'] or ''}{parts['exponent'] or ''}")
    return value, (parts["before"] or parts["after"] or "").lower()


def find_convention(table: Table, columns: Iterable[tuple[int, Coded]]) -> Convention | None:
    """Look for a cell that makes sense with only one of the decimal marks."""
    for position, column in columns:
        for code, text in enumerate(column.values):
            if isinstance(text, str) and ("." in text or "," in text):
                marks = [mark for mark in _GRAMMARS if read_number(text, mark)]
                if len(marks) == 1:
                    place = table.place(column.first_row(code), position)
                    return Convention(marks[0], f"{place} has {quoted(text)}")
    return None


class NumberReader:
    """Reads one column into the field's own unit, and checks it. Empty cells become NaN."""

    def __init__(
        self, table: Table, field: str, column: Column, convention: Convention | None
    ) -> None:
        self._table, self._field, self._convention = table, field, convention
        self._position, self._unit = column
        self._shift = BANDWIDTH_UNITS.get(column.unit, 0) if field in ("demand", "width") else 0
        self._cell_units: set[str] = set()
        self._assumed: tuple[str, Decimal] | None = None

    def read(self, cells: Coded | Floats) -> Floats:
        if isinstance(cells, Coded):
            values = self._converted(cells)
        else:
            scale = 10.0 ** abs(self._shift)  # Unlike 0.001, it is exact.
            values = cells / scale if self._shift < 0 else cells * scale
        if self._field == "snr" and self._unit == "db":
            with np.errstate(over="ignore"):
                values = 10 ** (values / 10)
        self._check(values, cells)
        return values

    def _converted(self, cells: Coded) -> Floats:
        plain = not self._shift and self._convention is not None and self._convention.mark == "."
        values = []
        for cell in cells.values:
            try:
                quick = plain and type(cell) is str and _PLAIN.fullmatch(cell)
                values.append(float(cell) if quick else self._number(cell))
            except ValueError as error:
                row = cells.first_row(len(values))
                raise self._table.error(f"{quoted(cell)} {error}", row, self._position) from None
        if self._assumed:
            text, number = self._assumed
            place = self._table.place(cells.first_row(cells.values.index(text)), self._position)
            warnings.warn(
                f"{place}: {quoted(text)} was read as {number}, as is usual in a file separated "
                f"by {self._table.delimiter!r}. To be sure, {_FIX}",
                stacklevel=2,
            )
        return np.array([*values, math.nan])[cells.codes]

    def _number(self, cell: Any) -> float:
        shift = self._shift
        if isinstance(cell, str):
            if not cell.strip():
                return math.nan
            number, unit = self._parsed(cell)
            shift = self._shift_of(unit) if unit else shift
        elif isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            number = Decimal(repr(cell) if isinstance(cell, float) else cell)
        else:
            raise ValueError("is not a number")
        sign, digits, exponent = number.as_tuple()
        if not isinstance(exponent, int):
            raise ValueError("must be finite")
        # Moving the decimal point gives the very float that the same figure in MHz would.
        return float(Decimal((sign, digits, exponent + shift)))

    def _parsed(self, text: str) -> tuple[Decimal, str]:
        if text.isdecimal():
            return Decimal(text), ""
        if self._convention and (number := read_number(text, self._convention.mark)):
            return number
        point, comma = read_number(text, "."), read_number(text, ",")
        if self._convention and (point or comma):
            mark, reason = self._convention
            raise ValueError(f"is not a number with a {_MARK_NAMES[mark]}, and {reason}")
        if not point or not comma:
            infinite = text.strip().lstrip("+-").lower() in ("inf", "infinity")
            raise ValueError("must be finite" if infinite else "is not a number")
        delimiter = self._table.delimiter
        if point == comma or (delimiter in (",", None) and "," not in text):
            return point
        has_custom = delimiter in (",", ";") if "," in text else delimiter != ";"
        if has_custom:
            # Spreadsheets turn to semicolons exactly where the comma is the decimal mark.
            usual = comma if delimiter == ";" else point
            self._assumed = self._assumed or (text, usual[0])
            return usual
        raise ValueError(f"is ambiguous: it could be {point[0]} or {comma[0]}; {_FIX}")

    def _shift_of(self, unit: str) -> int:
        """Check the unit written in a cell, and return the power of ten that it stands for."""
        if self._field in ("demand", "width") and unit in BANDWIDTH_UNITS:
            if self._unit not in ("", unit):
                raise ValueError("is in another unit than its header")
            return BANDWIDTH_UNITS[unit]
        if self._field in ("bid", "reserve") and unit not in (*BANDWIDTH_UNITS, "db"):
            self._cell_units.add(unit)
            if len(self._cell_units) > 1:
                raise ValueError("is in another currency than the cells above it")
            return 0
        if self._field == "snr" and unit == "db":
            if self._unit != "db":
                raise ValueError("is in decibels, so the header must say 'SNR (dB)'")
            return 0
        raise ValueError(f"has a unit that {self._field} cannot have")

    def _check(self, values: Floats, cells: Coded | Floats) -> None:
        low, high, dtype = RULES[self._field]
        bad = (values < low) | (values > high)
        if dtype.kind == "i":
            bad |= values > np.floor(values)
        if bad.any():
            row = int(bad.argmax())
            cell = cells.values[cells.codes[row]] if isinstance(cells, Coded) else cells[row]
            cause = f"{self._field} is {quoted(cell)}, but {fault(self._field, values.item(row))}"
            if self._field == "snr" and values[row] < 0:
                cause += ". For decibels, write the header as 'SNR (dB)'"
            raise self._table.error(cause, row, self._position)
