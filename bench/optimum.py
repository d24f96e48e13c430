"""`upper_bound` and `exact`, beside HiGHS and CP-SAT in the same run.

`folder` holds the multiple-knapsack instances of Dell'Amico, Delorme, Iori and Martello: a folder
per set, and best_known.csv.
"""

import csv
import statistics
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastauction as fa
from fastauction.engine.threads import thread_count

from .markets import KINDS, meters, sample
from .measure import duration, one_core, seconds, table
from .quality import FAST
from .solvers import GAP, SOLVERS, Result, exact, highs

SEED = 2024
SETS = ("SMALL", "FK_1", "FK_2", "FK_3", "FK_4")
LONG = 10  # Seconds.


class Instance(NamedTuple):
    group: str
    path: Path
    best: float
    proven: bool

    def market(self) -> fa.Market:
        numbers = np.array(self.path.read_text().split(), float)
        channels, items = np.split(numbers[2:], [int(numbers[0])])
        return fa.Market(demand=items[::2], bid=items[1::2], channels=channels)

    def contradicts(self, result: Result) -> bool:
        too_high = self.proven and result.welfare > self.best
        return too_high or (result.welfare if result.proven else result.bound) < self.best

    def gap(self, welfare: float) -> float:
        return 1 - welfare / self.best


def share(flags: Iterable[bool]) -> str:
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)}"


def _load() -> None:
    fa.warmup("exact", only="plain")
    fa.upper_bound(fa.Scenario(20, 5).market())


@one_core()
def kinds(count: int = 8) -> None:
    _load()
    rows = []
    for kind, draw in (KINDS | {"meters, 2,000 buyers": partial(meters, buyers=2000)}).items():
        batch = sample(draw, count)
        ours, theirs = ([solve(m, s) for m in batch] for solve, s in ((exact, 1), (highs, 3)))
        welfare, peer = (np.array([r.welfare for r in results]) for results in (ours, theirs))
        bound = fa.upper_bound(batch)
        gaps = [f"{np.mean(1 - found / bound):.3%}" for found in (welfare, peer)]
        proven = [sum(r.proven for r in results) for results in (ours, theirs)]
        rows.append([kind, share(welfare >= peer * (1 - 1e-4)), *gaps, *proven])
    header = ["Kind", "`exact` within 0.01%, or better", "`exact` gap", "HiGHS gap"]
    title = "`exact` for 1 s, and HiGHS for 3 s. Gaps are to `upper_bound`"
    table(title, [*header, "`exact` proofs", "HiGHS proofs"], rows)


@one_core()
def bounds(count: int = 5) -> None:
    _load()
    draws = {f"meters, {n:,} buyers": partial(meters, buyers=n) for n in (400, 2000, 10_000)}
    rows = []
    for kind, draw in ({"standard": KINDS["standard"]} | draws).items():
        batch = sample(draw, count)
        excess = fa.upper_bound(batch) / [exact(market, 1).welfare for market in batch] - 1
        time = seconds(partial(fa.upper_bound, batch, threads=1)) / count
        rows.append([kind, duration(time), f"{excess.mean():.3%}", f"{excess.max():.3%}"])
    title = f"`upper_bound` above what `exact` finds in 1 s, on {count} markets each"
    table(title, ["Kind", "Time", "Mean", "Most"], rows)


@one_core()
def proofs(count: int = 7) -> None:
    _load()
    batch = fa.Scenario(100, 20).sample(count, SEED)
    results = {name: [solve(m, LONG) for m in batch] for name, solve in SOLVERS.items()}
    ours, rows = results["`exact`"], []
    for name, theirs in results.items():
        pairs = list(zip(ours, theirs, strict=True))
        ratio = statistics.median(b.seconds / a.seconds if a.proven else 0 for a, b in pairs)
        rows.append(
            [
                name,
                share(r.proven for r in theirs),
                f"{statistics.median(r.seconds for r in theirs):.3f} s",
                "" if theirs is ours else f"{ratio:.0f}",
                sum(a.proven and b.welfare > a.welfare * (1 + GAP) for a, b in pairs),
            ]
        )
    table(
        f"Proofs for 100 buyers and 20 sellers, {len(batch)} markets, {LONG} s each",
        ["Solver", "Proven", "Median time", "Median ratio to `exact`", "Beats a proof of `exact`"],
        rows,
    )


@one_core()
def prices(count: int = 5) -> None:
    _load()
    rows = []
    for buyers, sellers in ((10, 4), (30, 10), (50, 20), (100, 20)):
        times, proven = [], []
        for market in fa.Scenario(buyers, sellers).sample(count, SEED):
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=fa.UnprovenWarning):
                proven.append(fa.clear(market, "exact", time_limit=LONG, threads=1).truthful)
            times.append(time.perf_counter() - start)
        rows.append([buyers, sellers, share(proven), duration(statistics.median(times))])
    header = ["Buyers", "Sellers", "All proven", "Median time"]
    table(f"`exact` with every VCG price, {LONG} s each", header, rows)


def read_instances(folder: Path, group: str, count: int | None = None) -> list[Instance]:
    """Return a set's instances, or a fixed random sample of them."""
    with open(folder / "best_known.csv", newline="") as file:
        instances = sorted(
            Instance(
                group,
                folder / group / f"{row['instance']}.txt",
                float(row["best_known"]),
                row["proven"] == "1",
            )
            for row in csv.DictReader(file)
            if row["set"] == group
        )
    order = np.random.default_rng([SEED, SETS.index(group)]).permutation(len(instances))
    return [instances[index] for index in order[:count]]


@one_core()
def mkp_gaps(folder: Path, count: int = 4) -> None:
    _load()
    chosen = [instance for group in SETS for instance in read_instances(folder, group, count)]
    markets = [instance.market() for instance in chosen]
    results = {f"{name}, 1 s": [solve(m, 1) for m in markets] for name, solve in SOLVERS.items()}
    for name in FAST:
        welfares = fa.clear_batch(fa.Batch(markets), name, "none").welfare
        results[f"`{name}`"] = [Result(welfare, False, 0) for welfare in welfares]
    rows = []
    for name, found in results.items():
        gaps = np.array([i.gap(r.welfare) for i, r in zip(chosen, found, strict=True)])
        means = [*gaps.reshape(len(SETS), -1).mean(axis=1), gaps.mean()]
        rows.append([name, *(f"{m:.3%}" for m in means), share(r.proven for r in found)])
    title = f"Multiple knapsacks: mean gap to the best known value, {count} per set"
    table(title, ["Solver", *SETS, "All", "Proven"], rows)


def mkp_proofs(folder: Path) -> None:
    """The clock only stops the search, so one run of a minute tells what ten seconds prove too."""
    rows = []
    for group in SETS:
        instances = read_instances(folder, group)
        with ProcessPoolExecutor(thread_count(None), get_context("spawn"), _load) as pool:
            found = list(pool.map(partial(exact, limit=60), map(Instance.market, instances)))
        still_open = [sum(not r.proven or r.seconds > s for r in found) for s in (1, LONG, 60)]
        median = duration(statistics.median(r.seconds for r in found))
        wrong = sum(map(Instance.contradicts, instances, found))
        rows.append([group, len(found), *still_open, median, wrong])
    header = ["Set", "Instances", "Open at 1 s", "At 10 s", "At 60 s", "Median time"]
    table("Multiple knapsacks: proofs by `exact`", [*header, "Contradictions"], rows)
