"""Before a stored sweep is continued or summarised, some of its runs are cleared again.

A fingerprint cannot see all that decides a result, such as the content of a file. The results can.
"""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..comparison.bounds import searched
from ..comparison.entrants import Entrant
from ..model.dependencies import require
from ..model.errors import InputError, NoReuseWarning, UnprovenWarning
from ..model.warning import warn
from .axes import NOT_AVERAGED
from .chunks import Recipe
from .manifest import different_sweep
from .plan import Chunk
from .store import Store

Row = dict[str, Any]
Compute = Callable[[Recipe, Chunk], bytes]

_RUNS = 24  # Or two for each point, if that is more.
_MOST_RUNS = 1000
_SECONDS = 5.0  # Not counting the first run, which may compile.
_TIME_LIMIT = 0.2
_ROUNDING = 1e-7  # Processors differ in the last digits.
_REPEATS = 100  # Of a run that differs, to see whether its rule draws random numbers.


def recheck(store: Store, recipe: Recipe, compute: Compute) -> None:
    """Refuse a folder whose stored rows are not what the recipe gives now."""
    recipe = dataclasses.replace(recipe, bound=False)
    if recipe.time_limit is not None:
        recipe = dataclasses.replace(recipe, time_limit=min(recipe.time_limit, _TIME_LIMIT))
    count = _MOST_RUNS if store.unrecognised else min(max(_RUNS, 2 * store.plan.points), _MOST_RUNS)
    random: set[str] = set()
    checked, deadline = 0, math.inf
    for run, stored in _sample(store, count):
        for entrant, old, new in zip(
            recipe.entrants, stored, _rows(compute, recipe, run), strict=True
        ):
            if entrant.name in random or not (change := _change(entrant, old, new)):
                continue
            if _varies(compute, dataclasses.replace(recipe, entrants=[entrant]), run, new):
                random.add(entrant.name)
                continue
            raise _refusal(store, f"{recipe.markets.place(run.start, run.point)}, {change}")
        checked, deadline = checked + 1, min(deadline, time.monotonic() + _SECONDS)
        if time.monotonic() > deadline:
            break
    if store.unrecognised and (checked < store.runs_found or random):
        warn(
            f"{store.folder} was started by {store.manifest.origin}, which recorded your code "
            f"differently. It is taken to be unchanged, since {checked:,} of the "
            f"{store.runs_found:,} stored runs were cleared again and showed no change"
        )


def _sample(store: Store, count: int) -> Iterator[tuple[Chunk, list[Row]]]:
    """Yield single runs with their rows: spread evenly over the store, but in a mixed order."""
    ends = np.cumsum([chunk.runs for chunk in store.found])
    places = np.unique(np.linspace(0, store.runs_found - 1, count).round().astype(np.int64))
    width = len(store.plan.entrants)
    for place in np.random.default_rng(0).permutation(places).tolist():
        index = int(ends.searchsorted(place, "right"))
        chunk = store.found[index]
        offset = place - int(ends[index]) + chunk.runs
        rows = store.read(chunk).slice(offset * width, width).to_pylist()
        yield chunk._replace(start=chunk.start + offset, runs=1), rows


def _rows(compute: Compute, recipe: Recipe, run: Chunk) -> list[Row]:
    arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
    with warnings.catch_warnings():
        for category in (NoReuseWarning, UnprovenWarning):
            warnings.simplefilter("ignore", category)
        content = compute(recipe, run)
    return parquet.ParquetFile(arrow.BufferReader(content)).read(use_threads=False).to_pylist()


def _change(entrant: Entrant, old: Row, new: Row) -> str | None:
    """Say how two rows of one run and mechanism contradict each other, if they do."""
    names = [name for name in new if name not in NOT_AVERAGED]  # A release may prove more.
    if entrant.mechanism.has_time_limit:  # What it finds depends on its time, but exceeds no bound.
        (name, old_bound), (_, new_bound) = searched(entrant, old), searched(entrant, new)
        contradicted = max(old[name], new[name]) > min(old_bound, new_bound) * (1 + _ROUNDING)
        names = [name] if contradicted else []
    for name in names:
        if _differ(old[name], new[name]):
            return f"{entrant.name} has {name} {old[name]:.10g} there and {new[name]:.10g} here"
    return None


def _differ(old: Any, new: Any) -> bool:
    return isinstance(new, float) and not np.isclose(old, new, _ROUNDING, 1e-12, equal_nan=True)


def _varies(compute: Compute, recipe: Recipe, run: Chunk, row: Row) -> bool:
    """Tell whether a recipe's one rule gives different rows for one run, by trying."""
    (entrant,), deadline = recipe.entrants, time.monotonic() + _SECONDS
    for repeat in range(_REPEATS if entrant.is_own or recipe.metrics else 0):
        if _change(entrant, row, _rows(compute, recipe, run)[0]):
            return True
        if repeat and time.monotonic() > deadline:
            break
    return False


def _refusal(store: Store, change: str) -> InputError:
    cause = "Something that your code uses has changed, such as a file, an object or a library"
    return different_sweep(store.folder, f"in {change}. {cause}")
