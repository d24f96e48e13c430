"""What each mechanism achieves: welfare, revenue, resistance to lies, and published optima."""

import csv
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fastauction as fa

from .measure import COMPILED, duration, seconds, table

MARKETS, SMALL_MARKETS = 500, 100


def mechanisms() -> None:
    batch = fa.Scenario().sample(MARKETS, seed=0)
    masked = fa.Scenario(eligibility=0.05).sample(MARKETS, seed=0)
    masked_bound = fa.upper_bound(masked).mean()
    bound, welfare, rows = fa.upper_bound(batch).mean(), {}, []
    for name in COMPILED:
        outcomes = fa.clear_batch(batch, name)
        welfare[name] = outcomes.welfare.mean()
        time = seconds(partial(fa.clear_batch, batch, name, threads=1)) / MARKETS
        rows.append(
            [
                f"`{name}`",
                f"{welfare[name]:,.0f}",
                f"{welfare[name] / bound:.2%}",
                f"{outcomes.revenue.mean():,.0f}",
                duration(time),
                f"{fa.clear_batch(masked, name, 'none').welfare.mean() / masked_bound:.2%}",
            ]
        )
    header = ["Mechanism", "Welfare", "Of the bound", "Revenue", "Time", "Of the bound, masked"]
    table(
        f"Means of {MARKETS} standard markets, each mechanism with its own payments", header, rows
    )
    print(
        f"\n`hybrid` has {welfare['hybrid'] / welfare['greedy'] - 1:.1%} more welfare than "
        f"`greedy`, and {welfare['hybrid'] / welfare['enhanced-greedy'] - 1:.1%} more than "
        "`enhanced-greedy`."
    )


def audits() -> None:
    batch, rows = fa.Scenario(10, 4).sample(SMALL_MARKETS, seed=0), []
    best = fa.clear_batch(batch, "exact", "none").welfare.mean()
    for name in fa.MECHANISMS:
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
    fa.warmup("knapsack")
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
