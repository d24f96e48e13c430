"""Long CSV files whose lines are all alike, split and parsed at once by pyarrow or NumPy.

Both parsers are more lenient than ours, and count lines their own way. So they are used only where
that makes no difference, and any other file is read line by line.
"""

import contextlib
import importlib
import io
import re
from typing import Any

import numpy as np

from ..columns.headers import Layout
from ..columns.units import NUMERIC_FIELDS
from ..table import Coded, Table
from .parquet import encode_texts

ARROW_FROM_BYTES = 2**20  # For less, importing pyarrow takes longer than it saves.
_PLAIN = re.compile(r"-?\d+\.?\d*([eE][-+]?\d+)?", re.ASCII)


def read_regular(body: str, head: Table, layout: Layout) -> Table | None:
    """Read the lines below the header, or return None. `head` holds the first of them."""
    data, delimiter = body.encode("utf-8", "surrogatepass"), head.delimiter or ","
    if len(data) >= 2**31:  # Arrow counts a column's bytes in 32 bits.
        return None
    if not len(head) or len(head.headers) < 2 or not delimiter.isascii():
        return None
    if b'"' in data and not _is_strictly_quoted(data, delimiter):
        return None
    numeric = {
        column.position
        for field, column in layout.find(head.headers).items()
        if field in NUMERIC_FIELDS
        and all(map(_PLAIN.fullmatch, head.coded(column.position).values))
    }
    columns = _split(data, head, numeric)
    breaks = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    last_lines = data[-1000:]
    lines = breaks + 1 - (len(last_lines) - len(last_lines.rstrip(b"\n")))
    if columns is None or len(columns[0]) != lines:  # An empty line, or a cell of several.
        return None
    return _RegularTable(data, head, columns)


class _RegularTable(Table):
    """Its columns of text are lists, or Arrow's arrays."""

    def __init__(self, data: bytes, head: Table, columns: list[Any]) -> None:
        first = head.numbering[0]
        numbering = range(first, first + len(columns[0]))
        described = head.row_word, head.header_number, head.delimiter, head.escaped
        super().__init__(
            head.source, head.headers, columns, numbering, *described, head, notes=head.notes
        )
        self._data = data

    def _encoded(self, position: int) -> Coded:
        assert self.head is not None
        cells = self.columns[position]
        if isinstance(cells, np.ndarray):  # The digits as typed are needed after all.
            cells = (_split(self._data, self.head, set()) or [])[position]
        if isinstance(cells, list):
            return Coded.of_texts(list(map(str.strip, cells)))
        cells = cells.combine_chunks()
        letters = np.frombuffer(cells.buffers()[2], np.int8)
        if letters.min(initial=127) <= ord(" "):  # As int8, so is all that is not ASCII.
            cells = importlib.import_module("pyarrow.compute").utf8_trim_whitespace(cells)
        if len(self.head.coded(position).values) == len(self.head):  # Perhaps a name per row.
            texts = cells.to_pylist()
            return Coded(np.arange(len(texts)), texts) if _differ(cells) else Coded.of_texts(texts)
        column = encode_texts(cells)
        return column.recoded(text or None for text in column.values)

    def names(self, position: int) -> Coded:
        return super().names(position) if b"'" in self._data else self.coded(position)


def _differ(texts: Any) -> bool:
    """Say whether Arrow's strings all end in different bytes, which is quicker than hashing."""
    _, offsets, letters = texts.buffers()
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1)
    padded = bytes(8) + letters
    eight_before = np.ndarray((len(padded) - 7,), "<u8", padded, strides=(1,))
    lengths = np.diff(ends)
    tails = np.sort(eight_before[ends[1:]] >> (8 * np.maximum(8 - lengths, 0)).astype(np.uint8))
    return bool(lengths.all() and (tails[1:] != tails[:-1]).all())


def _is_strictly_quoted(data: bytes, delimiter: str) -> bool:
    """Say whether every quote opens a cell, closes one, or is doubled."""
    text = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    allowed = np.isin(np.arange(256), list(f'{delimiter}\n"'.encode()))
    outside = np.append(text[quotes[::2] - 1], text[quotes[1::2] + 1])
    return len(quotes) % 2 == 0 and bool(allowed[outside].all())


def _split(data: bytes, head: Table, numeric: set[int]) -> list[Any] | None:
    """Return the columns, with those in `numeric` as floats, or None if some line does not fit."""
    split = _split_in_numpy
    if len(data) >= ARROW_FROM_BYTES:
        with contextlib.suppress(ImportError):
            importlib.import_module("pyarrow.csv")
            split = _split_in_arrow
    try:
        return split(data, head.delimiter or ",", [k in numeric for k in range(len(head.headers))])
    except ValueError:
        return None


def _split_in_arrow(data: bytes, delimiter: str, numeric: list[bool]) -> list[Any]:
    import pyarrow as arrow
    from pyarrow import csv

    types = {str(k): "float64" if number else "string" for k, number in enumerate(numeric)}
    table = csv.read_csv(
        arrow.BufferReader(data),
        csv.ReadOptions(column_names=list(types)),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False),
    )
    return [
        _finite(column.to_numpy(), column.null_count) if number else column
        for column, number in zip(table.columns, numeric, strict=True)
    ]


def _split_in_numpy(data: bytes, delimiter: str, numeric: list[bool]) -> list[Any]:
    types = [(str(k), float if number else object) for k, number in enumerate(numeric)]
    rows = np.loadtxt(
        io.BytesIO(data), types, None, delimiter, encoding="utf-8", quotechar='"', ndmin=1
    )
    return [
        _finite(rows[name].copy(), 0) if kind is float else rows[name].tolist()
        for name, kind in types
    ]


def _finite(values: Any, gaps: int) -> Any:
    if np.count_nonzero(np.isfinite(values)) + gaps != len(values):
        raise ValueError("'nan' is no empty cell")
    return values
