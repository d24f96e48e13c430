"""Whatever holds tables: a file, whose contents tell its format, or a data frame."""

import functools
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from ...model.errors import InputError
from ..columns.headers import Layout
from ..table import Table
from . import delimited, excel, frames, json_format, parquet
from .decoding import decode
from .sheets import read_sheets

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document, not a table",
}


class Source(NamedTuple):
    table: Callable[[Layout], Table]  # Picks the table that fits a layout best.
    holds_several: bool = False
    holds: Collection[str] = ()  # Which of "conflicts" and "links" it has a table of.


def open_source(given: Any, encoding: str | None) -> Source:
    """Read a file once, so that it may be a pipe."""
    if isinstance(given, list):
        return Source(lambda layout: json_format.table_of(given, layout.party, layout))
    if not isinstance(given, str | os.PathLike):
        return Source(functools.partial(frames.read_table, given))
    source, data, suffix = os.fspath(given), Path(given).read_bytes(), Path(given).suffix.lower()
    if data.startswith(b"PK\x03\x04"):
        sheets = read_sheets(data, source)
        pick = functools.partial(excel.pick_table, sheets, source)
        return Source(pick, True, excel.named_tables(sheets))
    if data.startswith(b"PAR1") and (suffix == ".parquet" or data.endswith(b"PAR1")):
        return Source(lambda layout: parquet.read_table(data, source))
    for signature, kind in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{source}: this file is {kind}")
    text = decode(data, source, encoding)
    if suffix in (".json", ".jsonl") or "".join(text[:200].split()).startswith(('{"', "[{", "[[")):
        document = json_format.parse(text, source)
        pick = functools.partial(json_format.pick_table, document, source)
        return Source(pick, True, json_format.named_tables(document))
    return Source(functools.partial(delimited.read_table, text, source))
