"""Markets drawn by `Scenario`, with its parameters as the grid."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from ..model.batch import Batch
from ..model.errors import InputError
from ..model.market import Market
from ..model.scenario import Scenario
from .axes import Grid, Point, is_single, place, refuse_repeats, values_of

# The last one varies fastest in the stored rows, so this order is part of the stored format.
PARAMETERS = ("buyers", "sellers", "channels", "width", "demand", "snr", "reserve", "eligibility")
TOWN = ("distance", "density")  # These follow, in a sweep that has a distance.
RANGES = ("channels", "width", "demand", "snr")
COUNTS = ("buyers", "sellers")


@dataclasses.dataclass(frozen=True)
class ScenarioMarkets:
    """The built-in source of a sweep's markets. `GeneratedMarkets` has the same methods."""

    is_own = False

    def sample(self, point: Point, runs: int, seed: int, start: int) -> Batch:
        return Scenario(**point).sample(runs, seed, start=start)

    def columns(self, point: Point) -> dict[str, tuple[Any, type]]:
        """Return a point as the value and type of each of its columns. A range takes two."""
        columns: dict[str, tuple[Any, type]] = {}
        for name, value in point.items():
            if name in RANGES:
                low, high = map(float, value)
                columns |= {f"{name}_low": (low, float), f"{name}_high": (high, float)}
            else:
                columns[name] = value, int if name in COUNTS else float
        return columns

    def describe(self, grid: Grid) -> dict[str, Any]:
        return {
            name: [list(value) for value in values] if name in RANGES else values
            for name, values in grid.items()
        }

    def preview(self, grid: Grid, seed: int) -> tuple[list[Market], int]:
        """Return a market of this kind, and about how many numbers the largest market holds."""
        buyers, sellers = max(grid["buyers"]), max(grid["sellers"])
        size = 2 * (buyers + sellers) + buyers * sellers * (min(grid["eligibility"]) < 1)
        if "distance" in grid:
            kilometres = max(distance or 0 for distance in grid["distance"]) / 1000
            neighbours = math.pi * kilometres * kilometres * max(grid["density"])
            size += int(buyers * (2 + min(neighbours, buyers)))
        return [Scenario(0, 0).market()], size

    def place(self, run: object, point: Point) -> str:
        standard = vars(Scenario())
        return place(run, {name: value for name, value in point.items() if value != standard[name]})


def scenario_grid(given: Mapping[str, Any], base: Scenario) -> Grid:
    """Check the grid's values. A parameter that is not given keeps the value that `base` has."""
    known = PARAMETERS + TOWN
    for name in given:
        if name not in known:
            raise InputError(
                f"{name} is not a scenario parameter; choose from {', '.join(known)}", name
            )
    grid = {name: _axis(name, given.get(name, getattr(base, name))) for name in known}
    if grid["distance"] != [None]:
        return grid
    if grid["density"] != [base.density]:
        raise InputError("density applies to towns, so it needs a distance too", "density")
    return {name: grid[name] for name in PARAMETERS}


def _axis(name: str, given: Any) -> list[Any]:
    """Return one parameter's values, each as the scenario understands it."""
    one_range = name in RANGES and isinstance(given, tuple) and all(map(is_single, given))
    values = [given] if one_range else values_of(name, given)
    checked = [getattr(Scenario(**{name: value}), name) for value in values]
    refuse_repeats(name, checked)
    return checked


def stored_point(column: Callable[[str, type], Any], town: bool) -> Point:
    """Read a point back from a row, whose cells `column` gives by name and type."""
    return {
        name: (column(f"{name}_low", float), column(f"{name}_high", float))
        if name in RANGES
        else column(name, int if name in COUNTS else float)
        for name in PARAMETERS + TOWN * town
    }
