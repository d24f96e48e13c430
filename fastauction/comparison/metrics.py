"""Users' own metrics: functions from an `Outcome` to a number."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..model.checks import Floats
from ..model.errors import InputError
from ..model.outcome import BatchOutcome, Outcome

Metric = Callable[[Outcome], Any]

GAIN, MARGIN = "_gain", "_margin"


def own_metrics(given: Any, taken: Collection[str]) -> dict[str, Metric]:
    """Check the argument `metrics`. `taken` holds the names of the other columns."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"metrics is {given!r:.60}, but must map names to functions of an Outcome, "
            'as in {"winners": lambda outcome: outcome.won.sum()}',
            "metrics",
        )
    used = set(taken)
    for name, metric in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a metric is named {name!r:.40}, but needs some text", "metrics")
        if not callable(metric):
            raise InputError(
                f"the metric {name} is {metric!r:.40}, but must be a function of an Outcome",
                "metrics",
            )
        if clash := used & columns_of(name):
            raise InputError(
                f"the metric {name} needs the column {min(clash)}, which is taken. Rename it",
                "metrics",
            )
        used |= columns_of(name)
    return dict(given)


def columns_of(metric: str) -> set[str]:
    """Return the columns that a metric can have in a summary."""
    return {metric + gain + margin for gain in ("", GAIN) for margin in ("", MARGIN)}


def measure(metrics: dict[str, Metric], outcomes: Outcome | BatchOutcome) -> dict[str, Floats]:
    """Return each metric's value in each market."""
    values = {name: np.empty(np.size(outcomes.welfare)) for name in metrics}
    numbered = enumerate(outcomes) if isinstance(outcomes, BatchOutcome) else [(None, outcomes)]
    for index, outcome in numbered if metrics else ():
        for name, metric in metrics.items():
            cause = None
            try:
                value = metric(outcome)
                if _is_number(value):
                    values[name][index or 0] = value
                    continue
                fault = f"returned {value!r:.40}, but must return a finite number"
            except Exception as error:
                fault, cause = f"failed: {type(error).__name__}: {error}", error
            message = f"the metric {name}, given the outcome of {outcome.mechanism}, {fault}"
            raise InputError(_place(outcomes, index) + message, "metrics", market=index) from cause
    return values


def _is_number(value: Any) -> bool:
    plain = value.item() if getattr(value, "ndim", None) == 0 else value
    real = isinstance(plain, numbers.Number) and not isinstance(plain, complex)
    return real and math.isfinite(plain)


def _place(outcomes: Any, index: int | None) -> str:
    if index is None:
        return ""
    names = outcomes.batch.names
    return f"market {index} ({names[index]!r}): " if names else f"market {index}: "
