"""What every format is read into: a table of raw cells that knows where each one came from."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import Bools, Floats, Ints
from ..model.errors import InputError
from .text import quoted, unescape

EMPTY = -1
SAMPLE_SIZE = 200


class Coded(NamedTuple):
    """A column as its distinct values, and for each row the index of one, or `EMPTY`.

    Work that needs Python is done once per value, and the rest in NumPy.
    """

    codes: Ints
    values: list[Any]

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Coded":
        """Encode cells, of which None is empty."""
        index: dict[Any, int] = {}
        values: list[Any] = []
        codes = []
        for cell in cells:
            if cell is None:
                codes.append(EMPTY)
                continue
            # As keys, 1, 1.0 and True would be one value, and a list could be none.
            code = index.setdefault(cell if type(cell) is str else (repr(cell),), len(values))
            if code == len(values):
                values.append(cell)
            codes.append(code)
        return cls(np.array(codes, np.int64), values)

    @classmethod
    def of_texts(cls, cells: list[str]) -> "Coded":
        """Encode strings with no loop in Python. The empty string is an empty cell."""
        if len(set(cells[:1000])) == len(cells[:1000]):  # Perhaps names, which are all different.
            hashes = np.sort(np.fromiter(map(hash, cells), np.int64, len(cells)))
            if (hashes[1:] != hashes[:-1]).all() and not (hashes == hash("")).any():
                return cls(np.arange(len(cells)), cells)
        distinct = dict.fromkeys(cells)
        distinct.pop("", None)
        codes = dict(zip(distinct, itertools.count())) | {"": EMPTY}
        return cls(np.fromiter(map(codes.get, cells), np.int64, len(cells)), list(distinct))

    def recoded(self, values: Iterable[Any]) -> "Coded":
        """Replace each distinct value by its counterpart in `values`, merging equal ones."""
        merged = Coded.of(values)
        return Coded(np.append(merged.codes, EMPTY)[self.codes], merged.values)

    def cells(self) -> list[Any]:
        """Return each row's value, or None."""
        if np.array_equal(self.codes, np.arange(len(self.values))):
            return self.values
        return np.fromiter([*self.values, None], object)[self.codes].tolist()

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())


class Lists(NamedTuple):
    """A column of lists: which rows hold one, how long each is, and all their items end to end."""

    given: Bools
    lengths: Ints
    items: Coded


@dataclasses.dataclass(frozen=True)
class Unsaved:
    """A workbook's formula that no spreadsheet has computed yet."""

    formula: str


@dataclasses.dataclass(frozen=True)
class Formatted:
    """A workbook's number that is shown times `10**shift`, or beside some `text`."""

    value: float
    format: str
    shift: int
    text: str

    def __str__(self) -> str:
        return str(self.value)


