"""Which column is which, whatever the case, spacing and unit of its header."""

import dataclasses
import functools
import re
import unicodedata
from collections.abc import Collection, Container, Mapping, Sequence
from typing import Any, NamedTuple, SupportsInt

from ...model.errors import InputError
from ..table import Table, is_empty
from ..text import quoted, squeezed
from .fields import HEADERS, MARK, REQUIRED, column_hint
from .units import MONEY_FIELDS, UNITS, money_in, unit_among, unit_fault

HEADER_SEARCH_ROWS = 200
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]", re.DOTALL)


class Header(NamedTuple):
    """Where a field is. `unit` is a key of the field's `UNITS`, or for money any text."""

    position: int
    unit: str = ""
    rival: int | None = None  # Another column that has as good a claim.


@dataclasses.dataclass(frozen=True)
class Layout:
    """How to find the columns of a table of "buyers", "sellers", "conflicts" or "links".

    `chosen` and `ignored` are the user's say. No header is made of `buyers`, the buyers' names.
    `linked` are the fields that a table of links gives, so that the buyers' table need not.
    """

    party: str
    chosen: Mapping[str, str | None]
    ignored: Collection[str] = ()
    buyers: Container[str] = ()
    linked: Collection[str] = ()

    @property
    def other(self) -> "Layout":
        return dataclasses.replace(self, party="sellers" if self.party == "buyers" else "buyers")

    @property
    def ignores_all(self) -> bool:
        return "*" in self.ignored

    def is_ignored(self, header: str) -> bool:
        return any(_match(header, other) in (0, 1) for other in self.ignored)

    def score(self, cells: Sequence[Any]) -> int:
        """Say how much a row looks like this table's header. See `is_complete`."""
        found = self.find(cells)
        are_names = all(cells[column.position].strip() in self.buyers for column in found.values())
        return len(found) + 100 * (self._missing(found) is None and not are_names)

    def is_complete(self, cells: Sequence[Any]) -> bool:
        return self.score(cells) >= 100

    def likeness(self, cells: Sequence[Any]) -> tuple[bool, int]:
        """Rank a row as a header. The other party's counts too, so that a mix-up can be named."""
        score = self.score(cells)
        if self.linked:  # Then the title "Buyers" has all the columns that are needed.
            return False, 2 * score + ("buyer" in map(squeezed, map(str, cells)))
        if score >= 100:
            return True, 0
        if self.party == "conflicts":  # Pairs may have any header, or none.
            filled = [str(cell) for cell in cells if not is_empty(cell)]
            return False, int(len(filled) > 1 and not filled[0].startswith("#"))
        return False, max(score, self.other.score(cells))

    def columns(self, table: Table) -> dict[str, Header]:
        """Find each field's column, or say which is missing."""
        found = self.find(table.headers)
        if missing := self._missing(found):
            raise self._explain(table, missing)
        if "bid" in found:
            found.pop("snr", None)
        return found

    def find(self, cells: Sequence[Any]) -> dict[str, Header]:
        """Return the column of each field that a row of headers has."""
        headers = [cell if isinstance(cell, str) else "" for cell in cells]
        claims: dict[str, list[tuple[tuple[int, ...], Header]]] = {}
        for position, header in enumerate(headers):
            claim = self._choice(header) or _recognised(self.party, header)
            if claim and not self.is_ignored(header):
                field, rank, unit = claim
                claims.setdefault(field, []).append((rank, Header(position, unit)))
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
            if (
                choice
                and field in HEADERS[self.party]
                and (rank := _match(header, choice)) is not None
            ):
                unit = _bracketed_unit(field, header) or unit_among(field, header)
                return field, (-1, rank), header if field in MONEY_FIELDS else unit
        return None

    def _missing(self, found: Mapping[str, Any]) -> tuple[str, ...] | None:
        needs = [need for need in REQUIRED[self.party] if set(need).isdisjoint(self.linked)]
        needs = needs or [("buyer", "demand", "bid", "snr")]
        return next((need for need in needs if not found.keys() & need), None)

    def _explain(self, table: Table, missing: tuple[str, ...]) -> InputError:
        if self.party != "links" and self.other.is_complete(table.headers):
            return table.error(
                f"expected {self.party}, but these are the columns of {self.other.party}. Are the "
                "files in the wrong order? Give the buyers first, then the sellers"
            )
        return table.error(
            f"the column {' or '.join(map(repr, missing))} is missing; the header has "
            f"{table.header_list()}. If it goes by another name, {column_hint(missing[0])}"
        )


class Columns:
    """A table, and the column of each field that is read from it."""

    def __init__(self, table: Table, layout: Layout, columns: dict[str, Header]) -> None:
        self.table, self.layout, self.columns = table, layout, columns
        self.listed_by_number = False  # Whether another table refers to these rows by number.

    def position(self, field: str) -> int:
        return self.columns[field].position

    def free_positions(self) -> list[int]:
        used = {column.position for column in self.columns.values()}
        return [position for position in range(len(self.table.headers)) if position not in used]

    def header(self, field: str) -> str:
        return " ".join(self.table.headers[self.position(field)].split())

    def has_cells(self, field: str) -> bool:
        """Say whether the field has a column, and that is not wholly empty."""
        return field in self.columns and not self.table.is_blank(self.position(field))

    def place(self, field: str, row: SupportsInt | None = None) -> str:
        return self.table.place(None if row is None else int(row), self.position(field))

    def error(self, cause: str, row: SupportsInt | None, field: str) -> InputError:
        return InputError(f"{self.place(field, row)}: {cause}")

    def name_rows_by(self, *fields: str) -> None:
        """From now on, let messages about a row quote its cells in these columns."""
        self.table.named_by = {f: self.position(f) for f in fields if f in self.columns}


def _match(header: str, given: str) -> int | None:
    """Say how closely a header matches one that the user gave: 0 is best, and None not at all."""
    keys = [header.strip(), squeezed(header), squeezed(_BRACKETS.sub("", header))]
    wanted = [given.strip(), *[squeezed(given) or None] * 2]
    return next((rank for rank, key in enumerate(keys) if key == wanted[rank]), None)


def check_column(table: Table, field: str, column: Header) -> None:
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
    text = text[: -len(MARK)] if text.lower().endswith(MARK) else text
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
