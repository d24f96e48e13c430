"""From a stored row back to its market."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import checks
from ..model.errors import InputError
from ..model.market import Market
from ..model.scenario import Scenario
from ..model.warning import warn
from .fingerprint import fingerprint
from .generators import Draw, generate, name_of, parameters_of, read_label
from .scenarios import stored_point


def sweep_market(row: Any, scenario: Scenario | Draw | None = None) -> Market:
    """Draw the market behind one row of a sweep again.

    `row` is `frame.iloc[k]`, an item of `frame.itertuples()`, or a mapping of the same columns.
    If the sweep had a generator of your own, pass it as `scenario`. You get a warning if it has
    changed since, because the market may then be another.
    """
    values = row._asdict() if hasattr(row, "_asdict") else row
    if not (isinstance(values, Mapping) or getattr(values, "ndim", None) == 1):
        raise TypeError(f"expected one row, such as frame.iloc[0], not a {type(row).__name__}")
    cells = dict(values)
    column = functools.partial(_cell, cells)
    run, seed = (checks.whole(name, column(name, int)) for name in ("run", "seed"))

    if scenario is None or isinstance(scenario, Scenario):
        if "scenario" in cells:
            raise InputError(
                "this row's market came from a generator of your own, which a sweep does not "
                "store. Pass it: sweep_market(row, scenario=draw)",
                "scenario",
            )
        return Scenario(**stored_point(column, "distance" in cells)).market(run, seed)

    parameters_of(scenario)
    if "scenario" not in cells:
        raise InputError(
            f"the row has no column scenario, so it is not from a sweep of {name_of(scenario)}",
            "scenario",
        )
    types, stored = read_label(cells["scenario"])
    if stored != fingerprint(scenario):
        warn(
            f"{name_of(scenario)} differs from the generator that drew this row, or runs on "
            "another version of Python or fastauction. The market may not be the row's"
        )
    return generate(scenario, {name: column(name, kind) for name, kind in types.items()}, run, seed)


def _cell(cells: dict[str, Any], name: str, kind: type) -> Any:
    """Return a cell as the Python value that was stored, whatever pandas has made of it."""
    if name not in cells:
        raise InputError(f"the row has no column {name}, so it names no market", name)
    value = cells[name].item() if isinstance(cells[name], np.generic) else cells[name]
    if value is None or type(value).__name__ == "NAType" or value != value:
        return None
    if kind is int and isinstance(value, float):
        # Whole numbers become floats beside a gap, or in a row of numeric columns alone.
        if value % 1 or abs(value) >= 2**53:
            raise InputError(f"{name} is {value!r}, which is not an exact whole number", name)
        return int(value)
    return kind(value) if isinstance(value, int | float) else value
