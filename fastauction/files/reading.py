"""The one reader behind `read_market` and the command line."""

import os
from collections.abc import Mapping
from typing import Any

from ..model import checks
from ..model.batch import Batch
from ..model.errors import InputError
from ..model.market import Market
from .assembly import Assembly
from .columns.fields import FIELDS
from .columns.headers import Layout
from .columns.numerals import Convention
from .eligibility import PER_SELLER
from .formats.sources import Source, open_source
from .ignored import review_ignored
from .parties import Parties
from .prices import check_one_unit_of_money
from .record import Reading
from .reuse import Listed, read_reuse
from .table import Table
from .text import quoted, squeezed

PathOrFrame = str | os.PathLike[str] | Any
_REPORTED = {"eligible": "eligible sellers", "ask": "asks", "start": "starts"}


def read_market(
    buyers: PathOrFrame,
    sellers: PathOrFrame | None = None,
    *,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    distance: float | str | Any = None,
    conflicts: PathOrFrame | None = None,
) -> Market | Batch:
    """Read a `Market` from files or data frames; a `market` column makes a `Batch`.

    A file may be CSV, TSV, Excel, JSON or Parquet, and a data frame from pandas, Polars or Arrow.

    Parameters
    ----------
    buyers
        A table with the columns `buyer`, `demand`, and `bid` or `snr`. It may have `eligible`, and
        `x` and `y` or `latitude` and `longitude`.
    sellers
        A table with the columns `seller`, `channels` and `width`. It may have `ask`, `start` and
        `distance`. Leave it out if `buyers` is a workbook or JSON file that holds both tables.
    reserve
        The least price per MHz in every market, in place of any that the files give.
    encoding, decimal
        The text encoding, and the decimal mark ("." or ","), where a file leaves them in doubt.
    columns
        Headers of your own by field, such as `{"market": "region"}`. None ignores a field.
    distance
        Buyers at most this far apart conflict: metres, or a text such as "5 km".
    conflicts
        In place of a distance, a table with a row per pair of buyers that conflict.

    An `InputError` names the file, line, column and cause of whatever is wrong or ambiguous. A
    warning names any ignored column that could bear on the result.
    """
    return read(buyers, sellers, reserve, encoding, decimal, columns, distance, conflicts).content


def read_batch(
    buyers: PathOrFrame,
    sellers: PathOrFrame | None = None,
    *,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    distance: float | str | Any = None,
    conflicts: PathOrFrame | None = None,
) -> Batch:
    """Read as `read_market` does, but always return a `Batch`, if need be of one market."""
    found = read(buyers, sellers, reserve, encoding, decimal, columns, distance, conflicts).content
    return found if isinstance(found, Batch) else Batch([found])


def read(
    buyers: PathOrFrame,
    sellers: PathOrFrame | None = None,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    distance: Any = None,
    conflicts: PathOrFrame | None = None,
) -> Reading:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}, but must be '.' or ','", "decimal")
    if distance is not None and conflicts is not None:
        raise InputError("give either a distance or a table of conflicts, not both", "conflicts")
    chosen = _choices(columns)
    if reserve is not None:
        reserve, chosen["reserve"] = checks.scalar("reserve", reserve), None

    first = open_source(buyers, encoding)
    parties = _parties(first, None if sellers is None else open_source(sellers, encoding), chosen)
    tables = [(party.table, party.layout) for party in parties]
    listed = None
    if conflicts is not None or (first.holds_conflicts and "conflicts" not in chosen):
        # To ignore the sellers' names is not to ignore on which seller a pair conflicts.
        layout = Layout("conflicts", {field: header for field, header in chosen.items() if header})
        source = first if conflicts is None else open_source(conflicts, encoding)
        listed = Listed(source.table(layout), layout, is_argument=conflicts is not None)
        tables.append((listed.table, layout))
    _refuse_unused_choices(chosen, tables)
    _read_numbers(parties, decimal)
    assembly = Assembly(*parties)
    places, found, origin = read_reuse(assembly, distance, listed)
    batch = assembly.batch(reserve, found)
    positions, geographic = places or (None, False)
    return Reading(
        batch[0] if assembly.labels is None else batch,
        parties[0].seats.rows,
        positions,
        geographic,
        _origins(*parties) | {"conflicts": origin},
        review_ignored(*parties, has_conflicts=found is not None),
    )


def _choices(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    chosen = {f: None if header is None else str(header) for f, header in (columns or {}).items()}
    if unknown := chosen.keys() - FIELDS:
        raise InputError(
            f"there is no field {min(unknown)!r} to choose a column for; "
            f"choose from {', '.join(FIELDS)}",
            "columns",
        )
    return chosen


def _parties(
    first: Source, second: Source | None, chosen: Mapping[str, str | None]
) -> tuple[Parties, Parties]:
    layouts = Layout("buyers", chosen), Layout("sellers", chosen)
    table = first.table(layouts[0])
    other = _second_table(first, table, layouts[1]) if second is None else second.table(layouts[1])
    parties = Parties(table, layouts[0]), Parties(other, layouts[1])
    if chosen.get("eligible") == PER_SELLER:
        parties[0].columns.pop("eligible", None)
    return parties


def _second_table(file: Source, first: Table, layout: Layout) -> Table:
    table = file.table(layout) if file.holds_several else first
    if table.source == first.source:
        party = layout.other.party if layout.is_complete(table.headers) else layout.party
        raise InputError(
            f"{first.source}: found no table of {party}. Give two files, the buyers and then "
            "the sellers, or one workbook or JSON file that holds both"
        )
    return table


def _read_numbers(parties: tuple[Parties, Parties], decimal: str | None) -> None:
    proven = [
        Convention(decimal, "that mark was asked for") if decimal else party.convention()
        for party in parties
    ]
    alike = parties[0].table.delimiter == parties[1].table.delimiter
    for party, own, other in zip(parties, proven, proven[::-1], strict=True):
        party.read(own or (other if alike else None))
    check_one_unit_of_money(*parties)


def _refuse_unused_choices(
    chosen: Mapping[str, str | None],
    tables: list[tuple[Table, Layout]],
) -> None:
    found = [(table, layout.find(table.headers)) for table, layout in tables]
    for field, header in chosen.items():
        headers = [table.headers[c[field].position] for table, c in found if field in c]
        is_used = any(squeezed(header or "") in squeezed(text) for text in headers)
        if header and not is_used and (field, header) != ("eligible", PER_SELLER):
            sources = " or ".join(table.source for table, _ in tables)
            raise InputError(f"no column {header!r} in {sources} can give the {field}", "columns")


def _origins(buyers: Parties, sellers: Parties) -> dict[str, str]:
    source = "bid" if "bid" in buyers.columns else "snr"
    origins = {"bids": f"{'computed ' * (source == 'snr')}from {quoted(buyers.header(source))}"}
    for party in buyers, sellers:
        for field, name in _REPORTED.items():
            if party.has_cells(field):
                origins[name] = f"from {quoted(party.header(field))}"
    if buyers.layout.chosen.get("eligible") == PER_SELLER:
        origins[_REPORTED["eligible"]] = "from a column per seller"
    return origins
