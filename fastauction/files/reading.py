"""The one reader behind `read_market` and the command line."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar

from ..model import checks
from ..model.batch import Batch
from ..model.columns import Column
from ..model.errors import InputError
from ..model.market import Market
from . import pairs, positions
from .assembly import Assembly
from .columns.amounts import Numbers
from .columns.fields import COORDINATES, FIELDS
from .columns.headers import Columns, Layout
from .columns.numerals import Convention
from .eligibility import PER_SELLER
from .formats.sources import Source, open_source
from .parties import Parties
from .prices import check_one_unit_of_money
from .record import Reading, origins_of
from .table import Table
from .text import quoted, squeezed
from .totals import question_totals
from .unused import report_unused

PathOrFrame = str | os.PathLike[str] | Any
_Arguments = ParamSpec("_Arguments")
_Content = TypeVar("_Content")


def read(
    buyers: PathOrFrame,
    sellers: PathOrFrame | None = None,
    *,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    distance: float | str | Any = None,
    conflicts: PathOrFrame | None = None,
    links: PathOrFrame | None = None,
    ignore: str | Iterable[str] | None = None,
) -> Reading:
    """Read CSV, TSV, Excel, JSON or Parquet files, or data frames of pandas, Polars or Arrow.

    `read_market` returns a `Market`, or a `Batch` if there is a `market` column. `read_batch`
    always returns a `Batch`.

    Parameters
    ----------
    buyers
        A table with the columns `buyer`, `demand`, and `bid` or `snr`. It may have `eligible`,
        `arrival`, `duration` and `deadline`, and `x` and `y` or `latitude` and `longitude`.
    sellers
        A table with the columns `seller`, `channels` and `width`. It may have `ask`, `start`,
        `occupied` and `distance`. Leave it out if `buyers` is a workbook or JSON file with both.
    reserve
        The least price per MHz in every market, in place of any that the files give.
    encoding, decimal
        The text encoding, and the decimal mark ("." or ","), where a file leaves them in doubt.
    columns
        Headers of your own by field, such as `{"market": "region"}`. None ignores a field.
    distance
        Buyers at most this far apart conflict: metres, or a text such as "5 km".
    conflicts
        In place of a distance, a table with a row per pair of buyers that conflict, or a matrix.
    links
        A table of `buyer`, `seller`, and `demand`, `bid` or both. A link without a row is closed.
    ignore
        The headers of columns to leave unread, with no warning. "*" only silences the warning.

    An `InputError` names the file, line, column and cause of whatever is wrong or ambiguous. One
    warning names every column that was not read.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}, but must be '.' or ','", "decimal")
    if distance is not None and conflicts is not None:
        raise InputError("give either a distance or a table of conflicts, not both", "conflicts")
    chosen = _choices(columns)
    if reserve is not None:
        reserve, chosen["reserve"] = checks.scalar("reserve", reserve), None
    ignored = [ignore] if isinstance(ignore, str) else list(map(str, ignore or ()))
    first = open_source(buyers, encoding)

    def related(party: str, given: Any, **known: Any) -> tuple[Table, Layout] | None:
        """Open a table that refers to the parties: the argument, or else one in the first file."""
        # To ignore the parties' names is not to ignore whom a row refers to.
        layout = Layout(
            party, {f: header for f, header in chosen.items() if header}, ignored, **known
        )
        if given is None and (
            party not in first.holds or party in chosen or layout.is_ignored(party)
        ):
            return None
        return (first if given is None else open_source(given, encoding)).table(layout), layout

    others: list[Columns] = []
    linked = None
    if found := related("links", links):
        # A workbook may have a sheet of quite other links.
        is_links = links is not None or found[1].is_complete(found[0].headers)
        linked = Numbers(*found, names=("buyer", "seller")) if is_links else None
        others.append(linked or Columns(*found, {}))
    layout = Layout("buyers", chosen, ignored, linked=linked.columns if linked else ())
    parties = _parties(first, None if sellers is None else open_source(sellers, encoding), layout)
    _read_numbers([*parties, linked] if linked else parties, decimal)
    assembly, listed = Assembly(*parties), None
    if distance is None and (conflicts is not None or "conflicts" in first.holds):
        found = related("conflicts", conflicts, buyers=assembly.buyer_index.known)
        listed = found and pairs.find_pairs(*found, assembly.buyer_index)
        others += [listed] if listed else []
    _refuse_unused_choices(chosen, [*parties, *others])
    places, joined, origin = _read_reuse(assembly, distance, listed, conflicts is not None)
    batch = assembly.batch(reserve, joined, linked)
    return Reading(
        batch[0] if assembly.labels is None else batch,
        parties[0].order.rows,
        places.positions if places else None,
        places.geographic if places else False,
        origins_of(*parties, linked) | {"conflicts": origin},
        report_unused(*parties, others),
    )


