"""Which column is which, whatever the case, spacing and unit of its header."""

import dataclasses
import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...model.errors import InputError
from ..table import Table
from ..text import quoted, squeezed
from .fields import HEADERS, REQUIRED, column_hint
from .units import MONEY_FIELDS, UNITS, money_in, unit_among, unit_fault

HEADER_SEARCH_ROWS = 200
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]", re.DOTALL)


class Column(NamedTuple):
    """Where a field is. `unit` is a key of the field's `UNITS`, or for money any text."""

    position: int
    unit: str = ""
    rival: int | None = None  # Another column that has as good a claim.


@dataclasses.dataclass(frozen=True)
class Layout:
    """The columns of a table of "buyers", "sellers" or "conflicts". `chosen` is the user's say."""

    party: str
    chosen: Mapping[str, str | None]

    @property
    def other(self) -> "Layout":
        return Layout("sellers" if self.party == "buyers" else "buyers", self.chosen)

    def score(self, cells: Sequence[Any]) -> int:
        """Say how much a row looks like this table's header. See `is_complete`."""
        found = self.find(cells)
        return len(found) + 100 * (self._missing(found) is None)

    def is_complete(self, cells: Sequence[Any]) -> bool:
        return self.score(cells) >= 100

    def likeness(self, cells: Sequence[Any]) -> tuple[bool, int]:
        """Rank a row as a header. The other party's counts too, so that a mix-up can be named."""
        score = self.score(cells)
        if score >= 100 or self.party == "conflicts":  # Pairs may have any header, or none.
            return score >= 100, 0
        return False, max(score, self.other.score(cells))

    def columns(self, table: Table) -> dict[str, Column]:
        """Find each field's column, or say which is missing."""
        found = self.find(table.headers)
        if missing := self._missing(found):
            raise self._explain(table, missing)
        if "bid" in found:
            found.pop("snr", None)
        return found

    def find(self, cells: Sequence[Any]) -> dict[str, Column]:
        """Return the column of each field that a row of headers has."""
        headers = [cell if isinstance(cell, str) else "" for cell in cells]
        claims: dict[str, list[tuple[tuple[int, ...], Column]]] = {}
        for position, header in enumerate(headers):
            if claim := self._choice(header) or _recognised(self.party, header):
                field, rank, unit = claim
                claims.setdefault(field, []).append((rank, Column(position, unit)))
        found = {}
        for field in HEADERS[self.party]:
            if field in claims and self.chosen.get(field, field):
                (rank, column), *others = sorted(claims[field])
                rival = next((other.position for alike, other in others if alike == rank), None)
                found[field] = column._replace(rival=rival)
        return found

    def field_of(self, header: str) -> str | None:
        """Return the field that a header names, whether or not its column is the one read."""
        claim = self._choice(header) or _recognised(self.party, header)
        return claim[0] if claim else None

    def _choice(self, header: str) -> tuple[str, tuple[int, ...], str] | None:
        for field, choice in self.chosen.items():
            if not choice or field not in HEADERS[self.party]:
                continue
            keys = [header.strip(), squeezed(header), squeezed(_BRACKETS.sub("", header))]
            wanted = [choice.strip(), *[squeezed(choice) or None] * 2]
            matches = [key == want for key, want in zip(keys, wanted, strict=True)]
            if any(matches):
                unit = _bracketed_unit(field, header) or unit_among(field, header)
                return field, (-1, matches.index(True)), header if field in MONEY_FIELDS else unit
        return None

    def _missing(self, found: Mapping[str, Any]) -> tuple[str, ...] | None:
        return next((need for need in REQUIRED[self.party] if not found.keys() & need), None)

    def _explain(self, table: Table, missing: tuple[str, ...]) -> InputError:
        if self.other.is_complete(table.headers):
            return table.error(
                f"expected {self.party}, but these are the columns of {self.other.party}. Are the "
                "files in the wrong order? Give the buyers first, then the sellers"
            )
        return table.error(
            f"the column {' or '.join(map(repr, missing))} is missing; the header has "
            f"{table.header_list()}. If it goes by another name, {column_hint(missing[0])}"
        )


def check_column(table: Table, field: str, column: Column) -> None:
    """Refuse a column that has a rival, or a unit that its field cannot have."""
    if column.rival is not None:
        both = " and ".join(
            f"{position + 1} ({quoted(table.headers[position])})"
            for position in (column.position, column.rival)
        )
        raise table.error(f"columns {both} both give the {field}; remove or rename one")
    if fault := unit_fault(field, column.unit):
        raise table.error(fault, None, column.position)


@functools.lru_cache(maxsize=4096)
def _recognised(party: str, header: str) -> tuple[str, tuple[int, ...], str] | None:
    """Return the field that a header spells, the claim's rank (lowest wins), and the unit."""
    text = unicodedata.normalize("NFKC", header).strip()
    name = _BRACKETS.sub(" ", text)
    key = squeezed(name)
    for field, spellings in HEADERS[party].items():
        for order, spelling in enumerate(spellings):
            letters = spelling.replace(" ", "")
            if not key.startswith(letters):
                continue
            if field in MONEY_FIELDS:
                rest = re.sub(r"[\W_]*".join(letters), " ", name, count=1, flags=re.IGNORECASE)
                unit = " ".join([rest, *_BRACKETS.findall(text)]).strip()
                money = money_in(unit)
                if not money_in(rest).understood:
                    continue
                remark = not money.understood or money.scale is not None
            else:
                units = UNITS.get(field, {})
                rest = key.removeprefix(letters)
                rest = rest[2:] if rest.startswith("in") and rest[2:] in units else rest
                if rest and rest not in units:
                    continue
                bracketed = _bracketed_unit(field, text)
                unit = rest if rest == bracketed else rest + bracketed
                remark = bool(unit) and unit not in units
            # Beside "Bid", the column "Bid (last year)" is only a remark.
            return field, (unit_fault(field, unit) is not None, order, remark), unit
    return None


def _bracketed_unit(field: str, header: str) -> str:
    text = "".join(_BRACKETS.findall(header))
    unit = squeezed(text.replace("°", "deg"))
    return unit[2:] if unit.startswith("in") and unit[2:] in UNITS.get(field, ()) else unit
