"""Double auctions: gains from trade, budgets, speed and lies."""

import warnings
from functools import partial

import numpy as np
from numpy.random import Generator

import fastauction as fa

from .baseline import construction
from .links import rates
from .markets import KINDS, Draw, clustered, sample, standard, town, with_spread_values
from .measure import alternate, duration, one_core, table


def with_costs(rng: Generator, draw: Draw, highest: float) -> fa.Market:
    """Give each seller a cost from 0 to `highest` times the median value per MHz."""
    market = draw(rng)
    usual = np.median(market.bid / market.least_demand)
    return market.replace(ask=rng.uniform(0, highest * usual, market.sellers))


def one_unit_each(rng: Generator, traders: int) -> fa.Market:
    """McAfee's model, with values and costs uniform from 1 to 1,000."""
    bid, ask = rng.uniform(1, 1000, (2, traders))
    return fa.Market(np.ones(traders), bid, np.ones(traders), ask=ask)


def _one_large_seller(rng: Generator, *, spread: bool) -> fa.Market:
    market = standard(rng, 40, 1).replace(channels=[1000])
    return with_spread_values(rng, market) if spread else market


_HIGHEST_COSTS: dict[str, tuple[Draw, float]] = {
    "standard": (standard, 1.5),
    "spread": (KINDS["spread"], 2),
    "masked-10": (KINDS["masked-10"], 1),
    "city": (KINDS["city"], 2),
    "city-banded": (KINDS["city-banded"], 2),
    "meters": (KINDS["meters"], 2),
    "masked-10, dearer": (KINDS["masked-10"], 2),
    "one large seller": (partial(_one_large_seller, spread=False), 2),
    "one large seller, spread": (partial(_one_large_seller, spread=True), 2),
    "rates": (rates, 1),
    "rates, dearer": (rates, 4),
    "town": (town, 2),
    "town, dearer": (town, 30),
    "clustered": (clustered, 2),
}
TWO_SIDED = {
    kind: partial(with_costs, draw=draw, highest=highest)
    for kind, (draw, highest) in _HIGHEST_COSTS.items()
}


def _gains() -> None:
    rows = []
    for kind, draw in TWO_SIDED.items():
        batch = sample(draw, 100)
        bound, ours = (
            fa.upper_bound(batch, metric="gains_from_trade"),
            fa.clear_batch(batch, "double"),
        )
        fa.verify(batch, ours)
        trusting = fa.clear_batch(batch, "refill" if batch.conflicts is None else "reuse", "none")
        shares = [outcomes.gains_from_trade.sum() / bound.sum() for outcomes in (ours, trusting)]
        worst = (ours.gains_from_trade[bound > 0] / bound[bound > 0]).min()
        surplus = ours.budget_surplus.sum() / ours.revenue.sum()
        cells = (f"{100 * x:.1f}" for x in (shares[0], worst, shares[1], surplus))
        rows.append([kind, f"{_HIGHEST_COSTS[kind][1]:g}", *cells])
    header = ["Market", "Highest cost", "`double`", "Its worst market", "Asks trusted", "Surplus"]
    table("Gains from trade in percent of `upper_bound`, in 100 markets", header, rows)


def _budgets() -> None:
    rows = []
    for traders, count in ((2, 1000), (10, 1000), (100, 20)):
        batch = sample(partial(one_unit_each, traders=traders), count)
        with warnings.catch_warnings(action="error", category=fa.UnprovenWarning):
            best = fa.clear_batch(batch, "double-exact", time_limit=600)
        cleared = [fa.clear_batch(batch, "double"), fa.clear_batch(batch, "mcafee"), best]
        total = best.gains_from_trade.sum()
        gains = [f"{100 * outcomes.gains_from_trade.sum() / total:.2f}" for outcomes in cleared[:2]]
        budgets = [f"{100 * outcomes.budget_surplus.sum() / total:+.1f}" for outcomes in cleared]
        rows.append([traders, f"{count:,}", *gains, *budgets])
    header = ["Traders a side", "Markets", "`double` gains", "`mcafee` gains"]
    header += [f"`{name}` surplus" for name in ("double", "mcafee", "double-exact")]
    table("One unit each, in percent of the greatest gains", header, rows)


def _speed() -> None:
    batch = sample(TWO_SIDED["standard"], 200)
    markets = [(m.demand, m.bid, m.channels, m.width) for m in batch]
    towns, units = sample(TWO_SIDED["town"], 200), sample(partial(one_unit_each, traders=100), 200)
    cases = {
        "`double`, standard": (batch, "double"),
        "`refill`, standard without asks": (batch.replace(ask=None), "refill"),
        "`double`, town": (towns, "double"),
        "`reuse`, town without asks": (towns.replace(ask=None), "reuse"),
        "`mcafee`, 100 a side": (units, "mcafee"),
    }
    works = [partial(fa.clear_batch, *case, threads=1) for case in cases.values()]
    with one_core():
        unit, *times = alternate([lambda: [construction(*m) for m in markets], *works], 5) / 200
    rows = [
        [name, duration(np.median(time)), f"{np.median(time / unit):.2f} S"]
        for name, time in zip(cases, times, strict=True)
    ]
    table("Time per market on one core, with every price", ["Work", "Per market", "In S"], rows)


def _lies() -> None:
    batch, rows = (
        sample(partial(with_costs, draw=partial(standard, buyers=10, sellers=5), highest=1.5), 60),
        [],
    )
    for name in ("refill", "double"):
        reports = [fa.audit(market, name, sellers=True) for market in batch]
        buyers = sum(int((report.gain > 0).sum()) for report in reports)
        sellers = sum(int((report.seller_gain > 0).sum()) for report in reports)
        rows.append(
            [f"`{name}`", f"{buyers} of {len(batch.bid)}", f"{sellers} of {len(batch.width)}"]
        )
    header = ["Mechanism", "Buyers who gain by lying", "Sellers who gain by lying"]
    table("60 markets of 10 buyers and 5 sellers, audited", header, rows)


def double() -> None:
    _gains()
    _budgets()
    _speed()
    _lies()
