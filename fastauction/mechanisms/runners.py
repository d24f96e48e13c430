"""Running a mechanism on a market or a batch, to get the stored results by name.

Arrays are read-only, and a result per market is a number for a market and an array for a batch.
"""

import functools
import importlib
from typing import Any, NamedTuple

import numpy as np

from ..engine import running
from ..engine.threads import progress_bar, run_tasks, thread_count
from ..model.batch import Batch
from ..model.checks import frozen
from ..model.fields import MARKET
from ..model.free_runs import as_sellers, with_real_sellers
from ..model.links import Subject
from ..model.outcome import Outcome
from ..model.results import METRICS, STORED

Results = dict[str, Any]


class Settings(NamedTuple):
    seconds: float
    threads: int | None
    progress: bool = False
    buyer: int | None = None  # If given, only this buyer of each market need be priced.


def run(mechanism: Any, subject: Subject, rule: str, settings: Settings) -> Results:
    """Clear a market or a batch with a `Mechanism` that takes it."""
    if subject.occupied is not None:
        runs = as_sellers(subject)
        return with_real_sellers(subject, runs, run(mechanism, runs, rule, settings))
    if mechanism.has_time_limit:
        return _run_solver(mechanism, subject, rule, settings)
    what = mechanism if mechanism.function else mechanism.name
    _, threads, progress, buyer = settings
    outputs = running.run(subject, what, rule, threads, progress, buyer)
    blocks, payment, metrics, begins, receipts = outputs
    blocks.setflags(False)
    payment.setflags(False)
    rows = frozen(metrics) if isinstance(subject, Batch) else metrics.ravel().tolist()
    results = {
        "seller": blocks[0],
        "channels": blocks[1],
        "first_channel": blocks[2],
        "payment": payment,
    }
    results.update(zip(METRICS, rows))  # noqa: B905  # The keyword would double its time.
    if begins is not None and subject.arrival is not None:
        results["round"] = frozen(begins)
    if mechanism.two_sided:
        results["receipts"] = frozen(
            np.zeros(len(subject.channels)) if receipts is None else receipts
        )
    return results


def solver_of(mechanism: Any) -> Any:
    """A solver is a module in `optimum`, with three functions.

    `warmup(market)` compiles all that any market with the same fields may need.
    `prepare(markets)` compiles what they need, which is no part of the time limit.
    `solve(market, rule, seconds, stop)` returns an `Outcome`, whose `truthful` says whether every
    optimum behind its payments was proven.
    """
    return importlib.import_module(f"..optimum.{mechanism._kernel}", __package__)


def _run_solver(mechanism: Any, subject: Subject, rule: str, settings: Settings) -> Results:
    solver = solver_of(mechanism)
    markets = list(subject) if isinstance(subject, Batch) else [subject]
    solver.prepare(markets)
    stop, finished = np.zeros(1, np.int64), []

    def solve(index: int) -> Outcome:
        outcome = solver.solve(markets[index], rule, settings.seconds, stop)
        finished.append(index)
        return outcome

    tasks = (functools.partial(solve, index) for index in range(len(markets)))
    shown = settings.progress and isinstance(subject, Batch)
    with progress_bar(shown, f"Clearing with {mechanism.name}", len(markets)) as update:
        threads = thread_count(settings.threads)
        outcomes = run_tasks(tasks, threads, stop, lambda: update(len(finished)))
    results = {}
    for result in STORED:
        if not result.shown_with or (result.name == "receipts" and mechanism.two_sided):
            each = [getattr(outcome, result.name) for outcome in outcomes]
            joined = frozen(np.hstack([np.empty(0, result.dtype), *each]))
            single = result.axis == MARKET and not isinstance(subject, Batch)
            results[result.name] = joined.item() if single else joined
    return results
