"""Means and confidence intervals of a stored sweep, read one chunk at a time."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..comparison.intervals import RunningMean
from ..model.outcome import METRICS
from .plan import Chunk
from .rows import parameter_columns
from .store import Store


def summarise(store: Store) -> Iterator[dict[str, Any]]:
    """Yield a row per point of the grid and mechanism."""
    for scenario, chunks in itertools.groupby(store.chunks(), lambda chunk: chunk.scenario):
        for row in _summarise_point(store, chunks):
            yield parameter_columns(scenario) | row


def _summarise_point(store: Store, chunks: Iterable[Chunk]) -> Iterator[dict[str, Any]]:
    payments = store.plan.payments
    means: dict[tuple[str, str], RunningMean] = collections.defaultdict(RunningMean)
    proven = np.zeros(len(payments), np.int64)
    for chunk in chunks:
        table = store.read(chunk, [*METRICS, "optimal"])
        proven += table["optimal"].to_numpy().reshape(chunk.runs, -1).sum(axis=0)
        for metric in METRICS:
            by_mechanism = table[metric].to_numpy().reshape(chunk.runs, -1).T
            for mechanism, values in zip(payments, by_mechanism, strict=True):
                means[mechanism, metric].add(values)

    for (mechanism, payment), optimal in zip(payments.items(), proven.tolist(), strict=True):
        row = {"mechanism": mechanism, "payment_rule": payment, "runs": store.plan.runs}
        for metric in METRICS:
            estimate = means[mechanism, metric].estimate()
            row |= {metric: estimate.value, f"{metric}_margin": estimate.margin}
        yield row | {"optimal_runs": optimal}
