"""The choice among the ways to say which buyers conflict."""

from typing import Any, NamedTuple

from ..model.errors import InputError
from . import pairs, positions
from .assembly import Assembly
from .columns.fields import COORDINATES
from .columns.headers import Layout
from .table import Table
from .text import quoted


class Listed(NamedTuple):
    """A table of pairs: one that the user named, or the third table of the buyers' own file."""

    table: Table
    layout: Layout
    is_argument: bool


def read_reuse(
    assembly: Assembly, distance: Any, listed: Listed | None
) -> tuple[positions.Places | None, pairs.Conflicts | None, str]:
    """Return the buyers' places, the conflicts, and where these came from.

    An argument takes the place of whatever the files say. Without one, they may say it one way.
    """
    buyers, sellers = assembly.buyers, assembly.sellers
    coordinates = positions.coordinate_fields(buyers)
    by_distance, in_column = distance is not None, False
    if not by_distance and not (listed and listed.is_argument):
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
        table, layout, _ = listed
        found = pairs.conflicts_in_table(table, layout, buyers, assembly.roster, assembly.labels)
        origin = f"from {table.source}"
    elif in_column:
        found = pairs.conflicts_in_column(buyers, assembly.roster)
        origin = f"from {quoted(buyers.header('conflicts'))}"
    else:
        positions.note_unused(buyers, sellers)

    # Whatever played no part counts as an ignored column.
    used = (coordinates if by_distance else ("conflicts", "conflict_sellers") * in_column) or ()
    for field in {*COORDINATES, "conflicts", "conflict_sellers"} - set(used):
        buyers.columns.pop(field, None)
    if "distance" not in sellers.amounts:
        sellers.columns.pop("distance", None)
    return places, found, origin
