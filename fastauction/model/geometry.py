"""Conflicts from the buyers' positions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.limits import MAX_BUYERS, MAX_CONFLICTS
from . import checks
from .checks import Floats
from .conflicts import Rows, canonical
from .errors import InputError, LimitError

EARTH_RADIUS = 6_371_008.8  # The mean, in metres.
_FARTHEST = 1e150  # Squares of coordinates stay finite.


def conflicts_within(
    positions: ArrayLike, distance: ArrayLike, *, geographic: bool = False
) -> Rows:
    """Return the pairs of buyers who are at most `distance` apart, for `Market(conflicts=...)`.

    Parameters
    ----------
    positions
        A row per buyer: x and y, in the same unit as `distance`.
    distance
        One number gives rows of (buyer, buyer). One number per seller gives rows of
        (buyer, buyer, seller), for bands that carry to different distances.
    geographic
        The rows are latitude and longitude in degrees, and `distance` is in metres along the
        surface of a spherical Earth.

    A distance that would give over 100,000,000 rows raises a `LimitError` before any is built.
    """
    from scipy.spatial import KDTree

    points = checked_positions(positions, geographic)
    given = checks.numbers("distance", distance)
    if given.ndim > 1:
        raise InputError(
            f"distance has shape {given.shape}, but must be one number or one per seller",
            "distance",
        )
    radii, radius_of = np.unique(checks.checked("distance", given), return_inverse=True)
    if geographic:
        points, radii = _on_a_sphere(points), _chords(radii)
    tree = KDTree(points)
    if len(radius_of) * len(points) ** 2 // 2 > MAX_CONFLICTS:
        _refuse_too_many(tree, radii, np.bincount(radius_of))
    pairs = [tree.query_pairs(radius, output_type="ndarray") for radius in radii]
    if given.ndim == 0:
        return canonical(pairs[0])
    rows = [
        np.insert(pairs[radius].astype(np.int32), 2, seller, axis=1)
        for seller, radius in enumerate(radius_of)
    ]
    return canonical(np.concatenate([np.empty((0, 3), np.int32), *rows]))


def checked_positions(positions: ArrayLike, geographic: bool) -> Floats:
    points = checks.numbers("positions", positions).astype(np.float64)
    points = points.reshape(0, 2) if points.shape == (0,) else points
    if points.ndim != 2 or points.shape[1] != 2 or len(points) > MAX_BUYERS:
        raise InputError(
            f"positions has shape {points.shape}, but needs a row of two numbers per buyer",
            "positions",
        )
    good = np.abs(points) <= ([90, 180] if geographic else _FARTHEST)
    if not good.all():
        buyer = int(good.all(axis=1).argmin())
        rule = f"finite, and within {_FARTHEST:g} of 0"
        if geographic:
            rule = "a latitude from -90 to 90, then a longitude from -180 to 180"
            if (np.abs(points) <= [180, 90]).all():
                rule += ". Are the two columns swapped?"
        raise InputError(
            f"positions[{buyer}] is {points[buyer].tolist()}, but must be {rule}",
            "positions",
            buyer,
        )
    return points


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


def _refuse_too_many(tree: Any, radii: Floats, sellers: Any) -> None:
    # Counting exactly takes as long as building. A sample of the buyers settles most cases, and
    # only sends a doubtful one to be counted.
    step = max(tree.n // 4096, 1)
    sample = tree.data[tree.indices[::step]]  # In the tree's order, so no cluster is missed.
    near = [tree.query_ball_point(sample, radius, return_length=True).mean() for radius in radii]
    rows = (np.array(near) - 1) @ sellers * tree.n / 2
    if MAX_CONFLICTS / 4 < rows < MAX_CONFLICTS * 4:
        rows = (tree.count_neighbors(tree, radii) - tree.n) @ sellers / 2
    if rows > MAX_CONFLICTS:
        raise LimitError(
            f"this distance would give about {float(f'{rows:.3g}'):,.0f} conflicts, but a market "
            f"holds {MAX_CONFLICTS:,}. Check its unit. If everyone conflicts, leave conflicts out",
            "distance",
        )
