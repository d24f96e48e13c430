"""CSV and TSV."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from ...model.errors import InputError
from ..columns.headers import HEADER_SEARCH_ROWS, Layout
from ..table import Table, holds_data, is_empty
from ..text import escape

_DELIMITERS = ",;\t|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?[\d.]+\s*")


def read_table(text: str, source: str, layout: Layout) -> Table:
    """Find the header and the delimiter, and split the lines below."""
    lines = io.StringIO(text).readlines()
    with _long_cells(len(text)):
        start, delimiter = _find_header(lines, source, layout)
        try:
            records = list(_records(lines, start, delimiter, source))
        except InputError:
            # Padding after a closing quote is harmless, but the strict parser refuses it.
            padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
            lines = [padding.sub('"', line) for line in lines]
            records = list(_records(lines, start, delimiter, source))
    body = [
        record for record in records[1:] if holds_data(record[1]) and not _is_comment(record[1])
    ]
    table = Table(
        source,
        headers=records[0][1],
        rows=[cells for _, cells in body],
        numbering=[number for number, _ in body],
        row_word="line",
        header_number=start + 1,
        delimiter=delimiter,
        escaped=True,
    )
    if layout.is_complete(table.headers):
        _check_row_lengths(table)
    return table


def write_rows(stream: TextIO, rows: Iterable[Sequence[Any]], delimiter: str = ",") -> None:
    """Write rows in which every string is a name, and None an empty cell."""
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows(
        [escape(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )


def _is_comment(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith("#")


@contextlib.contextmanager
def _long_cells(length: int) -> Iterator[None]:
    """Lift the csv module's limit on a cell, which a long list of eligible sellers can pass."""
    before = csv.field_size_limit()
    csv.field_size_limit(max(before, min(length, 2**31 - 1)))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _find_header(lines: list[str], source: str, layout: Layout) -> tuple[int, str]:
    """Return the index of the header's line, and the delimiter that makes it one."""
    delimiters = _DELIMITERS
    best = None
    filled = (index for index, line in enumerate(lines) if line.strip(_DELIMITERS + " \n"))
    for index in itertools.islice(filled, HEADER_SEARCH_ROWS):
        if declared := _DECLARATION.match(lines[index].rstrip("\n")):
            delimiters = declared[1].strip('"') + _DELIMITERS
            continue
        for delimiter in delimiters:
            # A wrapped header cell spans lines.
            reader = csv.reader(
                lines[index : index + 20], delimiter=delimiter, skipinitialspace=True
            )
            cells = next(reader)
            rank = (*layout.likeness(cells), len(cells) > 1)
            if best is None or rank > best[0]:
                best = rank, index, delimiter
        if best and best[0][0]:
            break
    if best is None:
        raise InputError(f"{source}: the file is empty; it needs at least a header line")
    return best[1:]


def _records(
    lines: list[str], start: int, delimiter: str, source: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield each record from `lines[start]` on, with the number of the line where it begins."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            yield number, cells
            number = start + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {number}: a quoted cell is never closed, or has text after its "
            'closing quote. Inside quotes, write " as ""'
        ) from None


def _check_row_lengths(table: Table) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = len(table.headers)
    lengths = set(map(len, table.rows))
    if lengths <= {width}:
        return
    # Typists leave off empty cells at the end, but hardly a number that all other rows have.
    last = [row[width - 1] for row in table.rows if len(row) >= width]
    numbers_last = bool(last) and all(map(_NUMBER.fullmatch, last))
    may_be_short = not numbers_last or "elig" in table.headers[-1].lower()
    regular = [row[-1] for row in table.rows if len(row) == width]
    number_is_odd = not all(map(_NUMBER.fullmatch, regular))
    for index, row in enumerate(table.rows):
        count = f"{len(row)} cell{'s' * (len(row) != 1)}, but the header has {width}"
        if len(row) < width and not may_be_short:
            raise table.error(f"the cell is missing: the line has {count}", index, len(row))
        if len(row) > width and (
            not all(map(is_empty, row[width:]))
            or (number_is_odd and _NUMBER.fullmatch(row[width - 1]))
        ):
            raise table.error(
                f"the line has {count}. Put quotes around a name, number or list that "
                f"contains {table.delimiter!r}",
                index,
            )
