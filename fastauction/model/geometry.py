"""Conflicts from the buyers' positions."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.limits import MAX_BUYERS, MAX_CONFLICTS
from . import checks, foreign
from .checks import Floats
from .conflicts import Rows, canonical
from .errors import InputError, LimitError
from .warning import warn

EARTH_RADIUS = 6_371_008.8  # The mean, in metres.
# Longitudes may run from 0 to 360, or on past 180. On a plane, squares must stay finite.
LIMITS: dict[bool, list[float]] = {True: [90, 360], False: [1e150, 1e150]}
MISSING = "is at 0, 0, far from all the others. If its position is missing, fill it in or drop it"
_AXES = (
    re.compile(r"(?<![a-z])(lat|latitud\w*|breite\w*)s?(?![a-z])"),
    re.compile(r"(?<![a-z])(lon|lng|long|longitud\w*|länge\w*)s?(?![a-z])"),
)


def conflicts_within(
    positions: ArrayLike, distance: ArrayLike, *, geographic: bool = False
) -> Rows:
    """Return the pairs of buyers who are at most `distance` apart, for `Market(conflicts=...)`.

    Parameters
    ----------
    positions
        A row per buyer: x and y, in the same unit as `distance`. A frame's columns may be named.
    distance
        One number gives rows of (buyer, buyer). One number per seller gives rows of
        (buyer, buyer, seller), for bands that carry to different distances.
    geographic
        The rows are latitude and longitude in degrees, and `distance` is in metres along the
        surface of a spherical Earth.

    A distance that would give over 100,000,000 rows raises a `LimitError` before any is built.
    """
    positions = foreign.computed(positions)
    points = checked_positions(positions, geographic)
    if not geographic:
        _refuse_one_unit(positions, distance)
        if _degree_columns(positions):
            warn("positions has latitude and longitude; for metres on Earth, pass geographic=True")
    if (buyer := missing_position(points, geographic)) is not None:
        warn(f"positions[{buyer}] {MISSING}")
    return pairs_within(points, distance, geographic)


def pairs_within(points: Floats, distance: ArrayLike, geographic: bool) -> Rows:
    from scipy.spatial import KDTree

    given = checks.numbers("distance", distance)
    if given.ndim > 1:
        raise InputError(
            f"distance has shape {given.shape}, but must be one number or one per seller",
            "distance",
        )
    radii, radius_of = np.unique(checks.checked("distance", given), return_inverse=True)
    if geographic:
        points, radii = _on_a_sphere(points), _chords(radii)
    if len(radius_of) * len(points) ** 2 // 2 > MAX_CONFLICTS:
        _refuse_too_many(points, radii, np.bincount(radius_of))
    tree = KDTree(points)
    pairs = [tree.query_pairs(radius, output_type="ndarray") for radius in radii]
    if given.ndim == 0:
        return canonical(pairs[0])
    rows = [
        np.insert(pairs[radius].astype(np.int32), 2, seller, axis=1)
        for seller, radius in enumerate(radius_of)
    ]
    return canonical(np.concatenate([np.empty((0, 3), np.int32), *rows]))


def checked_positions(positions: ArrayLike, geographic: bool) -> Floats:
    """Return x and y, or latitude and longitude. A frame's labels count before its order."""
    positions = foreign.computed(positions)
    headers = foreign.headers(positions) if geographic else []
    if headers and (columns := _degree_columns(positions)):
        positions = np.asarray(positions)[:, columns]
    elif headers == ["x", "y"]:
        raise InputError(
            "positions has the columns x and y, and x may be the latitude or the longitude. Name "
            "them 'latitude' and 'longitude'",
            "positions",
        )
    elif len(headers) == 2 and headers != ["y", "x"]:
        warn(
            f"the columns {headers} of positions are read as latitude and longitude, in that order"
        )
    points = checks.numbers("positions", positions).astype(np.float64)
    points = points.reshape(0, 2) if points.shape == (0,) else points
    if points.ndim != 2 or points.shape[1] != 2 or len(points) > MAX_BUYERS:
        raise InputError(
            f"positions has shape {points.shape}, but needs a row of two numbers per buyer",
            "positions",
        )
    good = np.abs(points) <= LIMITS[geographic]
    if not good.all():
        buyer = int(good.all(axis=1).argmin())
        rule = f"finite, and within {LIMITS[False][0]:g} of 0"
        if geographic:
            rule = "a latitude from -90 to 90, then a longitude from -360 to 360"
            if (np.abs(points) <= LIMITS[True][::-1]).all():
                rule += ". Are the two columns swapped?"
        raise InputError(
            f"positions[{buyer}] is {points[buyer].tolist()}, but must be {rule}",
            "positions",
            buyer,
        )
    return points


def missing_position(points: Floats, geographic: bool) -> int | None:
    """Find a buyer at 0, 0 while all others are far from there: registers write that for none."""
    at_origin = ~points.any(axis=1)
    if not at_origin.any() or at_origin.all():
        return None
    others = points[~at_origin]
    if geographic:
        is_far = others.all() and np.hypot(*others.T).min() > 1
    else:
        is_far = len(others) > 1 and np.abs(others).min() > 10 * np.ptp(others, axis=0).max() > 0
    return int(at_origin.argmax()) if is_far else None


def _degree_columns(positions: Any) -> list[int]:
    """Return the places of the columns that are named latitude and longitude, if both are."""
    headers = foreign.headers(positions)
    found = [[k for k, text in enumerate(headers) if axis.search(text)] for axis in _AXES]
    return [found[0][0], found[1][0]] if list(map(len, found)) == [1, 1] else []


def _refuse_one_unit(positions: Any, distance: Any) -> None:
    """A plain number beside kilometres may be in kilometres too, or in metres."""
    units = {
        "positions": foreign.unit_of("positions", positions),
        "distance": foreign.unit_of("distance", distance),
    }
    for field, other in ("positions", "distance"), ("distance", "positions"):
        if (unit := units[field]) and unit[1] not in (1, None) and not units[other]:
            raise InputError(
                f"{field} has the unit '{unit[0]}', but {other} has none, and may be in that "
                "unit or in metres. Give both a unit, or neither",
                other,
            )


def _on_a_sphere(degrees: Floats) -> Floats:
    latitude, longitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def _chords(metres: Floats) -> Floats:
    """Return the straight distances through the unit sphere that match these along the surface."""
    angle = metres / EARTH_RADIUS
    return np.where(angle < np.pi, 2 * np.sin(angle / 2), 3.0)


def _refuse_too_many(points: Floats, radii: Floats, sellers: Any) -> None:
    """Counting exactly takes as long as building, so ever larger samples settle what they can."""
    from scipy.spatial import KDTree

    random = np.random.default_rng(0)
    for step, margin in (256, 4), (16, 1.5), (1, 1):
        size = min(max(len(points) // step, 1000), len(points))
        tree = KDTree(points[random.choice(len(points), size, replace=False)])
        pairs = (tree.count_neighbors(tree, radii) - size) / 2
        scale = len(points) * (len(points) - 1) / (size * (size - 1))
        rows = pairs @ sellers * scale
        doubt = 5 * np.sqrt(pairs + 1) @ sellers * scale * (size < len(points))
        if rows - doubt > MAX_CONFLICTS * margin or rows + doubt < MAX_CONFLICTS / margin:
            break
    if rows > MAX_CONFLICTS:
        raise LimitError(
            f"this distance would give about {float(f'{rows:.3g}'):,.0f} conflicts, but a market "
            f"holds {MAX_CONFLICTS:,}. Check its unit. If everyone conflicts, leave conflicts out",
            "distance",
        )
