"""`upper_bound` and `exact`, beside HiGHS and CP-SAT in the same run.

python -m bench.optimum [MKP_FOLDER] [--quick] [--sections NAME ...]

MKP_FOLDER holds the multiple-knapsack instances of Dell'Amico, Delorme, Iori and Martello: a folder
per set, and best_known.csv. Without it, the sections that need it are left out.
"""

import argparse
import csv
import statistics
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastauction as fa

from .measure import COMPILED, table
from .solvers import GAP, SOLVERS, Result, exact

SEED = 2024
SETS = ("SMALL", "FK_1", "FK_2", "FK_3", "FK_4")
DEFAULT_SECTIONS = ("standard", "proofs", "prices", "mkp-gaps", "mkp-proofs")


class Size(NamedTuple):
    standard: int
    proofs: int
    prices: int
    gaps_per_set: int
    proofs_per_set: int
    long: float  # Seconds.


FULL = Size(standard=10, proofs=9, prices=5, gaps_per_set=8, proofs_per_set=5, long=10)
QUICK = Size(standard=2, proofs=3, prices=1, gaps_per_set=1, proofs_per_set=1, long=3)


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


def standard(size: Size) -> None:
    batch = fa.Scenario().sample(size.standard, SEED)
    limits = dict.fromkeys(SOLVERS, size.long) | {"`exact`": 1}
    results = {name: [SOLVERS[name](m, limit) for m in batch] for name, limit in limits.items()}
    welfare = {name: np.array([r.welfare for r in results[name]]) for name in SOLVERS}
    start = time.perf_counter()
    bound = fa.upper_bound(batch, threads=1)
    seconds = (time.perf_counter() - start) / len(batch)
    ours, peers = welfare["`exact`"] * (1 + GAP), np.maximum(welfare["HiGHS"], welfare["CP-SAT"])
    table(
        f"Standard scenario, {len(batch)} markets",
        ["Solver", "Limit", "Longest run", "Mean gap to `upper_bound`", "Proven"],
        [
            [
                name,
                f"{limits[name]} s",
                f"{max(r.seconds for r in results[name]):.2f} s",
                f"{np.mean(1 - welfare[name] / bound):.3%}",
                share(r.proven for r in results[name]),
            ]
            for name in SOLVERS
        ],
    )
    print(
        f"\n`exact` has at least the welfare of both others on {share(ours >= peers)} markets "
        f"(target: 9 of 10). `upper_bound` takes {seconds * 1e3:.1f} ms a market. On average it "
        f"exceeds the best allocation found, and so the optimum, by at most "
        f"{np.mean(bound / np.maximum(ours, peers) - 1):.3%} (target: 0.2%)."
    )


def proofs(size: Size) -> None:
    batch = fa.Scenario(100, 20).sample(size.proofs, SEED)
    results = {name: [solve(m, size.long) for m in batch] for name, solve in SOLVERS.items()}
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
        f"Proofs for 100 buyers and 20 sellers, {len(batch)} markets, {size.long} s each",
        ["Solver", "Proven", "Median time", "Median ratio to `exact`", "Beats a proof of `exact`"],
        rows,
    )
    print("\nA peer that proves nothing counts as the time it ran. Target: a ratio of 10 to HiGHS.")


def prices(size: Size) -> None:
    rows = []
    for buyers, sellers in ((10, 4), (30, 10), (50, 20), (100, 20)):
        seconds, proven = [], []
        for market in fa.Scenario(buyers, sellers).sample(size.prices, SEED):
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=fa.UnprovenWarning):
                proven.append(fa.clear(market, "exact", time_limit=size.long, threads=1).truthful)
            seconds.append(time.perf_counter() - start)
        rows.append([buyers, sellers, share(proven), f"{statistics.median(seconds):.4f} s"])
    header = ["Buyers", "Sellers", "All proven", "Median time"]
    table(f"`exact` with every VCG price, {size.long} s each", header, rows)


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


