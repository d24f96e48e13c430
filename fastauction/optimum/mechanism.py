"""The `exact` mechanism as `clear` runs it: starting allocations, the clock, and the outcome."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Iterator

import numpy as np

from ..engine import running
from ..engine.payments import payments
from ..engine.threads import progress_bar, run_tasks
from ..model.batch import Batch
from ..model.checks import Ints, frozen
from ..model.errors import LimitError, UnprovenWarning
from ..model.market import Market, asks_differ
from ..model.outcome import BatchOutcome, Outcome
from ..model.results import GUARANTEES, METRICS, PER_BUYER
from . import clock, solver
from .bound import allows_reuse, plain

_VCG = ("vickrey", "critical")  # With an optimal allocation the two rules are the same.


def clear_exact(market: Market, rule: str, seconds: float) -> Outcome:
    return _clear_all([market], rule, seconds, 1, False)[0]


def clear_exact_batch(
    batch: Batch, rule: str, seconds: float, threads: int, progress: bool
) -> BatchOutcome:
    outcomes = _clear_all(list(batch), rule, seconds, threads, progress)
    blank = Outcome.from_assignment(Market([], [], []), [])  # Gives an empty batch its dtypes.
    columns = {
        name: np.concatenate([getattr(outcome, name) for outcome in [blank, *outcomes]])
        for name in PER_BUYER
    } | {
        name: np.array([getattr(outcome, name) for outcome in outcomes], type(getattr(blank, name)))
        for name in METRICS + GUARANTEES
    }
    arrays = {name: frozen(column) for name, column in columns.items()}
    return BatchOutcome(batch=batch, mechanism="exact", payment_rule=rule, **arrays)


def _clear_all(
    markets: list[Market], rule: str, seconds: float, threads: int, progress: bool
) -> list[Outcome]:
    if any(map(allows_reuse, markets)):
        from .spatial import solver as spatial

        spatial.warmup()
    stop, finished = np.zeros(1, np.int64), []

    def clear_one(market: Market) -> Outcome:
        outcome = _solve(market, rule, seconds, stop)
        finished.append(True)
        return outcome

    tasks = (functools.partial(clear_one, market) for market in markets)
    with progress_bar(progress, "Clearing with exact", len(markets)) as update:
        outcomes = run_tasks(tasks, threads, stop, lambda: update(len(finished)))
    unproven = sum(not outcome.truthful for outcome in outcomes)
    if unproven and rule in _VCG:
        where = f" in {unproven} of {len(markets)} markets" if len(markets) > 1 else ""
        warnings.warn(
            f"exact did not prove every solve behind its payments within {seconds:g} s{where}, "
            "so they carry no guarantee of truthfulness. Raise the time limit, or use refill",
            UnprovenWarning,
            stacklevel=4,
        )
    # Where asks differ, a bid also decides which sellers a buyer may use, and VCG is not truthful.
    return [
        dataclasses.replace(outcome, truthful=False) if asks_differ(outcome.market) else outcome
        for outcome in outcomes
    ]


def _starts(market: Market, stop: Ints) -> Iterator[Ints]:
    """Yield the allocations that `exact` promises to match. No deadline cuts them short."""
    refused = True
    for mechanism in ("knapsack", "hybrid"):
        with contextlib.suppress(LimitError):
            seller, refused = running.allocate(market, mechanism, stop), False
            if stop[0]:
                return
            yield seller
    if refused:
        seller = running.allocate(market, "greedy", stop)
        if not stop[0]:
            yield seller


def _solve(market: Market, rule: str, seconds: float, stop: Ints) -> Outcome:
    prices, deadline = rule in _VCG, clock.now() + seconds
    if allows_reuse(market):
        from .spatial import solver as spatial

        solution = spatial.solve(market, prices=prices, deadline=deadline, stop=stop)
    else:
        starts = _starts(market, stop)
        solution = solver.solve(plain(market), starts, prices=prices, deadline=deadline, stop=stop)
    payment = None if rule == "none" else payments(market, rule, solution.seller, solution.price)
    outcome = Outcome.from_assignment(
        market, solution.seller, payment, first_channel=solution.first_channel, mechanism="exact"
    )
    return dataclasses.replace(
        outcome,
        payment_rule=rule,
        truthful=bool(prices and solution.optimal and solution.prices_proven),
        bound=outcome.welfare if solution.optimal else max(float(solution.bound), outcome.welfare),
        optimal=bool(solution.optimal),
    )
