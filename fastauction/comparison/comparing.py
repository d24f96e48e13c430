"""`compare`: several mechanisms on the same markets, beside the bound."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._clearing import clear, clear_batch
from ..mechanisms.table import DEFAULT_TIME_LIMIT, MECHANISMS, Mechanism
from ..model.batch import Batch
from ..model.checks import Floats
from ..model.dependencies import require
from ..model.errors import InputError, LimitError
from ..model.fields import BIT
from ..model.links import Subject
from ..model.market import Market
from ..model.results import RESULTS
from ..model.warning import warn
from .bounds import tighten, upper_bounds
from .entrants import Entrant, baseline_index, enter, results_of
from .intervals import Estimate, as_columns, mean, paired_ratio
from .metrics import GAIN, MARGIN, Metric, columns_of, measure, own_metrics

# The columns that follow a metric which has an upper bound.
BESIDE = {"welfare": ("bound", "gap"), "gains_from_trade": ("gains_bound", "gains_gap")}

_UNKNOWN = Estimate(math.nan, math.nan, 0)
# A market with only these optional fields keeps the default rows that released programs expect.
_BEFORE_TWO_SIDES = ("eligible", "ask", "start", "conflicts", "buyer_names", "seller_names")
_LONG_SECONDS = 600
_MOST_BUYERS_TO_PRICE_TWICE = 2000


def compare(
    market_or_batch: Market | Batch,
    mechanisms: Any = None,
    payment: str = "auto",
    *,
    metrics: Mapping[str, Metric] | None = None,
    baseline: Any = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Any:
    """Clear the same markets by several mechanisms, and return a data frame with a row for each.

    Parameters
    ----------
    mechanisms
        Names, or mechanisms of your own. The default is all that take the market, `exact`
        included, and with conflicts only those that reuse channels. Name the two-sided ones to
        have them: they come unasked only in one round with asks and a newer field, such as links.
    metrics
        Your own, by name: functions from an `Outcome` to a number. Each gets a column.
    baseline
        One of the mechanisms. `<metric>_gain` is then the mean difference from it.
    payment, time_limit, threads, progress
        As for `clear`.

    Returns
    -------
    The columns `mechanism`, `payment_rule`, `welfare`, `bound`, `gap`, `revenue`,
    `satisfaction_ratio`, `winning_ratio`, `utilisation`, `truthful`, `optimal` and `seconds`.
    No allocation has more welfare than `bound`, and `gap` is `1 - welfare / bound`. Times add
    `mean_wait`. A two-sided mechanism adds `gains_from_trade` with its `gains_bound` and
    `gains_gap`, `budget_surplus` and `truthful_sellers`.

    For a batch the figures are means, `<name>_margin` is half the width of the 95% confidence
    interval, and `seconds` is the total. A mechanism for which a market is too large gives NaN and
    a warning.
    """
    pandas = require("pandas", "data")
    settings = {"time_limit": time_limit, "threads": threads, "progress": progress}
    rows = comparison_rows(market_or_batch, mechanisms, payment, settings, warn, metrics, baseline)
    return pandas.DataFrame(rows)


def comparison_rows(
    content: Subject,
    mechanisms: Any,
    payment: str,
    settings: dict[str, Any],
    note: Callable[[str], None],
    metrics: Any = None,
    baseline: Any = None,
) -> list[dict[str, Any]]:
    """Return the rows of `compare`. `note` is told of each figure that is missing, and why."""
    if not isinstance(content, Market | Batch):
        raise TypeError(f"expected a Market or a Batch, not {type(content).__name__}")
    if isinstance(content, Batch) and not len(content):
        raise InputError("there are no markets to compare on")
    entrants = enter(_default(content, payment) if mechanisms is None else mechanisms, payment)
    rules = [entrant.rule_on(content) for entrant in entrants]
    names = [name for name in results_of([content], entrants) if name != "bound"]
    taken = {"mechanism", "payment_rule", "seconds", *BESIDE["welfare"]}
    taken |= {*names, *(column for name in names for column in BESIDE.get(name, ()))}
    own = own_metrics(metrics, set().union(*map(columns_of, taken)))
    against = baseline_index(baseline, entrants)
    if mechanisms is None:
        _warn_of_a_long_wait(content, entrants, settings["time_limit"])

    results = [_run(content, entrant, names, own, settings, note) for entrant in entrants]
    bounds = upper_bounds(content, entrants, names, settings["threads"], note)
    tighten(bounds, entrants, results)
    means = [name for name in names if RESULTS[name].label] + list(own)
    rows = []
    for entrant, rule, result, bound in zip(entrants, rules, results, bounds, strict=True):
        row = {"mechanism": entrant.name, "payment_rule": rule, **_means(means, result, bound)}
        row |= {n: bool(result[n].all()) if result else None for n in names if n not in means}
        row["seconds"] = result.get("seconds", math.nan)
        rows.append(row if against is None else row | _gains(means, result, results[against]))
    if isinstance(content, Batch):
        return rows
    margins = {key + MARGIN for key in rows[0]}
    return [{key: row[key] for key in row if key not in margins} for row in rows]


def _default(content: Subject, payment: str) -> list[Mechanism]:
    timed, conflicts = content.arrival is not None, content.conflicts is not None
    has_newer = np.any(content._given & ~sum(map(BIT.__getitem__, _BEFORE_TWO_SIDES)))
    two_sides = content.ask is not None and has_newer and not timed
    suits = {"reuse": conflicts, "paced": timed}  # Elsewhere these two add nothing.
    rows = [
        row
        for row in MECHANISMS.values()
        if suits.get(row.name, two_sides or not row.two_sided) and (row.reuses or not conflicts)
    ]
    # If none takes the market, the first says why.
    return [row for row in rows if _takes(row, content, payment)] or rows[:1]


def _takes(mechanism: Mechanism, content: Subject, payment: str) -> bool:
    try:
        Entrant(mechanism, payment).rule_on(content)
    except InputError:
        return False
    return True


def _warn_of_a_long_wait(
    content: Subject, entrants: list[Entrant], time_limit: float | None
) -> None:
    count = len(content) if isinstance(content, Batch) else 1
    timed = " and ".join(each.name for each in entrants if each.mechanism.has_time_limit)
    if timed and time_limit is None and count * DEFAULT_TIME_LIMIT > _LONG_SECONDS:
        warn(
            f"{timed} may take {DEFAULT_TIME_LIMIT:g} s on each of these {count:,} markets. "
            "Set a time limit, or list the other mechanisms"
        )


def _run(
    content: Subject,
    entrant: Entrant,
    names: list[str],
    own: dict[str, Metric],
    settings: dict[str, Any],
    note: Callable[[str], None],
) -> dict[str, Any]:
    """Return what a row needs of one mechanism's outcomes: an array each, and the time taken."""
    try:
        _rehearse(content, entrant)
        start = time.perf_counter()
        outcomes = _clear(content, *entrant, **settings)
    except LimitError as error:
        note(f"{entrant.name} has no result: {error}")
        return {}
    result = {"seconds": time.perf_counter() - start, **measure(own, outcomes)}
    return result | {name: np.atleast_1d(getattr(outcomes, name)) for name in (*names, "bound")}


