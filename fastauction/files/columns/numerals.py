"""Numbers as people write them: decimal commas, grouped digits, currency signs and units."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ..table import Formatted, Table, Unsaved
from ..text import quoted
from .units import ANGLE, BANDWIDTH, LENGTH, money_in

DECIMAL_HINT = "pass --decimal . or --decimal , (decimal= in Python)"
_LOOKALIKES = str.maketrans("\xa0\u202f\u2009\u2019\u2212\uff0e\uff0c", "   '-.,")
_PARTS = re.compile(
    r"(?P<sign>[-+]?) *(?P<before>[^-+\d.,]{1,7}?(?:(?<=rs)\.)?)?? *"
    r"(?P<digits>[-+]?[\d.,][\d.,' ]*?)(?P<exponent>e[-+]?\d{1,5})? *(?P<after>[^-+\d.,' ].*)?",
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
    if not parts or not number:
        return None
    before, after = parts["before"] or "", parts["after"] or ""
    if before and not (_is_money(before) and money_in(before).currencies):
        return None
    if after and not (_is_money(after) or (not before and is_measure(after))):
        return None
    whole = re.sub(r"\D", "", number["whole"]) or "0"
    value = Decimal(f"{number['sign']}{whole}.{number['fraction'] or ''}{parts['exponent'] or ''}")
    return value, f"{before} {after}".strip()


def is_number(cell: object) -> bool:
    """Say whether a cell holds a number, or a formula that may give one."""
    if isinstance(cell, str):
        return any(read_number(cell, mark) for mark in _GRAMMARS)
    return isinstance(cell, int | float | Decimal | Formatted | Unsaved) and type(cell) is not bool


def is_measure(unit: str) -> bool:
    key = unit_key(unit)
    return key == "db" or any(key in units for units in (BANDWIDTH, LENGTH, ANGLE))


def unit_key(unit: str) -> str:
    return unit.strip().casefold().replace("°", "deg")


def _is_money(text: str) -> bool:
    money = money_in(text)
    if re.search(r"[-+%()<>~=?]|^_|\d$", text):  # A range, a debit, or a second number.
        return False
    return money.understood and (money.is_stated or bool(money.per))


def find_convention(table: Table, positions: Iterable[int]) -> Convention | None:
    """Look for a cell that makes sense with only one of the decimal marks."""
    for position in positions:
        source = table if table.floats(position) is None else table.head
        column = source.coded(position) if source else None
        for code, text in enumerate(column.values if column else ()):
            if column and isinstance(text, str) and ("." in text or "," in text):
                marks = [mark for mark in _GRAMMARS if read_number(text, mark)]
                if len(marks) == 1:
                    place = table.place(column.first_row(code), position)
                    return Convention(marks[0], f"{place} has {quoted(text)}")
    return None


def read_text(
    text: str, convention: Convention | None, delimiter: str | None
) -> tuple[Decimal, str, bool]:
    """Return a cell's number, its unit, and whether its decimal mark had to be assumed.

    A `ValueError` holds the end of a sentence about the cell.
    """
    if text.isdecimal():
        return Decimal(text), "", False
    if convention and (number := read_number(text, convention.mark)):
        return *number, False
    point, comma = read_number(text, "."), read_number(text, ",")
    if convention and (point or comma):
        name = "point" if convention.mark == "." else "comma"
        raise ValueError(f"is not a number with a decimal {name}, and {convention.reason}")
    if not point or not comma:
        if number := point or comma:  # Such a cell settles the mark, unless it stands alone.
            return *number, False
        infinite = text.strip().lstrip("+-").lower() in ("inf", "infinity")
        raise ValueError("must be finite" if infinite else "is not a number")
    if point == comma or (delimiter in (",", None) and "," not in text):
        return *point, False
    has_custom = delimiter in (",", ";") if "," in text else delimiter != ";"
    if has_custom:
        # Spreadsheets turn to semicolons exactly where the comma is the decimal mark.
        return *(comma if delimiter == ";" else point), True
    raise ValueError(f"is ambiguous: it could be {point[0]} or {comma[0]}; {DECIMAL_HINT}")