def _public(
    reader: Callable[_Arguments, Reading], name: str, finish: Callable[[Market | Batch], _Content]
) -> Callable[_Arguments, _Content]:
    """Make a function with the arguments of `reader`, so that these are written once."""

    @functools.wraps(reader)
    def public(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Content:
        return finish(reader(*arguments, **options).content)

    public.__name__ = public.__qualname__ = name
    return public


read_market = _public(read, "read_market", lambda found: found)
read_batch = _public(read, "read_batch", lambda it: it if isinstance(it, Batch) else Batch([it]))


def _choices(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    chosen = {f: None if header is None else str(header) for f, header in (columns or {}).items()}
    if unknown := chosen.keys() - FIELDS:
        raise InputError(
            f"there is no field {min(unknown)!r} to choose a column for; "
            f"choose from {', '.join(FIELDS)}",
            "columns",
        )
    return chosen


def _parties(first: Source, second: Source | None, layout: Layout) -> tuple[Parties, Parties]:
    table = first.table(layout)
    other = (second or first).table(layout.other) if second or first.holds_several else table
    if second is None and other.source == table.source:
        party = "buyers" if layout.other.is_complete(other.headers) else "sellers"
        raise InputError(
            f"{table.source}: found no table of {party}. Give two files, the buyers and then "
            "the sellers, or one workbook or JSON file that holds both"
        )
    return Parties(table, layout), Parties(other, layout.other)


def _read_numbers(tables: Sequence[Numbers], decimal: str | None) -> None:
    """A table that leaves its decimal mark in doubt takes that of one with the same delimiter."""
    asked = Convention(decimal, "that mark was asked for") if decimal else None
    proven = [(each.table.delimiter, asked or each.convention()) for each in tables]
    for each, (delimiter, own) in zip(tables, proven, strict=True):
        each.read(own or next((c for alike, c in proven if c and alike == delimiter), None))
        if isinstance(each, Parties):
            question_totals(each)
            each.refuse_incomplete_rows()
    check_one_unit_of_money(*tables)


def _refuse_unused_choices(chosen: Mapping[str, str | None], tables: list[Columns]) -> None:
    for field, header in chosen.items():
        headers = [found.header(field) for found in tables if field in found.columns]
        is_used = any(squeezed(header or "") in squeezed(text) for text in headers)
        if header and not is_used and (field, header) != ("eligible", PER_SELLER):
            sources = " or ".join(found.table.source for found in tables)
            raise InputError(f"no column {header!r} in {sources} can give the {field}", "columns")


def _read_reuse(
    assembly: Assembly, distance: Any, listed: Columns | None, is_argument: bool
) -> tuple[positions.Places | None, Column | None, str]:
    """Return the buyers' places, the conflicts, and where these came from.

    An argument takes the place of whatever the files say. Without one, they may say it one way.
    """
    buyers, sellers = assembly.buyers, assembly.sellers
    coordinates = positions.coordinate_fields(buyers)
    by_distance, in_column = distance is not None, False
    if not by_distance and not is_argument:
        by_distance = bool(coordinates) and sellers.has_cells("distance")
        in_column = buyers.has_cells("conflicts")
        if sum([listed is not None, in_column, by_distance]) > 1:
            raise InputError(
                f"{buyers.table.source}: the conflicts are given in two ways. Remove one, or "
                "ignore it with --column conflicts= or --column distance= (columns= in Python)"
            )

    places, found, origin = positions.read_places(buyers, needed=by_distance), None, ""
    if by_distance and places is not None:
        reach = positions.read_distance(distance, sellers)
        found = positions.conflicts_by_distance(buyers, sellers, places, reach)
        origin = "by each seller's distance" if reach.metres.ndim else f"within {reach.metres:,g} m"
    elif listed is not None:
        indexes = assembly.buyer_index, assembly.seller_index
        found = pairs.conflicts_in_table(listed, *indexes, assembly.labels)
        origin = f"from {listed.table.source}"
    elif in_column:
        found = pairs.conflicts_in_column(buyers, assembly.seller_index)
        origin = f"from {quoted(buyers.header('conflicts'))}"

    # Whatever played no part counts as an unused column.
    used = (coordinates if by_distance else ("conflicts", "conflict_sellers") * in_column) or ()
    for field in {*COORDINATES, "conflicts", "conflict_sellers"} - set(used):
        buyers.columns.pop(field, None)
    if "distance" not in sellers.amounts:
        sellers.columns.pop("distance", None)
    return places, found, origin
