"""Tables, CSV and JSON in which names stay text and no number is cut short.

In a row, a string is a name or a word, and None, NaN and infinity stand for no value.
"""

import contextlib
import io
import itertools
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from ..files.atomic import replacing
from ..files.text import to_json, visible
from .options import Format

Row = Sequence[Any]


class Figure(str):
    """A number that is already formatted. A table aligns it with the other numbers."""


@contextlib.contextmanager
def destination(output: Path | None, style: Format) -> Iterator[TextIO]:
    """Yield standard output, or a file that replaces `output` once it is whole."""
    if output is not None:
        with replacing(output) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    if style is not Format.TABLE and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Data for programs, whatever the locale.
    yield sys.stdout
    sys.stdout.flush()  # So that notes on standard error come after it.


def write_table(stream: TextIO, headers: Sequence[str] | None, rows: Iterable[Row]) -> None:
    """Align columns for reading. A line is as long as it needs to be.

    Rich's tables would shorten cells to fit the terminal, and take minutes over a large market.
    """
    from rich.cells import cell_len

    columns = []
    body, encoding = list(rows), stream.encoding or "utf-8"
    for position in range(len(headers or body[0])):
        cells = [row[position] for row in body]
        texts = _column_texts(cells)
        numeric = any(isinstance(cell, int | float | Figure) for cell in cells)
        if headers:
            texts = [visible(headers[position]), "", *texts]
        texts = [text.encode(encoding, "backslashreplace").decode(encoding) for text in texts]
        lengths = list(map(cell_len, texts))
        width = max(lengths)
        pads = (" " * (width - length) for length in lengths)
        columns.append(
            [pad + text if numeric else text + pad for pad, text in zip(pads, texts, strict=True)]
        )
        if headers:
            columns[-1][1] = "-" * width
    stream.writelines("  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True))


def write_csv(stream: TextIO, headers: Sequence[str], rows: Iterable[Row]) -> None:
    """Write CSV at full precision, in which no name is a formula."""
    from ..files.formats.delimited import write_rows

    write_rows(stream, itertools.chain([headers], map(_finite, rows)))


def write_json(stream: TextIO, document: Mapping[str, Any]) -> None:
    """Write strict JSON, a record a line. A list may be given as an iterator, to save memory."""
    stream.writelines(_json_pieces(document, "\n"))
    stream.write("\n")


def records(headers: Sequence[str], rows: Iterable[Row]) -> Iterator[dict[str, Any]]:
    return (dict(zip(headers, row, strict=True)) for row in rows)


def figure(value: float) -> Figure:
    """Format one number as a table would."""
    return Figure(_column_texts([float(value)])[0])


def percent(share: float, decimals: int = 1) -> Figure:
    return Figure(f"{share:.{decimals}%}" if math.isfinite(share) else "-")


def _column_texts(cells: Row) -> list[str]:
    """Give a column's numbers the same decimals: all, if four will do; otherwise two or four."""
    numbers = [abs(cell) for cell in _finite(cells) if isinstance(cell, float) and cell]
    rounded = 2 if min(numbers, default=1) >= 1 else 4
    decimals = next((d for d in range(5) if all(round(x, d) == x for x in numbers)), rounded)

    def text(cell: Any) -> str:
        if cell is None:
            return "-"
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        if isinstance(cell, float):
            ordinary = cell == 0 or 0.01 <= abs(cell) < 1e15
            return f"{cell:,.{decimals}f}" if ordinary else f"{cell:.6g}"
        return visible(str(cell))

    return [text(cell) for cell in _finite(cells)]


def _finite(row: Iterable[Any]) -> list[Any]:
    return [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in row]


def _json_pieces(value: Any, indent: str) -> Iterator[str]:
    inner = indent + "  "
    if isinstance(value, dict):
        if not any(isinstance(member, dict | list | Iterator) for member in value.values()):
            yield to_json(dict(zip(value, _finite(value.values()), strict=True)))
            return
        for index, (key, member) in enumerate(value.items()):
            yield f"{',' if index else '{'}{inner}{to_json(key)}: "
            yield from _json_pieces(member, inner)
        yield indent + "}"
    elif isinstance(value, list | Iterator):
        opening = "["
        for item in value:
            yield opening + inner
            yield from _json_pieces(item, inner)
            opening = ","
        yield "[]" if opening == "[" else indent + "]"
    else:
        yield to_json(*_finite([value]))
