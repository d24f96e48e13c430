"""One column of numbers, converted to its field's unit and checked."""

import decimal
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from ...model.checks import RULES, Floats, fault
from ..table import Coded, Formatted, Table
from ..text import quoted, warn
from .headers import Column, check_column
from .numerals import DECIMAL_HINT, Convention, is_measure, read_text, unit_key
from .units import BANDWIDTH, LENGTH, MONEY_FIELDS, UNITS, Money, money_in, unit_among

# Exact products give the very float that the same figure in the field's own unit would.
_EXACT = decimal.Context(prec=2000, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
_ONE = Decimal(1)
_PLAIN = {mark: re.compile(rf"-?\d+\{mark}?\d*") for mark in ".,"}


class Amounts:
    """The numbers of one field. `values` has one per row, and NaN for an empty cell.

    `unit` is the unit that the header or else a cell states, and `money` what it says of a price.
    """

    def __init__(
        self, table: Table, field: str, column: Column, convention: Convention | None
    ) -> None:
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
                raise self._table.error(f"{quoted(cell)} {error}", row, self.position) from None
        if self._assumed:
            text, number = self._assumed
            place = self._table.place(cells.first_row(cells.values.index(text)), self.position)
            warn(
                f"{place}: {quoted(text)} was read as {number}, as is usual in a file separated "
                f"by {self._table.delimiter!r}. To be sure, {DECIMAL_HINT}"
            )
        return np.array([*values, math.nan])[cells.codes]

    def _number(self, cell: Any) -> float:
        if isinstance(cell, str):
            if not cell.strip():
                return math.nan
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
        bad = (values < low) | (values > high)
        if dtype.kind == "i":
            bad |= values > np.floor(values)
        if bad.any():
            row = int(bad.argmax())
            cell = quoted(self._table.cell(row, self.position))
            cause = f"{self._field} is {cell}, but {fault(self._field, values.item(row))}"
            if self._field == "snr" and values[row] < 0:
                cause += ". For decibels, write the header as 'SNR (dB)'"
            raise self._table.error(cause, row, self.position)


def _decimal(cell: Any) -> Decimal:
    if not isinstance(cell, int | float | Decimal) or isinstance(cell, bool):
        raise ValueError("is not a number")
    number = Decimal(repr(cell) if isinstance(cell, float) else cell)
    if not number.is_finite():
        raise ValueError("must be finite")
    return number
