"""Two sellers of the same frequencies could sell them twice."""

from collections.abc import Callable

import numpy as np

from .checks import Floats, Ints
from .warning import warn


def warn_of_overlap(
    low: Floats,
    high: Floats,
    market: Ints,
    place: Callable[[int], str] = "start[{}]".format,
    name: Callable[[int], str] = "seller {}".format,
) -> None:
    """Warn of the first two sellers of one market whose bands overlap."""
    order = np.lexsort((low, market))
    order = order[(high > low)[order]]
    below, above = order[:-1], order[1:]
    overlap = (market[below] == market[above]) & (low[above] < high[below] * (1 - 1e-12))
    if overlap.any():
        first, second = below[overlap][0], above[overlap][0]
        warn(
            f"{place(second)}: {low[second]:g} to {high[second]:g} MHz overlap the {low[first]:g} "
            f"to {high[first]:g} MHz of {name(first)}, so they may be sold twice"
        )
