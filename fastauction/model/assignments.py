"""From each buyer's seller to a whole outcome, for a market or a batch: blocks and metrics."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.limits import MIN_BANDWIDTH
from . import checks
from .batch import Batch
from .checks import Bools, Floats, Ints
from .columns import by_label, common_size
from .errors import InputError
from .fields import BUYER, SELLER
from .free_runs import free_runs
from .links import Subject, flat_sellers, on_link, parties_of
from .market import whole_channels


def completed(subject: Subject, seller: ArrayLike, **optional: Any) -> dict[str, Any]:
    """Return an outcome's arrays, with a value per market for each metric.

    `optional` has the other arguments of `from_assignment`.
    """
    (buyers, sellers), in_batch = parties_of(subject), isinstance(subject, Batch)
    given = {
        name: _flat(name, values, subject)
        for name, values in ({"seller": seller} | optional).items()
        if values is not None or name == "seller"
    }

    def whole(name: str, values: Floats, good: Bools, rule: str) -> Ints:
        if not checks.all_true(good := good & (values == np.rint(values))):
            place = int(good.argmin())
            problem = f"is {values[place]:g}, but must be {rule.format(count[place])}"
            raise checks.refusal(name, place, problem, buyers.offsets if in_batch else None)
        return values.astype(np.int64)

    count, chosen = sellers.sizes.repeat(buyers.sizes), given["seller"]
    rule = "-1 or the index of one of the {} sellers"
    assigned = whole("seller", chosen, (chosen >= -1.0) & (chosen < count), rule)
    won = assigned != -1
    host = flat_sellers(subject, assigned)[won]
    channels = np.zeros(len(won), np.int64)
    channels[won] = whole_channels(on_link(subject, "demand", assigned)[won], subject.width[host])
    results: dict[str, Any] = {"seller": assigned, "channels": channels}
    for name, loser in (("first_channel", -1), ("round", -1), ("served", 0)):
        if name in given:
            values = np.where(won, given[name], loser)
            results[name] = whole(name, values, abs(values) <= 2**53, "a whole number")
    if subject.arrival is not None and not results.keys() >= {"first_channel", "round"}:
        raise InputError("over rounds, give each winner's first_channel and round", "round")
    if "first_channel" not in results:
        results["first_channel"] = np.minimum(assigned, -1)
        results["first_channel"][won] = _side_by_side(subject, host, channels[won])
    results["receipts"] = given.get("seller_revenue")
    results |= metrics_of(subject, assigned, given.get("payment"), results.get("served"))
    results["payment"] = given["payment"] if "payment" in given else np.full(len(won), np.nan)
    return results


def value_served(subject: Subject, seller: Ints, served: Ints | None) -> Floats:
    """Per buyer: its bid on the link that it won, scaled by the part of its lease that it got."""
    value = on_link(subject, "bid", seller) * (seller >= 0)
    return (
        value if served is None or subject.duration is None else value * (served / subject.duration)
    )


def metrics_of(
    subject: Subject, seller: Ints, payment: Floats | None, served: Ints | None = None
) -> dict[str, Floats]:
    """Return the metrics that every outcome stores, with a value per market."""
    buyers, won = parties_of(subject)[0], seller >= 0
    demand = on_link(subject, "demand", seller)
    if subject._column("link_demand"):
        demand = np.where(demand < np.inf, demand, 0)  # A buyer with no open link wants nothing.
    wanted = buyers.total(demand)
    return {
        "welfare": buyers.total(value_served(subject, seller, served)),
        "revenue": np.full(len(wanted), np.nan) if payment is None else buyers.total(payment),
        "satisfaction_ratio": buyers.total(demand * won) / np.maximum(wanted, MIN_BANDWIDTH),
        "winning_ratio": buyers.total(won) / np.maximum(buyers.sizes, 1),
    }


def _flat(name: str, values: ArrayLike, subject: Subject) -> Floats:
    party, in_batch = SELLER if name == "seller_revenue" else BUYER, isinstance(subject, Batch)
    layout = parties_of(subject)[party == SELLER]
    values = by_label(name, party, values, subject._column)
    array = checks.numbers(name, values, rows_are_markets=in_batch).astype(np.float64)
    in_rows = in_batch and array.shape == (len(layout.given), common_size(layout.sizes))
    if array.shape != layout.values.shape and not in_rows:
        owner = f"{'batch' if in_batch else 'market'} has {len(layout.values)} {party}s"
        raise InputError(f"{name} has shape {array.shape}, but the {owner}", name)
    return array.ravel()


def _side_by_side(subject: Subject, host: Ints, channels: Ints) -> Ints:
    """Lay out each seller's blocks in buyer order, each in the first free run that has room."""
    order = host.argsort(kind="stable")
    sellers, held, first = host[order], channels[order], np.empty(len(host), np.int64)
    before = np.add.accumulate(held) - held
    first[order] = before - before[sellers.searchsorted(sellers)]
    if subject.occupied is None:
        return first
    runs = free_runs(subject)
    used = np.zeros_like(runs.channels)
    for winner in np.flatnonzero(
        np.isin(host, runs.host[runs.channels < subject.channels[runs.host]])
    ):
        own = np.arange(*np.searchsorted(runs.host, host[winner] + np.arange(2)))
        run = own[np.argmax(used[own] + channels[winner] <= runs.channels[own])]
        first[winner] = runs.first[run] + used[run]
        used[run] += channels[winner]
    return first
