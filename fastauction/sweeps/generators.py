"""Markets drawn by a user's function `draw(rng, **parameters)`, with its parameters as the grid."""

import dataclasses
import functools
import inspect
import math
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..model.batch import Batch
from ..model.errors import InputError
from ..model.market import Market
from .axes import OUR_COLUMNS, Grid, Point, place, refuse_repeats, values_of
from .fingerprint import fingerprint

Draw = Callable[..., Market]

# A keyword of one of these names goes to `sweep` itself, and could never reach the generator.
SWEEP_ARGUMENTS = (
    *("out", "runs", "mechanisms", "payment", "seed", "scenario", "bound"),
    *("time_limit", "chunk_size", "threads", "client", "progress"),
)
_TYPES = {kind.__name__: kind for kind in (bool, int, float, str)}
_LABEL = re.compile(r".*\((?P<parameters>[^()]*)\) #(?P<fingerprint>[0-9a-f]+)", re.DOTALL)
_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclasses.dataclass(frozen=True)
class GeneratedMarkets:
    """A user's source of a sweep's markets. `ScenarioMarkets` has the same methods."""

    draw: Draw
    types: dict[str, type]  # Of the parameters.
    fingerprint: str
    is_own = True

    def sample(self, point: Point, runs: int, seed: int, start: int) -> Batch:
        return Batch(generate(self.draw, point, run, seed) for run in range(start, start + runs))

    def columns(self, point: Point) -> dict[str, tuple[Any, type]]:
        """Return a point's columns, and one that tells `sweep_market` how to read them."""
        parameters = ", ".join(f"{name}: {kind.__name__}" for name, kind in self.types.items())
        label = f"generator({parameters}) #{self.fingerprint}"
        return {name: (point[name], self.types[name]) for name in point} | {
            "scenario": (label, str)
        }

    def describe(self, grid: Grid) -> dict[str, Any]:
        return {"generator": self.fingerprint, "parameters": grid}

    def preview(self, grid: Grid, seed: int) -> tuple[list[Market], int]:
        """Return a market from each end of the grid, and how many numbers the larger one holds.

        A generator that draws differently when asked twice is refused here, before any work.
        """
        first, last = ({name: values[end] for name, values in grid.items()} for end in (0, -1))
        markets = [generate(self.draw, point, 0, seed) for point in (first, last, first)]
        if markets[0] != markets[2]:
            raise InputError(
                f"{name_of(self.draw)} gave two different markets for {place(0, first)}. It must "
                "take every random number from its first argument, and keep nothing between calls",
                "scenario",
            )
        return markets, max(sum(map(np.size, each._arguments.values())) for each in markets)

    def place(self, run: object, point: Point) -> str:
        return place(run, point)


def generate(draw: Draw, point: Point, run: int, seed: int) -> Market:
    """Draw one market. Its random numbers depend on the seed and the run, and on nothing else."""
    rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(run,))))
    try:
        market = draw(rng, **point)
    except Exception as error:
        raise InputError(
            f"{name_of(draw)} failed in {place(run, point)}: "
            f"{type(error).__name__}: {error}{_line_of(error)}",
            "scenario",
        ) from error
    if not isinstance(market, Market):
        raise InputError(
            f"{name_of(draw)} returned {market!r:.40} in {place(run, point)}, "
            "but must return a Market",
            "scenario",
        )
    return market


def _line_of(error: Exception) -> str:
    """Say where in the generator itself an error arose. The command line shows no traceback."""
    frames = traceback.extract_tb(error.__traceback__)[1:2]
    return "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames)


def name_of(draw: Any) -> str:
    if isinstance(draw, functools.partial):
        return name_of(draw.func)
    return getattr(draw, "__name__", type(draw).__name__)


