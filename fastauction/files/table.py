"""What every format is read into: a table of raw cells that knows where each one came from."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import Bools, Floats, Ints
from ..model.errors import InputError
from .text import quoted, unescape

EMPTY = -1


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

    def recoded(self, values: Iterable[Any]) -> "Coded":
        """Replace each distinct value by its counterpart in `values`, merging equal ones."""
        merged = Coded.of(values)
        return Coded(np.append(merged.codes, EMPTY)[self.codes], merged.values)

    def cells(self) -> list[Any]:
        """Return each row's value, or None."""
        return np.array([*self.values, None], object)[self.codes].tolist()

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


@dataclasses.dataclass
class Table:
    """Cells under headers. `numbering` gives each row the number by which its author finds it."""

    source: str
    headers: list[str]
    rows: Sequence[Sequence[Any]]
    numbering: Sequence[int]
    row_word: str = "row"
    header_number: int | None = None
    delimiter: str | None = None
    escaped: bool = False  # Text is trimmed, and names may be spelled by `text.escape`.
    reserve: Any = None  # A JSON document may state one beside its tables.

    def __len__(self) -> int:
        return len(self.numbering)

    def coded(self, position: int) -> Coded:
        cells = (row[position] if position < len(row) else None for row in self.rows)
        if self.escaped:
            cells = (cell.strip() or None if type(cell) is str else cell for cell in cells)
        column = Coded.of(cells)
        for code, value in enumerate(column.values):
            if isinstance(value, Unsaved):
                raise self.error(
                    f"{quoted(value.formula)} is a formula with no saved value; "
                    "open the workbook in a spreadsheet and save it",
                    column.first_row(code),
                    position,
                )
        return column

    def floats(self, position: int) -> Floats | None:
        """Return a column that the format stores as numbers, with NaN in its gaps."""
        return None

    def lists(self, position: int) -> Lists | None:
        """Return a column that the format stores as lists of names."""
        return None

    def names(self, position: int) -> Coded:
        column = self.coded(position)
        for code, value in enumerate(column.values):
            if isinstance(value, list | dict):
                raise self.error(f"{quoted(value)} is not a name", column.first_row(code), position)
        return column.recoded(map(self.name, column.values))

    def name(self, value: Any) -> str:
        if isinstance(value, str):
            return unescape(value) if self.escaped else value
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def line(self, row: int) -> str:
        return f"{self.row_word} {self.numbering[row]}"

    def place(self, row: int | None = None, position: int | None = None) -> str:
        """Name a cell, or without `row` its header, or without `position` its whole line."""
        parts = [self.source]
        if row is not None:
            parts.append(self.line(row))
        elif self.header_number is not None:
            parts.append(f"{self.row_word} {self.header_number}")
        if position is not None:
            header = self.headers[position].strip()
            parts.append(f"column {quoted(header) if header else position + 1}")
        return ", ".join(parts)

    def error(self, cause: str, row: int | None = None, position: int | None = None) -> InputError:
        return InputError(f"{self.place(row, position)}: {cause}")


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