@dataclasses.dataclass
class Table:
    """Cells under headers. `numbering` gives each row the number by which its author finds it.

    Each of `columns` is a sequence of cells, or an array of numbers with NaN in its gaps.
    """

    source: str
    headers: list[str]
    columns: Sequence[Any]
    numbering: Sequence[int]
    row_word: str = "row"
    header_number: int | None = None
    delimiter: str | None = None
    escaped: bool = False  # Text is trimmed, and names may be spelled by `text.escape`.
    head: "Table | None" = None  # The first rows as text, if numbers were parsed from text at once.
    beside: dict[str, Any] = dataclasses.field(default_factory=dict)  # A JSON document's members.
    unread_members: Sequence[str] = ()  # Those of them that are no table and no reserve.
    notes: Sequence[tuple[int, str]] = ()  # Titles and comments, each with the number of its line.
    named_by: dict[str, int] = dataclasses.field(default_factory=dict)  # See `place`.
    _coded: dict[int, Coded] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbering)

    def coded(self, position: int) -> Coded:
        """Return a column's cells, of which none may be a formula without a value."""
        column = self._encoded_once(position)
        if self.delimiter is None and self.escaped:
            for code, value in enumerate(column.values):
                if isinstance(value, Unsaved):
                    raise self.error(
                        f"{quoted(value.formula)} is a formula with no saved value; open the "
                        "workbook in a spreadsheet, recalculate it and save it",
                        column.first_row(code),
                        position,
                    )
        return column

    def sample(self, position: int) -> list[Any]:
        """Return the first few different cells of a column, which may hold anything."""
        try:
            first = self.head.sample(position) if self.head else []
            return first or self._encoded_once(position).values[:SAMPLE_SIZE]
        except InputError:
            return []

    def is_blank(self, position: int) -> bool:
        return not self.sample(position)

    def _encoded_once(self, position: int) -> Coded:
        if position not in self._coded:
            self._coded[position] = self._encoded(position)
        return self._coded[position]

    def _encoded(self, position: int) -> Coded:
        cells = self.columns[position]
        if isinstance(cells, np.ndarray):
            return Coded.of(None if math.isnan(cell) else cell for cell in cells.tolist())
        if self.delimiter is not None:
            return Coded.of_texts(list(map(str.strip, cells)))
        if self.escaped:
            cells = (cell.strip() or None if type(cell) is str else cell for cell in cells)
        return Coded.of(cells)

    def cell(self, row: int, position: int) -> Any:
        codes, values = self.coded(position)
        return None if codes[row] == EMPTY else values[codes[row]]

    def floats(self, position: int) -> Floats | None:
        """Return a column that the format stores as numbers, with NaN in its gaps."""
        cells = self.columns[position]
        return np.asarray(cells, np.float64) if isinstance(cells, np.ndarray) else None

    def lists(self, position: int) -> Lists | None:
        """Return a column that the format stores as lists of names."""
        return None

    def names(self, position: int) -> Coded:
        return self.as_names(self.coded(position), position)

    def as_names(self, column: Coded, position: int) -> Coded:
        is_text = self.delimiter is not None or set(map(type, column.values)) <= {str}
        if is_text and not (self.escaped and "'" in "".join(column.values)):
            return column
        names = []
        for code, value in enumerate(column.values):
            try:
                names.append(self.name(value))
            except ValueError as error:
                row = column.first_row(code) if len(column.codes) == len(self) else None
                raise self.error(f"{quoted(value)} {error}", row, position) from None
        return column.recoded(names)

    def name(self, value: Any) -> str:
        return unescape(value) if self.escaped and isinstance(value, str) else as_name(value)

    def without_header(self) -> "Table":
        """Return the table with its header as the first row."""
        columns = [[header, *self.coded(k).cells()] for k, header in enumerate(self.headers)]
        numbering = [self.header_number or 1, *self.numbering]
        return Table(
            self.source, [""] * len(columns), columns, numbering, self.row_word, escaped=True
        )

    def header_list(self) -> str:
        headers = [quoted(header.strip()) for header in self.headers if header.strip()]
        return ", ".join(headers[:12]) + (", ..." if len(headers) > 12 else "") or "no names"

    def line(self, row: int) -> str:
        return f"{self.row_word} {self.numbering[row]}"

    def place(self, row: int | None = None, position: int | None = None) -> str:
        """Name a cell, or without `row` its header, or without `position` its whole line."""
        parts = [self.source]
        if row is not None:
            parts.append(self.line(row))
            for party, column in self.named_by.items():
                codes, names = self._encoded_once(column)
                parts += [f"{party} {quoted(names[codes[row]])}"] if codes[row] != EMPTY else []
        elif self.header_number is not None:
            parts.append(f"{self.row_word} {self.header_number}")
        if position is not None:
            header = self.headers[position].strip()
            parts.append(f"column {quoted(header) if header else position + 1}")
        return ", ".join(parts)

    def error(self, cause: str, row: int | None = None, position: int | None = None) -> InputError:
        return InputError(f"{self.place(row, position)}: {cause}")


def as_name(value: Any) -> str:
    """Return a cell's text. A `ValueError` holds the end of a sentence about the cell."""
    if isinstance(value, list | dict):
        raise ValueError("is not a name")
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise ValueError("is binary data, not a name") from None
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def by_column(rows: Sequence[Sequence[Any]], width: int, filler: Any = None) -> list[list[Any]]:
    """Turn rows of any lengths into `width` columns."""
    return [[row[k] if k < len(row) else filler for row in rows] for k in range(width)]


def is_empty(cell: Any) -> bool:
    return cell is None or (type(cell) is str and not cell.strip())


def holds_data(row: Sequence[Any]) -> bool:
    return not all(map(is_empty, row))


def first_repeat(keys: Ints) -> tuple[int, int] | None:
    """Return the first index whose key has occurred before, and the index where it did."""
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    if not len(repeats):
        return None
    first = repeats[order[repeats + 1].argmin()]
    return int(order[first + 1]), int(order[first])
