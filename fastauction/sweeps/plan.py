"""What a sweep computes, and how it is cut into chunks."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..comparison.entrants import Entrant, enter, results_of
from ..comparison.metrics import Metric, columns_of, own_metrics
from ..mechanisms.choice import resolve
from ..mechanisms.table import DEFAULT_TIME_LIMIT, MECHANISMS
from ..model import checks
from ..model.errors import InputError
from ..model.scenario import Scenario
from .axes import BOUNDS, NOT_AVERAGED, OUR_COLUMNS, SHARES, STORED, Grid, Point
from .fingerprint import fingerprint
from .generators import Draw, GeneratedMarkets, generated_grid
from .scenarios import ScenarioMarkets, scenario_grid

Markets = ScenarioMarkets | GeneratedMarkets

# File names hold a point in 6 digits and a run in 12, and the seed column holds 64 signed bits.
MAX_POINTS = 10**6
MAX_RUNS = 10**12
MAX_SEED = 2**63 - 1

_CHUNK_RUNS = 1000
_CHUNK_NUMBERS = 2_000_000  # 16 MB: large markets come in shorter chunks.
_CHUNK_RUNS_TIMED = 10  # Each may take its whole time limit, and a crash loses a chunk.


class Chunk(NamedTuple):
    """The runs from `start` to `start + runs - 1` at the point of the grid numbered `number`."""

    number: int
    point: Point
    start: int
    runs: int


@dataclasses.dataclass(frozen=True)
class Plan:
    """All that decides a sweep's rows. Chunking, threads and schedulers are no part of it."""

    markets: Markets
    grid: Grid
    runs: int
    seed: int
    entrants: list[Entrant]  # In the order of the rows.
    time_limit: float | None
    bound: bool
    metrics: dict[str, Metric]

    @property
    def points(self) -> int:
        return math.prod(map(len, self.grid.values()))

    @property
    def own_code(self) -> list[Any]:
        draw = [self.markets.draw] if isinstance(self.markets, GeneratedMarkets) else []
        rules = [entrant.mechanism for entrant in self.entrants if entrant.is_own]
        return [*draw, *rules, *self.metrics.values()]

    def chunk(self, number: int, start: int, size: int) -> Chunk:
        point, later = {}, self.points
        for name, values in self.grid.items():  # The last varies fastest.
            later //= len(values)
            point[name] = values[number // later % len(values)]
        return Chunk(number, point, start, min(size, self.runs - start))

    def chunks(self, size: int) -> Iterator[Chunk]:
        for number in range(self.points):
            for start in range(0, self.runs, size):
                yield self.chunk(number, start, size)

    def preview(self) -> tuple[list[str], int]:
        """Try the markets out. Return the results that they add to a row, and a chunk size."""
        markets, size = self.markets.preview(self.grid, self.seed)
        added = [name for name in results_of(markets, self.entrants) if name not in STORED[2]]
        for name in set().union(*map(columns_of, added)) & {*self.grid, *self.metrics}:
            raise InputError(f"{name} is a column of this sweep's results, so rename yours", name)
        most = _CHUNK_RUNS if self.time_limit is None else _CHUNK_RUNS_TIMED
        return added, max(1, min(most, _CHUNK_NUMBERS // max(size, 1)))

    def describe(self) -> dict[str, Any]:
        """Return the plan as it is stored: plain JSON values, equal for equal plans.

        What is not used is left out, so a plan that version 1 could hold reads as it does there.
        """
        optional = {
            "bound": self.bound,
            "rules": {e.name: fingerprint(e.mechanism) for e in self.entrants if e.is_own},
            "metrics": {name: fingerprint(metric) for name, metric in self.metrics.items()},
        }
        return {
            "seed": self.seed,
            "runs": self.runs,
            "mechanisms": [entrant.name for entrant in self.entrants],
            "payments": [resolve(*entrant)[1] for entrant in self.entrants],
            "time_limit": self.time_limit,
            **{key: value for key, value in optional.items() if value},
            **self.markets.describe(self.grid),
        }


def make_plan(
    grid: Mapping[str, Any],
    runs: int,
    seed: int,
    mechanisms: Any,
    payment: str,
    time_limit: float | None = None,
    scenario: Scenario | Draw | None = None,
    bound: bool = False,
    metrics: Any = None,
) -> Plan:
    """Check a sweep's arguments, all of them before anything is computed or written."""
    markets: Markets
    if scenario is None or isinstance(scenario, Scenario):
        markets, axes = ScenarioMarkets(), scenario_grid(grid, scenario or Scenario())
    else:
        markets, axes = generated_grid(scenario, grid)
    if getattr(bound, "ndim", 0) or bound not in (True, False):
        raise InputError(f"bound is {bound!r:.40}, but must be True or False", "bound")
    entrants = enter(mechanisms, payment)
    ours = (*OUR_COLUMNS, *NOT_AVERAGED, *BOUNDS.values(), *SHARES.values())
    taken = set(markets.columns({name: values[0] for name, values in axes.items()}))
    taken = taken.union(axes, *map(columns_of, ours))
    plan = Plan(
        markets=markets,
        grid=axes,
        runs=checks.whole("runs", runs, 1, MAX_RUNS),
        seed=checks.whole("seed", seed, 0, MAX_SEED),
        entrants=entrants,
        time_limit=_time_limit(time_limit, any(each.mechanism.has_time_limit for each in entrants)),
        bound=bool(bound),
        metrics=own_metrics(metrics, taken),
    )
    if plan.points > MAX_POINTS:
        raise InputError(f"the grid has {plan.points:,} points; a sweep holds {MAX_POINTS:,}")
    return plan


def _time_limit(given: float | None, timed: bool) -> float | None:
    if given is None:
        return DEFAULT_TIME_LIMIT if timed else None
    if not timed:
        names = " or ".join(sorted(name for name, row in MECHANISMS.items() if row.has_time_limit))
        raise InputError(f"time_limit applies to {names}, which is not in this sweep", "time_limit")
    seconds = checks.numbers("time_limit", given)
    if seconds.ndim or not 0 < seconds < math.inf:
        raise InputError(
            f"time_limit is {given!r}, but must be a finite number of seconds above 0", "time_limit"
        )
    return float(seconds)