def mkp_gaps(size: Size, folder: Path) -> None:
    sample = [i for group in SETS for i in read_instances(folder, group, size.gaps_per_set)]
    markets = [instance.market() for instance in sample]
    results = {f"{name}, 1 s": [solve(m, 1) for m in markets] for name, solve in SOLVERS.items()}
    for name in COMPILED:
        welfares = fa.clear_batch(fa.Batch(markets), name, "none").welfare
        results[f"`{name}`"] = [Result(welfare, False, 0) for welfare in welfares]
    rows = []
    for name, found in results.items():
        gaps = np.array([i.gap(r.welfare) for i, r in zip(sample, found, strict=True)])
        means = [*gaps.reshape(len(SETS), -1).mean(axis=1), gaps.mean()]
        wrong = sum(map(Instance.contradicts, sample, found))
        rows.append([name, *(f"{m:.3%}" for m in means), share(r.proven for r in found), wrong])
    table(
        f"Multiple knapsacks: mean gap to the best known value, {size.gaps_per_set} per set",
        ["Solver", *SETS, "All", "Proven", "Contradictions"],
        rows,
    )
    print("\nTarget: 0.1% for `exact`. A solver that returns no allocation has a gap of 100%.")


def _proof_row(label: str, name: str, instances: list[Instance], limit: float) -> list[object]:
    found = [SOLVERS[name](instance.market(), limit) for instance in instances]
    return [
        label,
        name,
        share(r.proven for r in found),
        f"{statistics.fmean(r.seconds for r in found):.2f} s",
        f"{statistics.fmean(i.gap(r.welfare) for i, r in zip(instances, found, strict=True)):.4%}",
        sum(map(Instance.contradicts, instances, found)),
    ]


_PROOF_HEADER = ["Instances", "Solver", "Proven", "Mean time", "Mean gap", "Contradictions"]


def mkp_proofs(size: Size, folder: Path) -> None:
    sample = [i for group in SETS[:2] for i in read_instances(folder, group, size.proofs_per_set)]
    rows = [_proof_row("Sample of SMALL and FK_1", name, sample, size.long) for name in SOLVERS]
    for group in SETS[:2] if size is FULL else ():
        instances = read_instances(folder, group)
        rows.append(_proof_row(f"All of {group}", "`exact`", instances, size.long))
    table(f"Multiple knapsacks: proofs, {size.long} s each", _PROOF_HEADER, rows)
    print("\nTarget: `exact` proves 80%, and contradicts no known value.")


def mkp_all(size: Size, folder: Path) -> None:
    rows = [_proof_row(g, "`exact`", read_instances(folder, g), size.long) for g in SETS]
    table(f"Multiple knapsacks: every instance, {size.long} s each", _PROOF_HEADER, rows)


GENERATED = {"standard": standard, "proofs": proofs, "prices": prices}
PUBLISHED = {"mkp-gaps": mkp_gaps, "mkp-proofs": mkp_proofs, "mkp-all": mkp_all}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mkp", nargs="?", type=Path, metavar="MKP_FOLDER")
    parser.add_argument("--quick", action="store_true", help="small samples and short limits")
    parser.add_argument(
        "--sections", nargs="+", choices=[*GENERATED, *PUBLISHED], help="default: all but mkp-all"
    )
    options = parser.parse_args(argv)
    if options.mkp is None and PUBLISHED.keys() & set(options.sections or ()):
        parser.error("the mkp sections need MKP_FOLDER")
    if options.mkp is not None and not (options.mkp / "best_known.csv").is_file():
        parser.error(f"{options.mkp} has no best_known.csv")

    small = fa.Scenario(20, 5).market()
    exact(small, 1)
    fa.upper_bound(small)
    size = QUICK if options.quick else FULL
    for section in options.sections or DEFAULT_SECTIONS:
        if section in GENERATED:
            GENERATED[section](size)
        elif options.mkp is not None:
            PUBLISHED[section](size, options.mkp)


if __name__ == "__main__":
    main()
