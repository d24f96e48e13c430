"""The experiments of the paper's section 4, and one more with the truthful mechanisms."""

import dataclasses
import time
from typing import NamedTuple

from .._clearing import clear_batch
from .._warmup.processes import warmup
from ..engine.threads import progress_bar, thread_count
from ..model import checks
from ..model.checks import Floats
from ..model.results import METRICS
from ..model.scenario import Scenario
from ..optimum.bound import upper_bound


class PricedMechanism(NamedTuple):
    mechanism: str
    payment: str


HYBRID = PricedMechanism("hybrid", "vickrey")
BASELINES = (PricedMechanism("greedy", "vickrey"), PricedMechanism("enhanced-greedy", "vickrey"))
PAPER = (HYBRID, *BASELINES)
TRUTHFUL = tuple(
    PricedMechanism(name, "critical") for name in ("refill", "knapsack", "km-swap", "greedy")
)
FURTHER = (*TRUTHFUL, HYBRID, BASELINES[1])

FIXED_SELLERS = 50


class Size(NamedTuple):
    """How much to run in the paper's two experiments, and in ours."""

    fixed_runs: int
    varied_runs: int
    sellers: range
    truthful_runs: int
    truthful_sellers: range


FULL = Size(100, 1000, range(5, 51), 250, range(5, 51, 5))
QUICK = Size(100, 50, range(5, 51, 5), 20, range(5, 51, 5))


@dataclasses.dataclass(frozen=True)
class Trial:
    """Markets 0 to `runs - 1` of `Scenario(sellers=sellers)` under `seed`, and how each fared."""

    sellers: int
    seed: int
    runs: int
    metrics: dict[PricedMechanism, dict[str, Floats]]
    seconds: dict[PricedMechanism, float]  # Processor time per market.
    bound: Floats | None


class Study(NamedTuple):
    fixed: Trial
    varied: list[Trial]
    truthful: list[Trial]


def run_study(size: Size, seed: int, threads: int | None, progress: bool) -> Study:
    # Each seller count has a seed of its own, so that errors may be averaged as independent.
    first_seed, threads = 100 * checks.whole("seed", seed), thread_count(threads)
    warmup(*dict.fromkeys(entrant.mechanism for entrant in FURTHER), only="plain")
    orders = [
        (FIXED_SELLERS, first_seed, size.fixed_runs, PAPER),
        *((n, first_seed + n, size.varied_runs, PAPER) for n in size.sellers),
        *((n, first_seed + n, size.truthful_runs, FURTHER) for n in size.truthful_sellers),
    ]
    trials = []
    with progress_bar(progress, "Trials", len(orders)) as update:
        for order in orders:
            trials.append(_run_trial(*order, threads))
            update(len(trials))
    end = 1 + len(size.sellers)
    return Study(trials[0], trials[1:end], trials[end:])


def _run_trial(
    sellers: int, seed: int, runs: int, entrants: tuple[PricedMechanism, ...], threads: int
) -> Trial:
    batch = Scenario(sellers=sellers).sample(runs, seed)
    metrics, seconds = {}, {}
    for entrant in entrants:
        # Processor time adds up over threads, so it is the cost on one core however many work.
        start = time.process_time()
        outcomes = clear_batch(batch, *entrant, threads=threads)
        seconds[entrant] = (time.process_time() - start) / runs
        metrics[entrant] = {metric: getattr(outcomes, metric) for metric in METRICS}
    bound = upper_bound(batch, threads=threads) if entrants == FURTHER else None
    return Trial(sellers, seed, runs, metrics, seconds, bound)
