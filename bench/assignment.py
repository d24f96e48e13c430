"""`exact` beside HiGHS on published generalised assignment problems.

`folder` holds best_known.csv and a file NAME.txt.gz per instance: m and n, m rows of n costs, m
rows of n weights, and m capacities. Every item is to be assigned at the least cost, so a bid is a
constant less the cost. The constant is ten times the largest cost.
"""

import csv
import gzip
import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastauction as fa

from .measure import duration, one_core, table
from .optimum import LONG, share
from .solvers import Result, exact, highs

SMALL = 60  # Items.


class Instance(NamedTuple):
    name: str
    market: fa.Market
    offset: float  # The welfare of assigning every item at no cost.
    least: int  # The published bound on the cost.
    best: int

    def cost(self, result: Result) -> int:
        return round(self.offset - result.welfare)

    def contradicts(self, result: Result) -> bool:
        bound = result.welfare if result.proven else result.bound
        return self.cost(result) < self.least or self.offset - bound > self.best + 0.5


def read_instances(folder: Path) -> list[Instance]:
    instances = []
    with open(folder / "best_known.csv", newline="") as file:
        for name, least, best in list(csv.reader(file))[1:]:
            text = gzip.decompress((folder / f"{name}.txt.gz").read_bytes())
            sellers, buyers, *numbers = map(int, text.split())
            cost, weight = np.reshape(numbers[:-sellers], (2, sellers, buyers))
            constant = 10 * cost.max()
            market = fa.Market(weight.T, constant - cost.T, numbers[-sellers:])
            instances.append(Instance(name, market, constant * buyers, int(least), int(best)))
    return instances


@one_core()
def assignment(folder: Path) -> None:
    instances = read_instances(folder)
    small = [instance for instance in instances if instance.market.buyers <= SMALL]
    large = [instance for instance in instances if instance.market.buyers > SMALL]
    fa.warmup("exact", only="links")
    _compare(f"up to {SMALL} items", small)
    ours, theirs = _compare("larger", large)
    rows = [
        [i.name, i.best, *(cell for r in pair for cell in (i.cost(r), _time_to_prove(r)))]
        for i, *pair in zip(large, ours, theirs, strict=True)
    ]
    header = ["Instance", "Best known", "`exact` cost", "Proven in", "HiGHS cost", "Proven in"]
    table("The larger instances, one by one", header, rows)


def _time_to_prove(result: Result) -> str:
    return duration(result.seconds) if result.proven else ""


def _compare(title: str, instances: list[Instance]) -> tuple[list[Result], list[Result]]:
    ours, theirs = ([solve(i.market, LONG) for i in instances] for solve in (exact, highs))
    rows = []
    for name, results in (("`exact`", ours), ("HiGHS", theirs)):
        excess = [i.cost(r) / i.best - 1 for i, r in zip(instances, results, strict=True)]
        quick = [r.proven and r.seconds <= 1 for r in results]
        rows.append(
            [
                name,
                share(r.proven for r in results),
                share(fast for fast, peer in zip(quick, theirs, strict=True) if peer.proven),
                duration(statistics.median(r.seconds for r in results)),
                f"{statistics.mean(excess):.3%}",
                f"{max(excess):.3%}",
                sum(map(Instance.contradicts, instances, results)),
            ]
        )
    header = ["Solver", "Proven", "Of HiGHS's, in 1 s", "Median time", "Mean excess cost", "Most"]
    title = f"Generalised assignment, {title}: {LONG} s each"
    table(title, [*header, "Contradictions"], rows)
    return ours, theirs
