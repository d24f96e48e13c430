"""The values of one parameter of a grid, and the columns that a sweep adds to the parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..model.errors import InputError

Point = dict[str, Any]  # One value for each parameter.
Grid = dict[str, list[Any]]

# The results in a row, by format version. Stored folders rely on these lists and their order.
MEANS_1 = ("welfare", "revenue", "satisfaction_ratio", "winning_ratio")
NOT_AVERAGED = ("truthful", "bound", "optimal")
RESULTS: dict[int, tuple[str, ...]] = {1: MEANS_1 + NOT_AVERAGED}
RESULTS[2] = (*RESULTS[1], "utilisation")
RESULTS[3] = RESULTS[2]  # And those that the manifest lists.
BOUND, SHARE = "upper_bound", "share_of_bound"
MEANS = (*MEANS_1, "utilisation", BOUND)

OUR_COLUMNS = frozenset(
    {"scenario", "seed", "run", "runs", "mechanism", "payment_rule", "optimal_runs", *RESULTS[2]}
    | {name + suffix for name in (*MEANS, SHARE) for suffix in ("", "_margin")}
)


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
