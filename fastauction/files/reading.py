"""The one reader behind `read_market` and the command line."""

import functools
import os
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path

from ..model import checks
from ..model.batch import Batch
from ..model.errors import InputError
from ..model.market import Market
from .assembly import Reading, assemble
from .columns.headers import FIELDS, Layout, squeezed
from .columns.numerals import Convention
from .formats import delimited, excel, json_format
from .formats.decoding import decode
from .formats.parquet import ParquetTable
from .parties import Parties
from .table import Table

PathLike = str | os.PathLike[str]

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document, not a table",
}


def read_market(
    buyers: PathLike,
    sellers: PathLike | None = None,
    *,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Market | Batch:
    """Read a `Market` from CSV, TSV, Excel, JSON or Parquet; a `market` column makes a `Batch`.

    Parameters
    ----------
    buyers
        A table with the columns `buyer`, `demand`, `bid` or `snr`, and optionally `eligible`.
    sellers
        A table with the columns `seller`, `channels` and `width`. Leave it out if `buyers` is a
        workbook or JSON file that holds both tables.
    reserve
        The least price per MHz in every market, in place of any that the files give.
    encoding, decimal
        The text encoding, and the decimal mark ("." or ","), where a file leaves them in doubt.
    columns
        Headers of your own by field, such as `{"market": "region"}`. None ignores a field.

    An `InputError` names the file, line, column and cause of whatever is wrong or ambiguous.
    """
    return read(buyers, sellers, reserve, encoding, decimal, columns).content


def read_batch(
    buyers: PathLike,
    sellers: PathLike | None = None,
    *,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Batch:
    """Read as `read_market` does, but always return a `Batch`, if need be of one market."""
    content = read(buyers, sellers, reserve, encoding, decimal, columns).content
    return content if isinstance(content, Batch) else Batch([content])


def read(
    buyers: PathLike,
    sellers: PathLike | None,
    reserve: float | None,
    encoding: str | None,
    decimal: str | None,
    columns: Mapping[str, str | None] | None,
) -> Reading:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}, but must be '.' or ','", "decimal")
    chosen = dict(columns or {})
    if unknown := chosen.keys() - FIELDS:
        raise InputError(
            f"there is no field {min(unknown)!r} to choose a column for; "
            f"choose from {', '.join(FIELDS)}",
            "columns",
        )
    if reserve is not None:
        reserve, chosen["reserve"] = checks.scalar("reserve", reserve), None

    layouts = Layout("buyers", chosen), Layout("sellers", chosen)
    first = _open(buyers, encoding)
    buyer_table = first(layouts[0])
    if sellers is None:
        seller_table = _second_table(first, buyers, buyer_table, layouts[1])
    else:
        seller_table = _open(sellers, encoding)(layouts[1])
    parties = Parties(buyer_table, layouts[0]), Parties(seller_table, layouts[1])
    _refuse_unused_choices(chosen, parties)

    proven = [
        Convention(decimal, "that mark was asked for") if decimal else party.convention()
        for party in parties
    ]
    alike = buyer_table.delimiter == seller_table.delimiter
    for party, own, other in zip(parties, proven, proven[::-1], strict=True):
        party.read(own or (other if alike else None))
    return assemble(*parties, _stated_reserve(parties) if reserve is None else reserve)


def _open(path: PathLike, encoding: str | None) -> Callable[[Layout], Table]:
    """Read a file once, so that it may be a pipe. Its contents tell its format."""
    source, data = os.fspath(path), Path(path).read_bytes()
    suffix = Path(path).suffix.lower()
    if data.startswith(b"PK\x03\x04"):
        return functools.partial(excel.pick_table, excel.read_sheets(data, source), source)
    if data.startswith(b"PAR1") and (suffix == ".parquet" or data.endswith(b"PAR1")):
        return lambda layout: ParquetTable(data, source)
    for signature, kind in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{source}: this file is {kind}")
    text = decode(data, source, encoding)
    if suffix in (".json", ".jsonl") or "".join(text[:200].split()).startswith(('{"', "[{")):
        return functools.partial(json_format.pick_table, json_format.parse(text, source), source)
    return functools.partial(delimited.read_table, text, source)


def _second_table(
    file: Callable[[Layout], Table], path: PathLike, buyers: Table, layout: Layout
) -> Table:
    table = file(layout)
    if table.source == buyers.source:
        party = layout.other.party if layout.is_complete(table.headers) else layout.party
        raise InputError(
            f"{os.fspath(path)}: found no table of {party}. Give two files, the buyers and then "
            "the sellers, or one workbook or JSON file that holds both"
        )
    return table


def _refuse_unused_choices(chosen: Mapping[str, str | None], parties: tuple[Parties, ...]) -> None:
    for field, header in chosen.items():
        headers = [p.table.headers[p.position(field)] for p in parties if field in p.columns]
        if header and not any(squeezed(header) in squeezed(found) for found in headers):
            sources = " or ".join(party.table.source for party in parties)
            raise InputError(f"no column {header!r} in {sources} can give the {field}", "columns")


def _stated_reserve(parties: tuple[Parties, ...]) -> float:
    """Return the reserve that a JSON document states beside its tables, or 0."""
    stated = [party.table for party in parties if party.table.reserve is not None]
    for table in stated:
        if type(table.reserve) not in (int, float, Decimal):
            raise table.error(f"the document's reserve is {table.reserve!r:.40}, not a number")
        if fault := checks.fault("reserve", float(Decimal(table.reserve))):
            raise table.error(f"the document's reserve is {table.reserve}, but {fault}")
        if table.reserve != stated[0].reserve:
            raise table.error(f"the document's reserve differs from that of {stated[0].source}")
    return float(stated[0].reserve) if stated else 0.0
