"""`compare`: several mechanisms on the same markets, beside the bound."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._clearing import clear, clear_batch
from ..mechanisms.choice import resolve
from ..mechanisms.table import DEFAULT_TIME_LIMIT, MECHANISMS, PAYMENTS
from ..model.batch import Batch
from ..model.checks import Floats
from ..model.dependencies import require
from ..model.errors import InputError, LimitError
from ..model.market import Market
from ..optimum.bound import upper_bound
from .entrants import Entrant, enter
from .intervals import Estimate, as_columns, mean, paired_ratio

_FURTHER_METRICS = ("revenue", "satisfaction_ratio", "winning_ratio", "utilisation")
_UNKNOWN = Estimate(math.nan, math.nan, 0)
_LONG_SECONDS = 600
_MOST_BUYERS_TO_PRICE_TWICE = 2000


def compare(
    market_or_batch: Market | Batch,
    mechanisms: Any = None,
    payment: str = "auto",
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Clear the same markets by several mechanisms, and return a data frame with a row for each.

    Parameters
    ----------
    mechanisms
        Names, or mechanisms of your own. For markets with conflicts, the default is those that
        reuse channels. Otherwise it is all but `reuse`. Either way it includes `exact`.
    payment, time_limit, threads, progress
        As for `clear`.

    Returns
    -------
    The columns `mechanism`, `payment_rule`, `welfare`, `bound`, `gap`, `revenue`,
    `satisfaction_ratio`, `winning_ratio`, `utilisation`, `truthful`, `optimal` and `seconds`.
    No allocation has more welfare than `bound`, and `gap` is `1 - welfare / bound`. For a batch the
    figures are means, `<name>_margin` is half the width of the 95% confidence interval, and
    `seconds` is the total. A mechanism for which a market is too large gives NaN and a warning.
    """
    pandas = require("pandas", "data")
    notes: list[str] = []
    settings = {"time_limit": time_limit, "threads": threads, "progress": progress}
    rows = comparison_rows(market_or_batch, mechanisms, payment, settings, notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return pandas.DataFrame(rows)


def comparison_rows(
    content: Market | Batch,
    mechanisms: Any,
    payment: str,
    settings: dict[str, Any],
    note: Callable[[str], None],
) -> list[dict[str, Any]]:
    """Return the rows of `compare`. `note` is told of each mechanism that has no result."""
    if not isinstance(content, Market | Batch):
        raise TypeError(f"expected a Market or a Batch, not {type(content).__name__}")
    if isinstance(content, Batch) and not len(content):
        raise InputError("there are no markets to compare on")
    if mechanisms is None:
        mechanisms = _default_mechanisms(content, payment)
        _warn_of_a_long_wait(content, settings["time_limit"])
    entrants = enter(mechanisms, payment)

    bounds = np.atleast_1d(upper_bound(content, threads=settings["threads"]))
    results: list[dict[str, Any]] = []
    for entrant in entrants:
        try:
            results.append(_run(content, entrant, settings))
            bounds = np.minimum(bounds, results[-1]["bound"])  # `exact` may have a tighter one.
        except LimitError as error:
            note(f"{entrant.name} has no result: {error}")
            results.append({})
    rows = [_row(*each, bounds) for each in zip(entrants, results, strict=True)]
    if isinstance(content, Batch):
        return rows
    return [{key: row[key] for key in row if not key.endswith("_margin")} for row in rows]


def _default_mechanisms(content: Market | Batch, payment: str) -> list[str]:
    if payment not in PAYMENTS:
        resolve("hybrid", payment)
    if content.conflicts is None:
        names = [name for name in MECHANISMS if name != "reuse"]
    else:
        names = [name for name, row in MECHANISMS.items() if row.reuses]
    return [name for name in names if MECHANISMS[name].monotone or payment != "critical"]


def _warn_of_a_long_wait(content: Market | Batch, time_limit: float | None) -> None:
    count = len(content) if isinstance(content, Batch) else 1
    if time_limit is None and count * DEFAULT_TIME_LIMIT > _LONG_SECONDS:
        warnings.warn(
            f"exact may take {DEFAULT_TIME_LIMIT:g} s on each of these {count:,} markets. "
            "Set a time limit, or list the mechanisms without it",
            stacklevel=4,
        )


def _run(content: Market | Batch, entrant: Entrant, settings: dict[str, Any]) -> dict[str, Any]:
    """Return what a row needs of one mechanism's outcomes: an array each, and the time taken."""
    _rehearse(content, entrant)
    start = time.perf_counter()
    outcomes = _clear(content, *entrant, **settings)
    seconds = time.perf_counter() - start
    names = ("welfare", *_FURTHER_METRICS, "truthful", "bound", "optimal")
    return {name: np.atleast_1d(getattr(outcomes, name)) for name in names} | {"seconds": seconds}


def _rehearse(content: Market | Batch, entrant: Entrant) -> None:
    """Compile or load the code that these markets need, which is no part of a mechanism's time."""
    first = content[:1] if isinstance(content, Batch) else content
    slow = entrant.mechanism == "exact" or len(first.bid) > _MOST_BUYERS_TO_PRICE_TWICE
    with warnings.catch_warnings(action="ignore"):  # The real run gives them.
        _clear(first, entrant.mechanism, "none" if slow else entrant.payment, time_limit=0.05)


def _clear(content: Market | Batch, *arguments: Any, **settings: Any) -> Any:
    run: Any = clear_batch if isinstance(content, Batch) else clear
    return run(content, *arguments, **settings)


def _row(entrant: Entrant, result: dict[str, Any], bounds: Floats) -> dict[str, Any]:
    def average(name: str) -> Estimate:
        return mean(result[name])._replace(value=float(result[name].mean())) if result else _UNKNOWN

    gap = _gap(result["welfare"], bounds) if result else _UNKNOWN
    return {
        "mechanism": entrant.name,
        "payment_rule": entrant.payment,
        **as_columns({"welfare": average("welfare")}),
        "bound": float(bounds.mean()),
        **as_columns({"gap": gap} | {name: average(name) for name in _FURTHER_METRICS}),
        **{name: bool(result[name].all()) if result else None for name in ("truthful", "optimal")},
        "seconds": result.get("seconds", math.nan),
    }


def _gap(welfare: Floats, bounds: Floats) -> Estimate:
    if not bounds.any():
        return Estimate(0.0, 0.0, len(bounds) - 1)
    percent = paired_ratio(welfare, bounds)
    gap = max(1 - float(welfare.mean()) / float(bounds.mean()), 0.0)
    return Estimate(gap, percent.error / 100, percent.freedom)
