"""What a sweep costs: time per chunk, peak memory, and an estimate for a billion auctions."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import fastauction as fa
from fastauction.sweeps.plan import Chunk, make_plan
from fastauction.sweeps.rows import Recipe, compute_chunk
from fastauction.sweeps.store import Store
from fastauction.sweeps.summary import summarise

from .measure import in_new_process, table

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
    plan = make_plan({}, CHUNK * CHUNKS, 0, mechanism, payment, None)
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder), plan, CHUNK)
        recipe = Recipe(store.sweep_id, plan.seed, plan.payments, None, fa.__version__)
        compute_chunk(recipe, Chunk(0, fa.Scenario(), 0, 2), 1)  # Loads the compiled code.
        computing, writing, sizes = [], [], []
        for chunk in store.chunks():
            content, seconds = _timed(compute_chunk, recipe, chunk, 1)
            computing.append(seconds)
            writing.append(_timed(store.write, chunk, content)[1])
            sizes.append(len(content))
        list(summarise(store))  # Loads SciPy.
        reading = _timed(list, summarise(store))[1] / CHUNKS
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


def sweeps() -> None:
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
