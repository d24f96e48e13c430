"""CSV and TSV."""

import csv
import importlib.util
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from ...model.errors import InputError
from ..columns.headers import HEADER_SEARCH_ROWS, Layout
from ..table import Table, by_column, is_empty
from ..text import escape
from .regular import read_regular

_DELIMITERS = ",;\t|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?[\d.]+\s*")
_LINE = re.compile(r".*\n|.+")
_HEAD_LINES = 1000


def _own_parser() -> Any:
    """Load a second copy of the csv module's parser, which has a limit on cells of its own.

    A long list of sellers can pass the usual limit, which is shared by the whole process.
    """
    spec = importlib.util.find_spec("_csv")
    assert spec is not None
    assert spec.loader is not None
    parser = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(parser)
    parser.field_size_limit(2**31 - 1)
    return parser


_PARSER = _own_parser()


def read_table(text: str, source: str, layout: Layout) -> Table:
    """Find the header and the delimiter, and split the lines below."""
    lines = [line[0] for line in itertools.islice(_LINE.finditer(text), _HEAD_LINES)]
    if len(lines) == _HEAD_LINES:
        try:
            head = _read_lines(lines, source, layout)
        except InputError:  # The cause may be the cut. If not, it comes up again below.
            pass
        else:
            start = sum(map(len, lines[: head.numbering[0] - 1])) if len(head) else len(text)
            if table := read_regular(text[start:], head, layout):
                return table
        lines = _LINE.findall(text)
    return _read_lines(lines, source, layout)


def _read_lines(lines: list[str], source: str, layout: Layout) -> Table:
    start, delimiter = _find_header(lines, source, layout)
    if delimiter == " ":
        lines = ["\n" if line.startswith("#") else line for line in lines]
    try:
        (_, headers), *records = _records(lines, start, delimiter, source)
    except InputError:
        # Padding after a closing quote is harmless, but the strict parser refuses it.
        padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        lines = [padding.sub('"', line) for line in lines]
        (_, headers), *records = _records(lines, start, delimiter, source)
    body = [
        record for record in records if "".join(record[1]).strip() and not _is_comment(record[1])
    ]
    rows = [cells for _, cells in body]
    table = Table(
        source,
        headers,
        by_column(rows, len(headers), ""),
        numbering=[number for number, _ in body],
        row_word="line",
        header_number=start + 1,
        delimiter=delimiter,
        escaped=True,
        notes=[(number, line.strip()) for number, line in enumerate(lines[:start], 1)]
        + [(number, cells[0]) for number, cells in records if _is_comment(cells)],
    )
    if layout.is_complete(headers) or layout.party == "conflicts":
        _check_row_lengths(table, rows)
    return table


def write_rows(stream: TextIO, rows: Iterable[Sequence[Any]], delimiter: str = ",") -> None:
    """Write rows in which every string is a name, and None an empty cell."""
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows(
        [escape(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )


def _is_comment(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith("#")


def _find_header(lines: list[str], source: str, layout: Layout) -> tuple[int, str]:
    """Return the index of the header's line, and the delimiter that makes it one."""
    delimiters = _DELIMITERS
    text = "".join(line for line in lines[:HEADER_SEARCH_ROWS] if not line.startswith("#"))
    if layout.party == "conflicts" and set(text).isdisjoint(_DELIMITERS):
        delimiters += " "  # As in the edge lists of graph libraries.
    best = None
    filled = (index for index, line in enumerate(lines) if line.strip(_DELIMITERS + " \n"))
    for index in itertools.islice(filled, HEADER_SEARCH_ROWS):
        if declared := _DECLARATION.match(lines[index].rstrip("\n")):
            delimiters = declared[1].strip('"') + _DELIMITERS
            continue
        for delimiter in delimiters:
            # A wrapped header cell spans lines.
            reader = _PARSER.reader(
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
    reader = _PARSER.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            yield number, cells
            number = start + reader.line_num + 1
    except _PARSER.Error:
        raise InputError(
            f"{source}, line {number}: a quoted cell is never closed, or has text after its "
            'closing quote. Inside quotes, write " as ""'
        ) from None


def _check_row_lengths(table: Table, rows: list[list[str]]) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = len(table.headers)
    lengths = set(map(len, rows))
    if lengths <= {width}:
        return
    # Typists leave off empty cells at the end, but hardly a number that all other rows have.
    last = [row[width - 1] for row in rows if len(row) >= width]
    numbers_last = bool(last) and all(map(_NUMBER.fullmatch, last))
    may_be_short = not numbers_last or "elig" in table.headers[-1].lower()
    regular = [row[-1] for row in rows if len(row) == width]
    number_is_odd = not all(map(_NUMBER.fullmatch, regular))
    for index, row in enumerate(rows):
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
