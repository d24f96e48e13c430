"""The upper bounds beside which mechanisms are shown."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ..model.checks import Floats
from ..model.errors import InputError
from ..model.links import Subject
from .entrants import Entrant


def upper_bounds(
    subject: Subject,
    entrants: list[Entrant],
    metrics: Collection[str],
    threads: int | None,
    note: Callable[[str], None],
) -> list[dict[str, Floats]]:
    """Per entrant: each market's bound on welfare, and on gains from trade if they are a metric.

    Where there is none, it is NaN, and `note` is told why.
    """
    from ..optimum.bound import upper_bound

    def bound(markets: Any, **metric: str) -> Floats:
        try:
            return np.atleast_1d(upper_bound(markets, threads=threads, **metric))
        except InputError as error:
            note(f"an upper bound is missing: {error}")
            return np.full(np.size(markets.reserve), np.nan)

    gains = {name: bound(subject, metric=name) for name in metrics if name == "gains_from_trade"}
    # With two sides an ask bars no buyer, so a bound that respects asks would not hold.
    welfare = {
        two_sided: bound(subject.replace(ask=None) if two_sided else subject)
        for two_sided in {entrant.mechanism.two_sided for entrant in entrants}
    }
    return [{"welfare": welfare[entrant.mechanism.two_sided]} | gains for entrant in entrants]


def searched(entrant: Entrant, result: dict[str, Any]) -> tuple[str, Any]:
    """Return the metric that a timed mechanism maximises, and the bound on it that it proved."""
    if not entrant.mechanism.two_sided:
        return "welfare", result["bound"]
    return "gains_from_trade", np.where(result["optimal"], result["gains_from_trade"], np.inf)


def tighten(
    bounds: list[dict[str, Floats]], entrants: list[Entrant], results: list[dict[str, Any]]
) -> None:
    """Lower the bounds to what the timed mechanisms have proved."""
    for prover, result in zip(entrants, results, strict=True):
        if result and prover.mechanism.has_time_limit:
            name, proven = searched(prover, result)
            for entrant, bound in zip(entrants, bounds, strict=True):
                if prover.mechanism.two_sided or not entrant.mechanism.two_sided:
                    bound[name] = np.minimum(bound[name], proven)