def _rehearse(content: Subject, entrant: Entrant) -> None:
    """Compile or load the code that these markets need, which is no part of a mechanism's time."""
    first = content[:1] if isinstance(content, Batch) else content
    slow = entrant.mechanism.has_time_limit or len(first.bid) > _MOST_BUYERS_TO_PRICE_TWICE
    with warnings.catch_warnings(action="ignore"):  # The real run gives them.
        _clear(first, entrant.mechanism, "none" if slow else entrant.payment, time_limit=0.05)


def _clear(content: Subject, *arguments: Any, **settings: Any) -> Any:
    run: Any = clear_batch if isinstance(content, Batch) else clear
    return run(content, *arguments, **settings)


def _means(names: list[str], result: dict[str, Any], bounds: dict[str, Floats]) -> dict[str, float]:
    columns: dict[str, float] = {}
    for name in names:
        columns |= as_columns({name: _mean(result[name]) if result else _UNKNOWN})
        if name in bounds:
            bound, gap = BESIDE[name]
            columns[bound] = float(bounds[name].mean())
            columns |= as_columns({gap: _gap(result[name], bounds[name]) if result else _UNKNOWN})
    return columns


def _gains(names: list[str], result: dict[str, Any], baseline: dict[str, Any]) -> dict[str, float]:
    known = result and baseline
    return as_columns(
        {name + GAIN: _mean(result[name] - baseline[name]) if known else _UNKNOWN for name in names}
    )


def _mean(values: Floats) -> Estimate:
    return mean(values)._replace(value=float(values.mean()))


def _gap(values: Floats, bounds: Floats) -> Estimate:
    if not bounds.any():
        return Estimate(0.0, 0.0, len(bounds) - 1)
    percent = paired_ratio(values, bounds)
    gap = max(1 - float(values.mean()) / float(bounds.mean()), 0.0)
    return Estimate(gap, percent.error / 100, percent.freedom)
