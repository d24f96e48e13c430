"""One column of numbers, converted to its field's unit and checked."""

import decimal
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ...model.checks import RULES, Floats, fault
from ...model.fields import TIMES
from ...model.warning import warn
from ..table import Coded, Formatted, Table
from ..text import quoted
from .angles import read_angle
from .fields import COORDINATES, ROUNDS_HINT
from .headers import Columns, Layout, check_column
from .numerals import DECIMAL_HINT, Convention, find_convention, is_measure, read_text, unit_key
from .units import (
    BANDWIDTH,
    LENGTH,
    MONEY_FIELDS,
    NUMERIC_FIELDS,
    UNITS,
    Money,
    money_in,
    unit_among,
)

# Exact products give the very float that the same figure in the field's own unit would.
_EXACT = decimal.Context(prec=2000, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
READ_ON_DEMAND = (*COORDINATES, "distance")  # A fault in these matters only if they are used.
_ONE = Decimal(1)
_PLAIN = {mark: re.compile(rf"-?\d+\{mark}?\d*") for mark in ".,"}


class Numbers(Columns):
    """A table of which, after `read`, `amounts` holds each numeric field by row."""

    amounts: dict[str, "Amounts"]

    def __init__(self, table: Table, layout: Layout, names: Sequence[str] = ()) -> None:
        super().__init__(table, layout, layout.columns(table))
        self.name_rows_by(*names)

    def cells(self, field: str) -> Floats:
        """Return a field by row, with NaN for an empty cell or an absent column."""
        found = self.amounts.get(field)
        return np.full(len(self.table), np.nan) if found is None else found.values

    def convention(self) -> Convention | None:
        """Return the decimal mark, if some cell of this table proves it."""
        return find_convention(self.table, map(self.position, self._numeric()))

    def read(self, convention: Convention | None) -> None:
        self._convention = convention
        self.amounts = {field: Amounts(self, field, convention) for field in self._numeric()}

    def _numeric(self) -> list[str]:
        return [f for f in self.columns if f in NUMERIC_FIELDS and f not in READ_ON_DEMAND]


class Amounts:
    """The numbers of one field. `values` has one per row, and NaN for an empty cell.

    `unit` is the unit that the header or else a cell states, and `money` what it says of a price.
    """

    def __init__(self, columns: Columns, field: str, convention: Convention | None) -> None:
        table, column = columns.table, columns.columns[field]
        self._may_be_infinite = (columns.layout.party, field) == ("links", "demand")
        check_column(table, field, column)
        self._table, self._field, self._convention = table, field, convention
        self.position, self._header_unit = column.position, column.unit
        self.unit = column.unit
        self._header_money = self.money = money_in(self.unit) if field in MONEY_FIELDS else Money()
        self._factor = UNITS.get(field, {}).get(column.unit, _ONE)
        self._assumed: tuple[str, Decimal] | None = None
        stored = self._stored()
        self.values = self._converted(table.coded(self.position)) if stored is None else stored
        if field == "snr" and column.unit == "db":
            with np.errstate(over="ignore"):
                self.values = 10 ** (self.values / 10)
        self._check()

    def _stored(self) -> Floats | None:
        """Take the numbers that the format has parsed, if reading each cell would give the same."""
        table, mark = self._table, self._convention and self._convention.mark
        stored = table.floats(self.position)
        if stored is None:
            return None
        if table.delimiter is not None:
            if mark != "." and (mark or table.delimiter != ","):
                return None
            if self._factor != 1 and (stored > np.floor(stored)).any():
                return None
        times, over = map(float, self._factor.as_integer_ratio())  # Unlike 0.001, these are exact.
        return stored if times == over else stored * times / over

    def _converted(self, cells: Coded) -> Floats:
        plain = self._factor == 1 and self._convention and _PLAIN[self._convention.mark].fullmatch
        values = []
        for cell in cells.values:
            try:
                quick = plain and type(cell) is str and plain(cell)
                values.append(float(cell.replace(",", ".")) if quick else self._number(cell))
            except ValueError as error:
                row = cells.first_row(len(values))
                raise self._error(f"{quoted(cell)} {error}", row) from None
        if self._assumed:
            text, number = self._assumed
            place = self._table.place(cells.first_row(cells.values.index(text)), self.position)
            warn(
                f"{place}: {quoted(text)} was read as {number}, as is usual in a file separated "
                f"by {self._table.delimiter!r}. To be sure, {DECIMAL_HINT}"
            )
        return np.array([*values, math.nan])[cells.codes]

    def _number(self, cell: Any) -> float:
        if self._may_be_infinite and str(cell).lower() in ("inf", "infinity", "∞"):
            return math.inf
        if isinstance(cell, str):
            if not cell.strip():
                return math.nan
            is_angle = self._field in ("latitude", "longitude")
            if is_angle and (degrees := read_angle(cell, self._field)) is not None:
                return float(degrees)
            number, unit, assumed = read_text(cell, self._convention, self._table.delimiter)
            self._assumed = self._assumed or ((cell, number) if assumed else None)
            factor = self._factor_of(unit) if unit else self._factor
        elif isinstance(cell, Formatted):
            number, factor = _decimal(cell.value), self._factor_as_shown(cell)
        else:
            number, factor = _decimal(cell), self._factor
        return float(_EXACT.multiply(number, factor))

    def _factor_of(self, unit: str) -> Decimal:
        """Check the unit written in a cell, and return what its number is multiplied by."""
        key = unit_key(unit)
        if self._field in MONEY_FIELDS and (key == "m" or not is_measure(unit)):
            return self._scale_of(unit)
        if key not in UNITS.get(self._field, {}):
            raise ValueError(f"has a unit that {self._field} cannot have")
        if self._field == "snr" and self._header_unit != "db":
            raise ValueError("is in decibels, so the header must say 'SNR (dB)'")
        if self._header_unit and UNITS[self._field][key] != self._factor:
            raise ValueError("is in another unit than its header")
        self.unit = self.unit or key
        return UNITS[self._field][key]

    def _scale_of(self, unit: str) -> Decimal:
        """Prices stay in the header's scale, so "5m" is 5 under "bid (€m)", or else 5,000,000."""
        money, header = money_in(unit), self._header_money
        if problem := money.fault(self._field):
            raise ValueError(f"has the unit {unit.strip()!r}, but {problem}")
        if money.scale and re.search("mil(?![a-z])", f"{unit} {self._header_unit}".lower()):
            raise ValueError("is ambiguous: 'mil' may be a thousand or a million; write all digits")
        if not money.shares_currency(self.money):
            where = "the cells above it" if money.shares_currency(header) else "its header"
            raise ValueError(f"is in another currency than {where}")
        if money.currencies is not None and self.money.currencies is None:
            self.unit = f"{self.unit} {unit}".strip()
        if money.currencies is not None:
            common = money.currencies & (self.money.currencies or money.currencies)
            self.money = self.money._replace(currencies=common)
        return _ONE if money.scale is None else _ONE.scaleb(money.scale - (header.scale or 0))

    def _factor_as_shown(self, cell: Formatted) -> Decimal:
        """Return what turns a workbook's stored number into the amount that the sheet shows."""
        shift, text, units = _ONE.scaleb(cell.shift), cell.text, UNITS.get(self._field)
        shown = f"has the number format {cell.format!r}"
        if "%" in text or any(map(str.isdigit, text)):
            raise ValueError(f"{shown}, which shows another number; format it as a plain number")
        if units is None:
            factor = self._scale_of(text)
            explained = money_in(text).scale is not None or self._header_money.scale is not None
        elif (unit := unit_among(self._field, text)) and self._field != "channels":
            if self._header_unit and shift * units[unit] == self._factor and self._field != "snr":
                return self._factor  # As when hertz, under "width (Hz)", are shown as kHz.
            try:
                factor, explained = self._factor_of(unit), True
            except ValueError as error:
                raise ValueError(f"{shown}, so it {error}") from None
        elif any(map(str.isalpha, text)) and (units in (BANDWIDTH, LENGTH) or is_measure(text)):
            raise ValueError(f"{shown}, with a unit that {self._field} cannot have")
        else:
            factor, explained = self._factor, self._header_unit not in ("", "hz")
        if cell.shift and not explained:
            raise ValueError(
                f"{shown}, which shows it as {cell.value * float(shift):g} and names no unit; "
                "format it as a plain number"
            )
        return shift * factor

    def _check(self) -> None:
        if self._field not in RULES:  # Coordinates are checked in pairs.
            return
        values, (low, high, dtype) = self.values, RULES[self._field]
        bad = (values < low) | ((values > high) & ~(np.isinf(values) & self._may_be_infinite))
        if dtype.kind == "i":
            bad |= values > np.floor(values)
        if bad.any():
            row = int(bad.argmax())
            cell = quoted(self._table.cell(row, self.position))
            cause = f"{self._field} is {cell}, but {fault(self._field, values.item(row))}"
            if self._field == "snr" and values[row] < 0:
                cause += ". For decibels, write the header as 'SNR (dB)'"
            raise self._error(cause, row)

    def _error(self, cause: str, row: int) -> Exception:
        hint = f". {ROUNDS_HINT}. To leave the column unread, pass --ignore"
        return self._table.error(cause + hint * (self._field in TIMES), row, self.position)


def _decimal(cell: Any) -> Decimal:
    if not isinstance(cell, int | float | Decimal) or isinstance(cell, bool):
        raise ValueError("is not a number")
    number = Decimal(repr(cell) if isinstance(cell, float) else cell)
    if not number.is_finite():
        raise ValueError("must be finite")
    return number
