"""What a sweep gains from threads and costs per chunk, its memory, and a billion auctions."""

import functools
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import fastauction as fa
from fastauction.engine.threads import thread_count
from fastauction.sweeps.chunks import Recipe
from fastauction.sweeps.plan import make_plan
from fastauction.sweeps.store import Store
from fastauction.sweeps.summary import summarise

from .measure import alternate, duration, in_new_process, table

T = TypeVar("T")

CHUNK = 1000
CHUNKS = 2
RUNS = 10_000
BILLION = 10**9
CORES = (1, 16, 256)
WORKLOADS = (("hybrid", "vickrey"), ("knapsack", "critical"), ("knapsack", "none"))


class Cost(NamedTuple):
    """Per chunk: seconds that any core can spend, seconds of the one writing process, and bytes."""

    compute: float
    store: float
    size: float

    def billion(self, cores: int) -> float:
        return BILLION / CHUNK * (self.compute / cores + self.store)


def _timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def chunk_cost(mechanism: str, payment: str) -> Cost:
    plan = make_plan({}, CHUNK * CHUNKS, 0, mechanism, payment)
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder), plan, CHUNK)
        recipe = Recipe.of(plan, store.manifest, fa.__version__)
        recipe.compute(next(plan.chunks(2)))  # Loads the compiled code.
        computing, writing, sizes = [], [], []
        for chunk in store.chunks():
            content, seconds = _timed(recipe.compute, chunk)
            computing.append(seconds)
            writing.append(_timed(store.write, chunk, content)[1])
            sizes.append(len(content))
        list(summarise(store.folder))  # Loads SciPy.
        reading = _timed(list, summarise(store.folder))[1] / CHUNKS
    return Cost(
        statistics.mean(computing), statistics.mean(writing) + reading, statistics.mean(sizes)
    )


def peak_memory(runs: int) -> int:
    """Return the peak resident bytes of a fresh process that sweeps and summarises `runs`."""
    with tempfile.TemporaryDirectory() as folder:
        options = f"{runs=}, mechanisms='knapsack', payment='none', threads=1"
        return in_new_process(f"import fastauction as fa; fa.sweep({folder!r}, {options})")[1]


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds / 60:.0f} minutes"


def _whole_sweep(mechanism: str, runs: int, threads: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        fa.sweep(folder, runs=runs, mechanisms=mechanism, payment="none", threads=threads)


def sweep_threads(runs: int = 50_000, rounds: int = 5) -> None:
    """Time a whole sweep, summary included, beside a batch of the same markets, already drawn."""
    batch, counts = fa.Scenario().sample(runs), (1, max(2, thread_count(None)))
    rows = []
    for mechanism in ("greedy", "knapsack", "hybrid"):
        works = [functools.partial(_whole_sweep, mechanism, runs, count) for count in counts]
        works += [
            functools.partial(fa.clear_batch, batch, mechanism, "none", threads=count)
            for count in counts
        ]
        cells = [mechanism]
        for one, all_ in alternate(works, rounds).min(axis=1).reshape(2, 2):
            cells += [duration(one), duration(all_), f"{one / all_:.2f}"]
        rows.append(cells)
    threads = ("1 thread", f"{counts[1]} threads", "gain")
    header = ["Mechanism", *(f"{work}, {each}" for work in ("Sweep", "Batch") for each in threads)]
    table(f"A sweep and a batch of {runs:,} standard markets, without payments", header, rows)


def sweeps() -> None:
    sweep_threads()
    costs = {workload: chunk_cost(*workload) for workload in WORKLOADS}
    header = ["Mechanism", "Payment", "Draw, clear, encode", "Write, summarise", "File"]
    rows = [
        [
            *workload,
            f"{1e3 * cost.compute:,.0f} ms",
            f"{1e3 * cost.store:.1f} ms",
            f"{cost.size / 1e3:.0f} kB",
        ]
        for workload, cost in costs.items()
    ]
    table(f"A sweep's chunk of {CHUNK:,} standard markets, on one core", header, rows)

    rows = [[f"{count:,}", f"{peak_memory(count) / 2**20:.1f} MiB"] for count in (RUNS, 10 * RUNS)]
    table("A whole sweep's process (`knapsack`, no payments)", ["Runs", "Peak memory"], rows)

    header = ["Mechanism", "Payment", *(f"{n} core{'s' * (n > 1)}" for n in CORES), "Disk"]
    rows = [
        [
            *workload,
            *(_duration(cost.billion(cores)) for cores in CORES),
            f"{cost.size * BILLION / CHUNK / 1e9:.0f} GB",
        ]
        for workload, cost in costs.items()
    ]
    table("An estimate, not a measurement: a billion auctions", header, rows)
