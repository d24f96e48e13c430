"""What a sweep computes, and how it is cut into chunks."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..engine.mechanisms import DEFAULT_TIME_LIMIT, resolve
from ..model import checks
from ..model.errors import InputError
from ..model.scenario import Scenario

# The last one varies fastest in the stored rows, so this order is part of the stored format.
PARAMETERS = ("buyers", "sellers", "channels", "width", "demand", "snr", "reserve", "eligibility")
RANGES = ("channels", "width", "demand", "snr")

# File names hold a point in 6 digits and a run in 12, and the seed column holds 64 signed bits.
MAX_POINTS = 10**6
MAX_RUNS = 10**12
MAX_SEED = 2**63 - 1

_CHUNK_RUNS = 1000
_CHUNK_DRAWS = 2_000_000  # 16 MB of random numbers: large markets come in shorter chunks.
_CHUNK_RUNS_EXACT = 10  # Each may take its whole time limit, and a crash loses a chunk.


class Chunk(NamedTuple):
    """The runs from `start` to `start + runs - 1` at one point of the grid."""

    point: int
    scenario: Scenario
    start: int
    runs: int


@dataclasses.dataclass(frozen=True)
class Plan:
    """All that decides a sweep's rows. Chunking, threads and schedulers are no part of it."""

    grid: dict[str, list[Any]]
    runs: int
    seed: int
    payments: dict[str, str]  # Each mechanism's payment rule, in the order of the rows.
    time_limit: float | None

    @property
    def points(self) -> int:
        return math.prod(map(len, self.grid.values()))

    def scenarios(self) -> Iterator[Scenario]:
        for values in itertools.product(*self.grid.values()):
            yield Scenario(**dict(zip(self.grid, values, strict=True)))

    def chunks(self, size: int) -> Iterator[Chunk]:
        for point, scenario in enumerate(self.scenarios()):
            for start in range(0, self.runs, size):
                yield Chunk(point, scenario, start, min(size, self.runs - start))

    def default_chunk_size(self) -> int:
        buyers, sellers = max(self.grid["buyers"]), max(self.grid["sellers"])
        draws = 2 * (buyers + sellers) + buyers * sellers * (min(self.grid["eligibility"]) < 1)
        most = _CHUNK_RUNS if self.time_limit is None else _CHUNK_RUNS_EXACT
        return max(1, min(most, _CHUNK_DRAWS // max(draws, 1)))

    def describe(self) -> dict[str, Any]:
        """Return the plan as it is stored: plain JSON values, equal for equal plans."""
        return {
            "seed": self.seed,
            "runs": self.runs,
            "mechanisms": list(self.payments),
            "payments": list(self.payments.values()),
            "time_limit": self.time_limit,
            **self.grid,
        }


def make_plan(
    grid: Mapping[str, Any],
    runs: int,
    seed: int,
    mechanisms: str | Iterable[str],
    payment: str,
    time_limit: float | None,
) -> Plan:
    """Check a sweep's arguments, all of them before anything is computed or written."""
    for name in grid:
        if name not in PARAMETERS:
            raise InputError(
                f"{name} is not a scenario parameter; choose from {', '.join(PARAMETERS)}", name
            )
    standard = Scenario()
    payments = _payments(mechanisms, payment)
    plan = Plan(
        grid={name: _axis(name, grid.get(name, getattr(standard, name))) for name in PARAMETERS},
        runs=checks.whole("runs", runs, 1, MAX_RUNS),
        seed=checks.whole("seed", seed, 0, MAX_SEED),
        payments=payments,
        time_limit=_time_limit(time_limit, "exact" in payments),
    )
    if plan.points > MAX_POINTS:
        raise InputError(f"the grid has {plan.points:,} points; a sweep holds {MAX_POINTS:,}")
    return plan


def _axis(name: str, given: Any) -> list[Any]:
    """Return one parameter's values, each as the scenario understands it."""
    one_range = name in RANGES and isinstance(given, tuple) and all(map(_is_single, given))
    values = [given] if one_range or _is_single(given) else list(given)
    if not values:
        raise InputError(f"{name} is empty, but needs at least one value", name)
    checked = [getattr(Scenario(**{name: value}), name) for value in values]
    _refuse_repeats(name, checked)
    return [list(value) for value in checked] if name in RANGES else checked


def _is_single(value: Any) -> bool:
    return (
        isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    )


def _refuse_repeats(name: str, values: list[Any]) -> None:
    seen = set()
    for index, value in enumerate(values):
        if value in seen:
            raise InputError(f"{name} lists {value} twice", name, index)
        seen.add(value)


def _payments(mechanisms: Any, payment: str) -> dict[str, str]:
    names = [mechanisms] if _is_single(mechanisms) else list(mechanisms)
    if not names:
        raise InputError("mechanisms is empty, but needs at least one name", "mechanisms")
    payments = {name: rule for name in names for rule in [resolve(name, payment)[1]]}
    _refuse_repeats("mechanisms", names)
    return payments


def _time_limit(given: float | None, exact: bool) -> float | None:
    if given is None:
        return DEFAULT_TIME_LIMIT if exact else None
    if not exact:
        raise InputError("time_limit applies to exact, which is not in this sweep", "time_limit")
    seconds = checks.numbers("time_limit", given)
    if seconds.ndim or not 0 < seconds < math.inf:
        raise InputError(
            f"time_limit is {given!r}, but must be a finite number of seconds above 0", "time_limit"
        )
    return float(seconds)
