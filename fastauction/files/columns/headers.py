"""Which column is which, whatever the case, spacing and unit of its header."""

import dataclasses
import difflib
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...model.errors import InputError
from ..table import Table
from ..text import quoted

BANDWIDTH_UNITS = {"hz": -6, "khz": -3, "mhz": 0, "ghz": 3, "thz": 6}  # Powers of ten, to MHz.
HEADER_SEARCH_ROWS = 200

# Where a table has several of a field's headers, the earliest here is used.
_SHARED = {
    "market": ("market", "market name", "market id", "market index", "service area"),
    "reserve": ("reserve", "reserve price"),
}
_HEADERS = {
    "buyers": {
        "buyer": ("buyer", "buyer name", "buyer id", "buyers", "bidder", "name", "id"),
        "demand": ("demand", "bandwidth"),
        "bid": ("bid",),
        "snr": ("snr",),
        "eligible": ("eligible", "eligible sellers", "eligibility", "allowed sellers", "sellers"),
        **_SHARED,
    },
    "sellers": {
        "seller": ("seller", "seller name", "seller id", "sellers", "name", "id", "band"),
        "channels": ("channels", "channel count", "number of channels", "num channels"),
        "width": ("width", "channel width"),
        **_SHARED,
    },
}
_REQUIRED = {"buyers": (("demand",), ("bid", "snr")), "sellers": (("channels",), ("width",))}
FIELDS = tuple(dict.fromkeys([*_HEADERS["buyers"], *_HEADERS["sellers"]]))

_CURRENCIES = ("usd", "eur", "gbp", "inr", "jpy", "cny", "chf", "cad", "aud")
_PER_BANDWIDTH = tuple(f"{per}{unit}" for per in ("", "per") for unit in BANDWIDTH_UNITS)
_MONEY = tuple(money + per for money in ("", *_CURRENCIES) for per in ("", *_PER_BANDWIDTH))
# The units recognised without brackets, as in width_khz. In brackets, anything is a unit.
_UNITS = {
    "demand": tuple(BANDWIDTH_UNITS),
    "width": tuple(BANDWIDTH_UNITS),
    "snr": ("db", "linear", "ratio"),
    "channels": ("count", "number", "n", "no", "channels"),
    "bid": _MONEY,
    "reserve": _MONEY,
}
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]", re.DOTALL)


class Column(NamedTuple):
    position: int
    unit: str


