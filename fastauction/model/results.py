"""The table of an outcome's results.

Outcomes, frames, `compare`, sweeps, plots and the commands all read it.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .fields import BUYER, MARKET, SELLER

# What a market or a mechanism must have for a table to show some results. An outcome has them all.
CONFLICTS, STARTS, ROUNDS, TWO_SIDES = "conflicts", "starts", "rounds", "two sides"


class Result(NamedTuple):
    name: str
    axis: str
    dtype: type = np.float64
    stored: bool = False  # If not, it is worked out when it is asked for.
    default: Any = None  # What is stored if the mechanism does not say.
    shown_with: str | None = None
    label: str = ""  # Only a metric has one: a result of which means are taken.
    is_ratio: bool = False


_TABLE = (
    Result("seller", BUYER, np.int64, stored=True),
    Result("channels", BUYER, np.int64, stored=True),
    Result("first_channel", BUYER, np.int64, stored=True),
    Result("payment", BUYER, stored=True),
    Result("low", BUYER, shown_with=STARTS),
    Result("high", BUYER, shown_with=STARTS),
    Result("round", BUYER, np.int64, stored=True, shown_with=ROUNDS),
    Result("served", BUYER, np.int64, stored=True, shown_with=ROUNDS),
    Result("receipts", SELLER, stored=True, shown_with=TWO_SIDES),
    Result("welfare", MARKET, stored=True, label="Welfare"),
    Result("revenue", MARKET, stored=True, label="Revenue"),
    Result("satisfaction_ratio", MARKET, stored=True, label="Demand served", is_ratio=True),
    Result("winning_ratio", MARKET, stored=True, label="Winning buyers", is_ratio=True),
    Result("truthful", MARKET, np.bool_, stored=True, default=False),
    Result("bound", MARKET, stored=True, default=math.inf),
    Result("optimal", MARKET, np.bool_, stored=True, default=False),
    Result("utilisation", MARKET, shown_with=CONFLICTS, label="Utilisation", is_ratio=True),
    Result("mean_wait", MARKET, shown_with=ROUNDS, label="Mean wait in rounds"),
    Result("gains_from_trade", MARKET, shown_with=TWO_SIDES, label="Gains from trade"),
    Result("budget_surplus", MARKET, shown_with=TWO_SIDES, label="Budget surplus"),
    Result("truthful_sellers", MARKET, np.bool_, stored=True, default=False, shown_with=TWO_SIDES),
)
RESULTS = {result.name: result for result in _TABLE}
STORED = tuple(result for result in _TABLE if result.stored)
DEFAULTS = {result.name: result.default for result in STORED if result.default is not None}

# What every kernel writes, in the order of its outputs.
PER_BUYER = tuple(r.name for r in STORED if r.axis == BUYER and not r.shown_with)
METRICS = tuple(r.name for r in STORED if r.label)


def shown(axis: str, features: Collection[str]) -> list[str]:
    """Name the results that a table shows, per buyer or per market."""
    wanted = None, *features
    return [r.name for r in _TABLE if r.axis == axis and r.shown_with in wanted]


def features_of(subject: Any, two_sided: bool = False) -> set[str]:
    """Return the features of a market or a batch, and of the mechanisms that clear it."""
    timed = subject.arrival is not None
    present = {
        CONFLICTS: subject.conflicts is not None or timed,  # Either way a channel is sold again.
        STARTS: subject.start is not None,
        ROUNDS: timed,
        TWO_SIDES: two_sided,
    }
    return {feature for feature, is_present in present.items() if is_present}