def generated_grid(draw: Draw, given: Mapping[str, Any]) -> tuple[GeneratedMarkets, Grid]:
    """Check the grid against the generator's signature, whose order the parameters take."""
    parameters, takes_any = parameters_of(draw)
    fixed = draw.keywords if isinstance(draw, functools.partial) else {}
    for name in [*given, *parameters]:
        if (name in SWEEP_ARGUMENTS and name not in fixed) or name in OUR_COLUMNS & given.keys():
            raise name_clash(draw, name)
        if name not in parameters and not (takes_any and name.isidentifier()):
            known = f"choose from {', '.join(parameters)}" if parameters else "it has none"
            raise InputError(f"{name} is not a parameter of {name_of(draw)}; {known}", name)

    grid = {}
    for name in [*parameters, *sorted(given.keys() - parameters.keys())]:
        default = parameters[name].default if name in parameters else None
        if name in given:
            grid[name] = _axis(name, given[name], default)
        elif default is inspect.Parameter.empty:
            if name in OUR_COLUMNS:
                raise name_clash(draw, name)
            raise InputError(f"{name_of(draw)} needs a value for its parameter {name}", name)
        elif _fits_a_column(default) and name not in (*OUR_COLUMNS, *SWEEP_ARGUMENTS):
            grid[name] = [default]
    types = {
        name: next((type(value) for value in values if value is not None), float)
        for name, values in grid.items()
    }
    return GeneratedMarkets(draw, types, fingerprint(draw)), grid


def parameters_of(draw: Any) -> tuple[dict[str, inspect.Parameter], bool]:
    """Return the parameters that follow `rng`, and whether other keywords are taken too."""
    try:
        signature = inspect.signature(draw)
        (rng,) = signature.bind_partial(None).arguments
    except (TypeError, ValueError):
        raise InputError(
            f"scenario is {draw!r:.60}, but must be a Scenario, or a function "
            "draw(rng, ...) that takes a random number generator and returns a Market",
            "scenario",
        ) from None
    others = [each for each in signature.parameters.values() if each.name != rng]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in others)
    return {each.name: each for each in others if each.kind in _BY_KEYWORD}, takes_any


def name_clash(draw: Any, name: str) -> InputError:
    use = "an argument of sweep itself" if name in SWEEP_ARGUMENTS else "a column of the results"
    return InputError(
        f"the parameter {name} of {name_of(draw)} has the name of {use}. "
        "Rename it, or fix its value with functools.partial",
        name,
    )


def _axis(name: str, given: Any, default: Any) -> list[Any]:
    """Return one parameter's values, all of one type, as a stored row will give them back."""
    one_tuple = isinstance(given, tuple) and isinstance(default, tuple)
    values = [
        value.item() if getattr(value, "ndim", None) == 0 else value
        for value in ([given] if one_tuple else values_of(name, given))
    ]
    for index, value in enumerate(values):
        if value is not None and not _fits_a_column(value):
            raise InputError(
                f"{name} has the value {value!r:.40}, but a row can hold only a finite number, a "
                "string, a boolean or None. Pass a string that the generator looks up, or fix "
                "the value with functools.partial",
                name,
                index,
            )
    kinds = {type(value) for value in values if value is not None}
    if kinds == {int, float}:
        values = [value if value is None else float(value) for value in values]
    elif len(kinds) > 1:
        mixed = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"{name} mixes {mixed}, but its column has one type", name)
    refuse_repeats(name, values)
    return values


def _fits_a_column(value: Any) -> bool:
    if type(value) is int:
        return -(2**63) <= value < 2**63
    return math.isfinite(value) if type(value) is float else type(value) in (bool, str)


def read_label(label: Any) -> tuple[dict[str, type], str]:
    """Return the parameters' types and the fingerprint that a row's `scenario` column holds."""
    match = _LABEL.fullmatch(str(label))
    if match is None:
        raise InputError(f"the row's scenario is {label!r:.60}, which no sweep writes", "scenario")
    pairs = re.findall(rf"(\w+): ({'|'.join(_TYPES)})", match["parameters"])
    return {name: _TYPES[kind] for name, kind in pairs}, match["fingerprint"]
