"""What each mechanism achieves: welfare, revenue, resistance to lies, and published optima."""

import csv
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

import fastauction as fa

from .markets import KINDS, sample, standard, with_different_asks, with_spread_values
from .measure import COMPILED, duration, seconds, table

SMALL_MARKETS = 100
# The other two are for markets with conflicts, and for rounds.
FAST = [name for name in COMPILED if name not in ("reuse", "paced")]


def kinds() -> None:
    """Each mechanism has its own payment rule."""
    batches = {kind: sample(draw, 20 if kind == "meters" else 100) for kind, draw in KINDS.items()}
    bounds = {kind: fa.upper_bound(batch).sum() for kind, batch in batches.items()}
    outcomes = {name: {k: fa.clear_batch(batches[k], name) for k in KINDS} for name in FAST}
    for metric in ("welfare", "revenue"):
        rows = [
            [f"`{name}`", *(f"{100 * getattr(by[k], metric).sum() / bounds[k]:.1f}" for k in KINDS)]
            for name, by in outcomes.items()
        ]
        table(f"{metric.title()} in percent of `upper_bound`", ["Mechanism", *KINDS], rows)


def reserves() -> None:
    rows = []
    for sellers, reserve in [(50, 0), (56, 0), (60, 0), (60, 3), (60, 6), (60, 7)]:
        batch = sample(partial(standard, sellers=sellers), 100).replace(reserve=reserve)
        row: list[object] = [sellers, reserve]
        for name in ("knapsack", "refill"):
            outcomes = fa.clear_batch(batch, name)
            row += [f"{outcomes.welfare.mean():,.0f}", f"{outcomes.revenue.mean():,.0f}"]
            row.append(int((outcomes.revenue == 0).sum()))
        rows.append(row)
    columns = "welfare", "revenue", "earns nothing"
    header = [f"`{name}` {column}" for name in ("knapsack", "refill") for column in columns]
    table("Revenue as supply grows, in 100 markets", ["Sellers", "Reserve", *header], rows)


def _with_asks(rng: Generator, buyers: int, spread: bool) -> fa.Market:
    market = standard(rng, buyers, 40)
    return with_different_asks(rng, with_spread_values(rng, market) if spread else market)


def _rounded_up(market: fa.Market, levels: int) -> fa.Market:
    """Raise each ask to one of a few even steps. A lower one would sell below a seller's price."""
    steps = np.linspace(0, market.ask.max(), levels + 1)[1:]
    return market.replace(ask=steps[np.searchsorted(steps, market.ask)])


def asks() -> None:
    rows = []
    for spread in (False, True):
        for buyers in (60, 100, 200):
            batch = sample(partial(_with_asks, buyers=buyers, spread=spread), 100)
            runs = [(batch, "hybrid"), (batch, "refill")]
            runs += [(fa.Batch(_rounded_up(m, n) for m in batch), "refill") for n in (8, 4, 2)]
            unit = fa.upper_bound(batch).sum() / 100
            welfare = (fa.clear_batch(*run, "none").welfare.sum() / unit for run in runs)
            values = "log-normal" if spread else "standard"
            rows.append([values, buyers, *(f"{share:.1f}" for share in welfare)])
    header = ["Values", "Buyers", "`hybrid`", "`refill`", *(f"{n} levels" for n in (8, 4, 2))]
    table("Welfare in percent of `upper_bound`, with 40 different asks", header, rows)


def audits() -> None:
    batch, rows = fa.Scenario(10, 4).sample(SMALL_MARKETS, seed=0), []
    best = fa.clear_batch(batch, "exact", "none").welfare.mean()
    for name in [*FAST, "exact"]:
        outcomes = fa.clear_batch(batch, name)
        time = seconds(partial(fa.clear_batch, batch, name, threads=1)) / len(batch)
        # An audit of exact costs hundreds of proofs a buyer, so it gets fewer markets.
        markets = list(batch)[: None if name in COMPILED else 10]
        with warnings.catch_warnings(action="error", category=fa.UnprovenWarning):
            reports = [fa.audit(market, name) for market in markets]
        rows.append(
            [
                f"`{name}`",
                f"{outcomes.welfare.mean() / best:.2%}",
                f"{outcomes.revenue.mean():,.0f}",
                duration(time),
                f"{sum(bool(report.lies) for report in reports)} of {len(reports)}",
                f"{sum(bool(report.reversals) for report in reports)} of {len(reports)}",
            ]
        )
    header = ["Mechanism", "Of the optimum", "Revenue", "Time", "A lie gains", "A higher bid loses"]
    table(f"{SMALL_MARKETS} markets of 10 buyers and 4 sellers, audited", header, rows)


def published_knapsacks(folder: Path) -> None:
    """`folder` holds Pisinger's single-knapsack instances, and `optima.csv`."""
    with open(folder / "optima.csv", newline="") as file:
        optima = {row["file"]: float(row["optimum"]) for row in csv.DictReader(file)}
    fa.warmup("knapsack", only="plain")
    by_size: dict[int, list[tuple[bool, float]]] = {}
    for name, optimum in optima.items():
        numbers = np.array((folder / name).read_text().split(), float)
        bid, demand = numbers[1:-1].reshape(int(numbers[0]), 2).T
        clear = partial(fa.clear, fa.Market(demand, bid, numbers[-1:]), "knapsack", "none")
        by_size.setdefault(len(bid), []).append((clear().welfare == optimum, seconds(clear)))
    rows = []
    for buyers, results in sorted(by_size.items()):
        optimal, times = zip(*results, strict=True)
        rows.append([f"{buyers:,}", f"{sum(optimal)} of {len(results)}", duration(max(times))])
    header = ["Buyers", "At the published optimum", "Longest allocation"]
    table("`knapsack` on published single-seller instances", header, rows)