def squeezed(text: str) -> str:
    """Keep only the letters and digits of `text`, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


@dataclasses.dataclass(frozen=True)
class Layout:
    """The columns of one party's table: "buyers" or "sellers". `chosen` is the user's say."""

    party: str
    chosen: Mapping[str, str | None]

    @property
    def other(self) -> "Layout":
        return Layout("sellers" if self.party == "buyers" else "buyers", self.chosen)

    def score(self, cells: Sequence[Any]) -> int:
        """Say how much a row looks like this table's header. See `is_complete`."""
        found = self._candidates([cell if isinstance(cell, str) else "" for cell in cells])
        return len(found) + 100 * (self._missing(found) is None)

    def is_complete(self, cells: Sequence[Any]) -> bool:
        return self.score(cells) >= 100

    def likeness(self, cells: Sequence[Any]) -> tuple[bool, int]:
        """Rank a row as a header. The other party's counts too, so that a mix-up can be named."""
        score = self.score(cells)
        return (True, 0) if score >= 100 else (False, max(score, self.other.score(cells)))

    def columns(self, table: Table) -> dict[str, Column]:
        """Find each field's column, or say what is missing or ambiguous."""
        found = self._candidates(table.headers)
        if missing := self._missing(found):
            raise self._explain(table, missing)
        if "bid" in found:
            found.pop("snr", None)
        for field, (first, *others) in found.items():
            if others:
                both = " and ".join(
                    f"{column.position + 1} ({quoted(table.headers[column.position])})"
                    for column in (first, others[0])
                )
                raise table.error(f"columns {both} both give the {field}; remove or rename one")
            if fault := _unit_fault(field, first.unit):
                raise table.error(fault, None, first.position)
        columns = {field: candidates[0] for field, candidates in found.items()}
        self._warn_of_misspellings(table, columns)
        _refuse_unit_columns(table)
        return columns

    def _candidates(self, headers: Sequence[str]) -> dict[str, list[Column]]:
        parts = [
            (squeezed(_BRACKETS.sub("", text)), squeezed("".join(_BRACKETS.findall(text))))
            for text in headers
        ]
        taken = {squeezed(header): field for field, header in self.chosen.items() if header}
        owners = [
            taken.get(squeezed(text)) or taken.get(parts[k][0]) for k, text in enumerate(headers)
        ]
        found = {}
        for field, spellings in _HEADERS[self.party].items():
            columns = [
                Column(position, unit or _last_word_unit(field, headers[position]))
                for position, (_, unit) in enumerate(parts)
                if owners[position] == field
            ]
            if field in self.chosen and not self.chosen[field]:
                continue
            for spelling in spellings:
                columns = columns or [
                    Column(position, unit)
                    for position, part in enumerate(parts)
                    if owners[position] is None
                    and (unit := _unit_after(field, spelling.replace(" ", ""), *part)) is not None
                ]
            # Beside "Bid", the column "Bid (last year)" is only a remark.
            plain = [c for c in columns if not c.unit or c.unit in _UNITS.get(field, ())]
            if field in ("bid", "reserve"):
                plain = [c for c in plain if not _unit_fault(field, c.unit)]
            if columns:
                found[field] = plain or columns
        return found

    def _missing(self, found: Mapping[str, Any]) -> tuple[str, ...] | None:
        return next((need for need in _REQUIRED[self.party] if not found.keys() & need), None)

    def _explain(self, table: Table, missing: tuple[str, ...]) -> InputError:
        if self.other.is_complete(table.headers):
            return table.error(
                f"expected {self.party}, but these are the columns of {self.other.party}. Are the "
                "files in the wrong order? Give the buyers first, then the sellers"
            )
        headers = [quoted(header.strip()) for header in table.headers if header.strip()]
        seen = ", ".join(headers[:12]) + (", ..." if len(headers) > 12 else "")
        return table.error(
            f"the column {' or '.join(map(repr, missing))} is missing; the header has "
            f"{seen or 'no names'}. If it goes by another name, {column_hint(missing[0])}"
        )

    def _warn_of_misspellings(self, table: Table, columns: dict[str, Column]) -> None:
        """An optional column that goes unnoticed would change the result without a word."""
        absent = _HEADERS[self.party].keys() & {"eligible", "market", "reserve"}
        absent -= columns.keys() | self.chosen.keys()
        used = {column.position for column in columns.values()}
        for position, header in enumerate(table.headers):
            key = squeezed(header)
            close = difflib.get_close_matches(key, absent, 1, 0.82)
            if "eligible" in absent and ("eligib" in key or key == "seller"):
                close = ["eligible"]
            if close and position not in used:
                warnings.warn(
                    f"{table.place(None, position)} is ignored. If it is the {close[0]!r} "
                    f"column, {column_hint(close[0])}",
                    stacklevel=2,
                )


def _refuse_unit_columns(table: Table) -> None:
    """Ignoring a column that says kHz would put every figure out by a factor of a thousand."""
    for position, header in enumerate(table.headers):
        if squeezed(header).removesuffix("s") in ("unit", "demandunit", "widthunit"):
            units = table.coded(position)
            for code, unit in enumerate(units.values):
                if BANDWIDTH_UNITS.get(squeezed(str(unit))):
                    raise table.error(
                        "a column of units is not read; remove it, and write the unit in the "
                        f"header of the figures, or after each as in '200 {str(unit).strip()}'",
                        units.first_row(code),
                        position,
                    )


def column_hint(field: str) -> str:
    return f"rename it or pass --column {field}=HEADER (columns= in Python)"


def _unit_after(field: str, spelling: str, name: str, bracketed: str) -> str | None:
    """Return the unit, perhaps "", if a header is `spelling` and a unit. Otherwise return None."""
    if not name.startswith(spelling):
        return None
    rest = name.removeprefix(spelling)
    if not rest:
        return bracketed.removeprefix("in") if bracketed[2:] in _UNITS.get(field, ()) else bracketed
    for unit in (rest, rest.removeprefix("in")):
        if unit and unit in _UNITS.get(field, ()):
            return unit + bracketed
    return None


def _last_word_unit(field: str, header: str) -> str:
    units = sorted(_UNITS.get(field, ()), key=len, reverse=True)
    return next((unit for unit in units if squeezed(header).endswith(unit)), "")


def _unit_fault(field: str, unit: str) -> str | None:
    if field == "bid":
        per_unit = "hz" in unit or "channel" in unit
        return "a bid is the price of the whole demand, not a price per unit" if per_unit else None
    if field == "reserve":
        other = "channel" in unit or ("hz" in unit and not unit.endswith("mhz"))
        return "the reserve must be a price per MHz" if other else None
    if not unit or field not in _UNITS or unit in _UNITS[field]:
        return None
    known = {"snr": "dB, or none for a ratio", "channels": "none"}.get(field, "Hz, kHz, MHz or GHz")
    return f"the unit {unit!r} is unknown; the unit of {field} is {known}"
