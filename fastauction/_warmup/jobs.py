"""What there is to compile: a job for each mechanism and each feature that a market may have.

A job clears tiny markets through the public entry points, so it compiles just what they do.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np

from .. import jit
from .._clearing import clear
from .._exchange.exchange import Exchange
from ..mechanisms.choice import chosen
from ..mechanisms.runners import solver_of
from ..mechanisms.table import MECHANISMS, Mechanism
from ..model.errors import InputError
from ..model.market import Market

Job = Callable[[], object]

BOUND, RULES = "upper_bound", "your own rule"
EVERYTHING = (*MECHANISMS, RULES, BOUND)

_SIZE = 8  # Buyers, and sellers. With fewer, different asks would not take a route of their own.
_ONES, _LINKS = np.ones(_SIZE), np.ones((_SIZE, _SIZE))
# The fields that give a market each feature, in each form that needs code of its own.
_FORMS: dict[str, list[dict[str, Any]]] = {
    "asks": [{"ask": np.arange(_SIZE) % 2 / 2}, {"ask": np.arange(_SIZE) / _SIZE}],
    "conflicts": [{"conflicts": [(0, 1)]}],
    "links": [{"demand": _LINKS}, {"bid": _LINKS}],
    "rounds": [{"arrival": np.arange(_SIZE) % 2}],
}
FEATURES = (*_FORMS, "jit")


def jobs_for(subjects: Sequence[str], features: Sequence[str]) -> dict[str, Job]:
    """List the jobs by name. Neighbours share little code, so processes seldom wait for it."""
    jobs: dict[str, Job] = {}
    fields = [feature for feature in _FORMS if feature in features]
    for count in range(len(fields) + 1):
        markets = list(_markets(fields[:count]))
        for subject in subjects:
            row = _python_rule() if subject == RULES else MECHANISMS.get(subject)
            work = _bound if row is None else functools.partial(_clear, row)
            if taken := [market for market in markets if row is None or _suits(row, market)]:
                name = f"{subject} with {fields[count - 1]}" if count else subject
                jobs[name] = functools.partial(_on_each, work, taken)
    for subject in subjects if "jit" in features else ():
        if subject in MECHANISMS and MECHANISMS[subject].compiled:
            jobs[f"{subject} in jit.kernel"] = functools.partial(_embed, subject)
    return jobs


def _markets(features: Sequence[str]) -> Iterator[Market]:
    """Yield the markets that have the last of these features, and any of the others."""
    choices = [_FORMS[name] if name == features[-1] else [{}, *_FORMS[name]] for name in features]
    for forms in itertools.product(*choices):
        fields: dict[str, Any] = {"demand": _ONES, "bid": _ONES, "channels": _ONES}
        yield Market(**fields | {name: value for form in forms for name, value in form.items()})


def _suits(row: Mechanism, market: Market) -> bool:
    return (row.reuses or market.conflicts is None) and row.takes(market)


def _on_each(work: Callable[[Market], object], markets: list[Market]) -> None:
    for market in markets:
        work(market)


def _clear(row: Mechanism, market: Market) -> None:
    if row.has_time_limit:  # A tiny market would need little of its search.
        solver_of(row).warmup(market)
    clear(market, row, "none", threads=1)
    if row.function:
        clear(market, _compiled_rule(), "none", threads=1)
    if market.arrival is not None and not row.two_sided:
        exchange = Exchange([1], mechanism=row)
        exchange.submit(1, 1)
        exchange.step()


@functools.cache
def _python_rule() -> Mechanism:
    return chosen(lambda market, out: None)


@functools.cache
def _compiled_rule() -> Mechanism:
    return chosen(numba.njit(lambda market, out: None))


def _bound(market: Market) -> None:
    from ..optimum.bound import upper_bound

    upper_bound(market)
    with contextlib.suppress(InputError):  # There is none over rounds.
        upper_bound(market, metric="gains_from_trade")


def _embed(mechanism: str) -> None:
    """Compile the wrapper for NumPy's default types. Other types need only another wrapper."""
    one, whole = np.ones(1), np.ones(1, np.int64)
    outputs = *np.empty((3, 1), np.int64), np.empty(1)
    jit.kernel(mechanism)(one, one, whole, one, None, 0.0, *outputs, jit.workspace(1, 1))
