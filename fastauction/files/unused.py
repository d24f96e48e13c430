"""Whatever a file holds that was not read. It is named, since it may have been meant to count."""

import re
from collections.abc import Iterator, Sequence

from ..model.fields import TIMES
from ..model.warning import warn
from .columns.fields import COORDINATES, ROUNDS_HINT
from .columns.headers import Columns
from .columns.units import BANDWIDTH, LENGTH, MONEY_FIELDS, UNITS, money_in, unit_among
from .parties import Parties
from .text import quoted, squeezed

_REUSE_HINT = "To reuse channels, give the buyers coordinates and pass --distance"
_TIMES_HINT = "Times are read beside an 'arrival', or under a header like 'duration (rounds)'"
_HINTS = dict.fromkeys([*COORDINATES, "distance"], _REUSE_HINT)
_HINTS |= dict.fromkeys(TIMES, f"{_TIMES_HINT}. {ROUNDS_HINT}")


def report_unused(buyers: Parties, sellers: Parties, others: Sequence[Columns]) -> list[str]:
    """Warn once of all the columns that were not read, and return their headers."""
    headers, places, hints = [], [], []
    seller_names = set(map(squeezed, sellers.names.values[:1000])) if sellers.names else set()
    for columns in buyers, sellers, *others:
        table, layout, named = columns.table, columns.layout, []
        _question_notes(columns)
        for position in _unused(columns):
            header = " ".join(table.headers[position].split())
            field = layout.field_of(header)
            headers.append(header)
            if layout.is_ignored(header) or field in layout.chosen:
                continue
            _refuse_units(columns, position)
            if layout.ignores_all or (field in COORDINATES and "distance" in layout.chosen):
                continue
            named.append(quoted(header) if header else f"column {position + 1}")
            hints.append(_HINTS.get(field or ""))
            if columns is buyers and squeezed(header) in seller_names:
                hints.append("For a column per seller, pass --column eligible=per-seller")
        if named:
            places.append(f"{', '.join(named)} in {table.source}")
            if isinstance(columns, Parties) and columns.names is None:
                hints.append(f"The {layout.party} have no names, and are numbered from 0")
    members = [key for key in sellers.table.unread_members if not layout.is_ignored(key)]
    if members and not layout.ignores_all:
        places.append(f"{', '.join(map(quoted, members))} beside the document's tables")
    if places:
        warn(
            f"These columns were not read: {'; '.join(places)}. "
            + "".join(f"{hint}. " for hint in dict.fromkeys(hints) if hint)
            + "To read one, pass --column FIELD=HEADER. To silence this warning, pass "
            "--ignore HEADER, or --ignore '*' for all (columns= and ignore= in Python)"
        )
    return [header for header in dict.fromkeys(headers) if header]


def _unused(columns: Columns) -> Iterator[int]:
    """Yield each column that holds something unread, other than the row numbers of a frame."""
    for position in columns.free_positions():
        header, cells = columns.table.headers[position], columns.table.sample(position)
        texts = [str(cell).removesuffix(".0") for cell in cells]
        is_index = re.fullmatch(r"|Unnamed: 0|index", header) and all(map(str.isdecimal, texts))
        # If another table lists these parties by number, it may mean other numbers than ours.
        misleads = columns.listed_by_number and texts != list(map(str, range(len(texts))))
        if cells and (not is_index or misleads):
            yield position


def _refuse_units(columns: Columns, position: int) -> None:
    """Ignoring a column that says kHz would put every figure out by a factor of a thousand."""
    table = columns.table
    if not re.search("(units?|basis)$|^units?of|^per$", squeezed(table.headers[position])):
        return
    units = BANDWIDTH | (LENGTH if columns.columns.keys() & {"x", "distance"} else {})
    cells = table.coded(position)
    for code, cell in enumerate(cells.values):
        per = f"{'per ' * (squeezed(table.headers[position]) == 'per')}{cell}"
        if units.get(squeezed(str(cell)), 1) != 1 or _is_other_basis(columns, per):
            raise table.error(
                "a column of units is not read; remove it, and write the unit in the header of "
                f"the figures, or after each as in '200 {str(cell).strip()}'",
                cells.first_row(code),
                position,
            )


def _is_other_basis(columns: Columns, text: str) -> bool:
    """Say whether a text speaks of prices per something that this table's prices cannot be per."""
    money, fields = money_in(text), columns.columns.keys() & MONEY_FIELDS
    is_spectrum = re.search("hz|block|lot|channel|pop", " ".join(money.per))
    # Beside a reserve, "per MHz" is about the reserve.
    return bool(is_spectrum and fields and all(map(money.fault, fields)))


def _question_notes(columns: Columns) -> None:
    """A title or a comment may state a unit, but only headers and cells are read."""
    for number, note in columns.table.notes:
        units = [
            (UNITS[field], unit_among(field, note))
            for field, column in columns.columns.items()
            if field in UNITS and not column.unit
        ]
        has_unit = any(known.get(unit, 1) != 1 or unit == "db" for known, unit in units)
        has_scale = any(money_in(word).scale for word in re.findall(r"\w{3,}", note))
        if (
            has_unit
            or (has_scale and columns.columns.keys() & MONEY_FIELDS)
            or _is_other_basis(columns, note)
        ):
            warn(
                f"{columns.table.source}, {columns.table.row_word} {number}: {quoted(note)} is not "
                "read. A unit counts only in a header, as in 'width (kHz)', or in a cell"
            )
