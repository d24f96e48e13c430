"""The buyers' coordinates, and the conflicts that a distance makes of them."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from ..model import checks
from ..model.checks import Floats
from ..model.columns import Column
from ..model.errors import InputError
from ..model.geometry import EARTH_RADIUS, LIMITS, MISSING, missing_position, pairs_within
from ..model.warning import warn
from .columns.numerals import read_text, unit_key
from .columns.units import LENGTH
from .parties import Parties
from .text import quoted

_DEGREES, _PLANE = ("latitude", "longitude"), ("x", "y")


class Places(NamedTuple):
    """A row per buyer: x and y, or if `geographic` latitude and longitude."""

    positions: Floats
    geographic: bool


class Distance(NamedTuple):
    """Metres: one number, or one per seller of the batch. `origin` is where the user gave them."""

    metres: Floats
    has_unit: bool
    origin: str


def coordinate_fields(buyers: Parties) -> tuple[str, str] | None:
    """Return the pair of columns that the user chose, or else degrees before x and y."""
    pairs = [pair for pair in (_DEGREES, _PLANE) if buyers.columns.keys() >= set(pair)]
    chosen = [pair for pair in pairs if any(map(buyers.layout.chosen.get, pair))]
    if len(chosen) > 1:
        raise InputError("choose either x and y, or latitude and longitude", "columns")
    return next(iter(chosen or pairs), None)


def read_places(buyers: Parties, *, needed: bool) -> Places | None:
    """Read the coordinates. Unless they are `needed`, faulty ones are as good as none."""
    fields = coordinate_fields(buyers)
    if fields is None and needed:
        raise buyers.table.error(
            "a distance needs the buyers' columns 'x' and 'y', or 'latitude' and 'longitude'; the "
            f"header has {buyers.table.header_list()}. If they go by other names, pass "
            "--column x=HEADER --column y=HEADER, or the like (columns= in Python)"
        )
    with contextlib.suppress(*[] if needed else [InputError]):
        if fields is not None:
            buyers.read_more(*fields)
            positions = np.column_stack([buyers.values(field) for field in fields])
            _check_range(buyers, fields, positions)
            return Places(positions, fields == _DEGREES)
    return None


def _check_range(buyers: Parties, fields: tuple[str, str], positions: Floats) -> None:
    limits = LIMITS[fields == _DEGREES]
    if (outside := np.abs(positions) > limits).any():
        buyer, axis = np.argwhere(outside)[0]
        cause = f"{positions[buyer, axis]:g} is not between {-limits[axis]} and {limits[axis]}"
        if (np.abs(positions) <= limits[::-1]).all():
            cause += ". Are latitude and longitude swapped?"
        elif fields == _DEGREES and np.abs(positions).max() > 360:
            cause += ". If these are metres, name the columns 'x' and 'y'"
        raise buyers.error(cause, buyers.order.rows[buyer], fields[axis])


def read_distance(given: Any, sellers: Parties) -> Distance:
    """Take the argument `distance`, or if that is None the sellers' column."""
    if given is None:
        sellers.read_more("distance")
        has_unit = bool(sellers.amounts["distance"].unit)
        return Distance(sellers.values("distance"), has_unit, sellers.place("distance"))
    has_unit = hasattr(given, "to")  # A quantity.
    if isinstance(given, str):
        given, has_unit = _metres_in(given)
    array = checks.numbers("distance", given)
    metres = checks.checked("distance", array).reshape(array.shape)
    if metres.ndim:
        if metres.ndim > 1 or len(metres) != sellers.real.sum():
            raise InputError("distance must be one number, or one per row of sellers", "distance")
        metres = metres[(sellers.real.cumsum() - 1)[sellers.order.rows]]
    return Distance(metres, has_unit, "--distance (distance= in Python)")


def _metres_in(text: str) -> tuple[float, bool]:
    with contextlib.suppress(ValueError, KeyError, ArithmeticError):
        number, unit, _ = read_text(text, None, None)
        return float(number * LENGTH[unit_key(unit or "m")]), bool(unit)
    raise InputError(
        f"distance is {quoted(text)}, but must be a length such as 350, '350 m' or '1.5 km'",
        "distance",
    )


def conflicts_by_distance(
    buyers: Parties, sellers: Parties, places: Places, distance: Distance
) -> Column:
    if (buyer := missing_position(*places)) is not None:
        warn(f"{buyers.table.place(buyers.order.rows[buyer])}: the buyer {MISSING}")
    count, metres = len(buyers.order.sizes), distance.metres
    buyer_ends, seller_ends = buyers.order.offsets, sellers.order.offsets
    found = [
        pairs_within(
            places.positions[buyer_ends[k] : buyer_ends[k + 1]],
            metres[seller_ends[k] : seller_ends[k + 1]] if metres.ndim else metres,
            places.geographic,
        )
        for k in range(count)
    ]
    offsets = np.cumsum([0, *map(len, found)])
    if len(places.positions) > 1 and metres.size and (reach := float(metres.max())):
        _question_units(buyers, places, distance, reach, pairs=int(offsets[-1]))
    filled = [rows for rows in found if len(rows)] or [np.empty((0, 2), np.int32)]
    return Column(np.concatenate(filled), offsets, np.ones(count, bool))


def _question_units(
    buyers: Parties, places: Places, distance: Distance, reach: float, pairs: int
) -> None:
    """Warn where a number without a unit is hard to believe in metres."""
    positions = places.positions
    extent = float(np.hypot(*np.ptp(positions, axis=0)))
    extent *= np.radians(EARTH_RADIUS) if places.geographic else 1
    in_metres = places.geographic or any(buyers.amounts[field].unit for field in _PLANE)
    if not in_metres and (doubt := _doubt_about_plane(positions, extent, reach)):
        warn(f"{buyers.place('x')}: x and y are read as metres, but {doubt}")
        return
    tiny = reach < 20 and (in_metres or extent > 200 * reach)
    lonely = reach < 200 and not pairs and extent > 50 * reach * len(positions) ** 0.5
    if not distance.has_unit and (tiny or lonely):
        warn(
            f"{distance.origin}: a distance of {reach:g} is read as metres, which is very short "
            f"for these positions. Write '{reach:g} km' for kilometres, or '{reach:g} m' to confirm"
        )


def _doubt_about_plane(positions: Floats, extent: float, reach: float) -> str | None:
    sizes = np.abs(positions)
    fit_degrees = sizes.max() <= 180 and sizes.max(axis=0).min() <= 90
    if fit_degrees and (positions != np.round(positions)).any():
        # A plane usually has its origin among the buyers; a map of degrees seldom does.
        away = sizes.min(axis=0) > np.ptp(positions, axis=0) * (1 if len(positions) >= 10 else 10)
        if reach >= extent or away.any():
            return (
                "look like degrees or kilometres. For degrees, name the columns 'longitude' and "
                "'latitude'. Otherwise state the unit, as in 'x (km)' or 'x (m)'"
            )
    if 0 < extent * 50 < reach:
        return (
            f"span only {extent:.3g}, so all buyers conflict. State the unit, as in 'x (km)' or "
            "'x (m)'. For degrees, name the columns 'longitude' and 'latitude'"
        )
    return None
