"""Clearing a market or a batch with any mechanism: refusals, the run, and the guarantees.

Results go by name. Arrays are read-only, and a result per market is a number for a market and an
array for a batch.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..engine import running
from ..engine.threads import progress_bar, run_tasks, thread_count
from ..model.batch import Batch
from ..model.checks import frozen
from ..model.columns import distinct
from ..model.errors import NoReuseWarning, UnprovenWarning
from ..model.fields import MARKET
from ..model.free_runs import as_sellers, with_real_sellers
from ..model.links import Subject, parties_of
from ..model.market import frozen_if_array
from ..model.outcome import Outcome, outcome_of
from ..model.results import STORED
from ..model.warning import warn
from .kinds import BIDS, kind_of, kinds_in
from .table import MECHANISMS, Mechanism

Results = dict[str, Any]


class Settings(NamedTuple):
    seconds: float
    threads: int | None
    progress: bool = False
    buyer: int | None = None  # If given, only this buyer of each market need be priced.


def cleared(mechanism: Mechanism, subject: Subject, payment: str, settings: Settings) -> Any:
    """Return the `Outcome` of a market, or the `BatchOutcome` of a batch."""
    kind, terms = kind_of(subject), mechanism._terms
    proven: Any
    if type(kind) is int:
        rule = mechanism._rule_for(subject, payment, (kind,))
        proven = mechanism._is_proven(kind, rule)
    else:
        kinds = distinct(kind)
        rule = mechanism._rule_for(subject, payment, kinds)
        proofs = np.array([mechanism._is_proven(each, rule) for each in kinds], bool)
        proven = frozen(proofs[np.searchsorted(kinds, kind)])
    if subject.conflicts is not None and not terms.reuses:
        _warn_of_no_reuse(mechanism, subject)
    run = _run if subject.occupied is None else _run_on_free_runs
    if rule == "auto":
        run = functools.partial(_run_with_both_rules, run)
    results = run(mechanism, subject, rule, settings)
    if "truthful" in results:
        if rule in terms.truthful_with and not np.all(results["truthful"]):
            _warn_of_no_proof(mechanism, subject, results["truthful"], settings.seconds)
        proven = frozen_if_array(proven & results["truthful"])
    results["truthful"] = proven
    if terms.two_sided:
        results["truthful_sellers"] = proven
    return outcome_of(subject, mechanism.name, rule, results)


def _warn_of_no_reuse(mechanism: Mechanism, subject: Subject) -> None:
    rows = [row for row in MECHANISMS.values() if row.reuses and not row.two_sided]
    others = [row.name for row in rows if row.takes(subject)]
    warn(
        f"{mechanism.name} gives each channel to one buyer only, although the conflicts would let "
        f"buyers share it. To sell a channel more than once, use one of {', '.join(others)}",
        NoReuseWarning,
    )


def _warn_of_no_proof(mechanism: Mechanism, subject: Subject, solved: Any, seconds: float) -> None:
    count = np.size(solved)
    where = f" in {count - np.sum(solved)} of {count} markets" * (count > 1)
    warn(
        f"{mechanism.name} did not prove every solve behind its payments within {seconds:g} s"
        f"{where}, so they carry no guarantee of truthfulness. Raise the time limit, or use "
        f"{mechanism._alternative(kinds_in(subject))}",
        UnprovenWarning,
    )


def _run_with_both_rules(
    run: Callable[..., Results], mechanism: Mechanism, batch: Batch, _: str, settings: Settings
) -> Results:
    """Charge Vickrey prices in the markets with a bid per link, and critical bids in the others."""
    one_bid = kind_of(batch) & BIDS == 0
    results = run(mechanism, batch, "vickrey", settings)
    critical = run(mechanism, batch._select(np.flatnonzero(one_bid)), "critical", settings)
    for name, where in (("payment", one_bid[parties_of(batch)[0].market]), ("revenue", one_bid)):
        values = results[name].copy()
        values[where] = critical[name]
        results[name] = frozen(values)
    return results


def _run_on_free_runs(mechanism: Mechanism, subject: Subject, *arguments: Any) -> Results:
    runs = as_sellers(subject)
    return with_real_sellers(subject, runs, _run(mechanism, runs, *arguments))


def _run(mechanism: Any, subject: Subject, rule: str, settings: Settings) -> Results:
    if mechanism._kernel:
        return _run_solver(mechanism, subject, rule, settings)
    what = mechanism if mechanism.function else mechanism.name
    _, threads, progress, buyer = settings
    outputs = running.run(subject, what, rule, threads, progress, buyer)
    blocks, payment, metrics, begins, receipts = outputs
    frozen(blocks)
    rows = frozen(metrics) if isinstance(subject, Batch) else metrics.ravel().tolist()
    results = {
        "seller": blocks[0],
        "channels": blocks[1],
        "first_channel": blocks[2],
        "payment": frozen(payment),
        "welfare": rows[0],
        "revenue": rows[1],
        "satisfaction_ratio": rows[2],
        "winning_ratio": rows[3],
    }
    if begins is not None and subject.arrival is not None:
        results["round"] = frozen(begins)
    if mechanism._terms.two_sided:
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
