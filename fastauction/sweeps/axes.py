"""The values of one parameter of a grid, and the columns that a sweep adds to the parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..comparison.metrics import MARGIN
from ..model.errors import InputError
from ..model.fields import MARKET
from ..model.results import RESULTS

Point = dict[str, Any]  # One value for each parameter.
Grid = dict[str, list[Any]]

# The results that every row has, by format version. Stored folders rely on these lists and their
# order. In version 3, the manifest names further ones.
MEANS_1 = ("welfare", "revenue", "satisfaction_ratio", "winning_ratio")
STORED: dict[int, tuple[str, ...]] = {1: (*MEANS_1, "truthful", "bound", "optimal")}
STORED[2] = STORED[3] = (*STORED[1], "utilisation")
NOT_AVERAGED = [name for name, each in RESULTS.items() if each.axis == MARKET and not each.label]

# For each metric that has an upper bound: its column in the rows, and its share in the summary.
BOUNDS = {"welfare": "upper_bound", "gains_from_trade": "gains_bound"}
SHARES = {"welfare": "share_of_bound", "gains_from_trade": "share_of_gains_bound"}

OUR_COLUMNS = frozenset(
    {"scenario", "seed", "run", "runs", "mechanism", "payment_rule", "optimal_runs", *STORED[2]}
    | {
        name + suffix
        for name in (*MEANS_1, "utilisation", BOUNDS["welfare"], SHARES["welfare"])
        for suffix in ("", MARGIN)
    }
)


def metrics_in(summary_row: Mapping[str, Any]) -> list[str]:
    """Name the figures of a summary that tell mechanisms apart: means, shares and gains."""
    columns = list(summary_row)
    figures = [name for name in columns[columns.index("mechanism") :] if name + MARGIN in columns]
    ours = (*MEANS_1, "utilisation", *SHARES.values())  # A user may have dropped their margins.
    return [name for name in columns if name in (*figures, *ours) and name not in BOUNDS.values()]


def is_single(value: Any) -> bool:
    return (
        isinstance(value, str | bytes | Mapping)
        or not isinstance(value, Iterable)
        or getattr(value, "ndim", 1) == 0
    )


def values_of(name: str, given: Any) -> list[Any]:
    """Return one value, or several, as a list."""
    values = [given] if is_single(given) else list(given)
    if not values:
        raise InputError(f"{name} is empty, but needs at least one value", name)
    return values


def refuse_repeats(name: str, values: list[Any]) -> None:
    seen = set()
    for index, value in enumerate(values):
        if value in seen:
            raise InputError(f"{name} lists {value} twice", name, index)
        seen.add(value)


def place(run: object, point: Point) -> str:
    """Name a market for an error message."""
    settings = ", ".join(f"{name}={value!r}" for name, value in point.items())
    return f"run {run} at {settings}" if settings else f"run {run}"
