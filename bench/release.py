"""This tree beside a checkout of an earlier release, each in a process of its own."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from .measure import duration, one_core, table

_MECHANISMS = ("hybrid", "greedy", "enhanced-greedy", "km-swap", "knapsack", "refill", "reuse")
# Answers each statement with the processor time that it takes, on average over 30 ms or more.
_WORKER = """
import sys, time
for line in sys.stdin:
    code, start, count = compile(line, "", "exec"), time.process_time(), 0
    while not count or time.process_time() < start + 0.03:
        for _ in range(count + 1):
            exec(code)
        count += count + 1
    print((time.process_time() - start) / count, flush=True)
"""
_FIRST_USE = "import fastauction as fa; fa.clear(fa.Scenario().market(), {!r}, threads=1)"
_SETUP = (
    "import numba, numpy as np, fastauction as fa",
    "batch, tiny = fa.Scenario().sample(200), fa.Scenario(10, 4).market()",
    "arrays = [np.array(a) for a in (tiny.demand, tiny.bid, tiny.channels, tiny.width)]",
    "outcome, kernel = fa.clear(tiny), fa.jit.kernel()",
    "buffers = *np.empty((3, 10), np.int64), np.empty(10), fa.jit.workspace(10, 4)",
    "plain, compiled = map(fa.mechanism, (lambda m, out: None, numba.njit(lambda m, out: None)))",
)
_CALLS = (
    *(
        f"fa.clear_batch(batch, {name!r}, {payment!r}, threads=1)"
        for name in _MECHANISMS
        for payment in ("none", "auto")
    ),
    "fa.clear(fa.Market(*arrays))",
    "fa.clear(tiny, plain)",
    "fa.clear(tiny, compiled)",
    "kernel(*arrays, None, 0.0, *buffers)",
    "tiny.replace(bid=arrays[1])",
    "fa.verify(tiny, outcome)",
    "fa.Outcome.from_assignment(tiny, outcome.seller)",
)
Worker = Callable[[str], float]


@contextlib.contextmanager
def _worker(folder: Path) -> Iterator[Worker]:
    """Yield a function that times a statement in a new process, which starts on a cold cache."""
    with (
        tempfile.TemporaryDirectory() as cache,
        subprocess.Popen(
            [sys.executable, "-c", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=folder,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
        ) as process,
    ):
        yield partial(_ask, process)


def _ask(process: subprocess.Popen[str], statement: str) -> float:
    assert process.stdin is not None
    assert process.stdout is not None
    print(statement, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _first_use(folder: Path, mechanism: str) -> float:
    with _worker(folder) as worker:
        return worker(_FIRST_USE.format(mechanism))


def _row(name: str, times: list[list[float]]) -> list[str]:
    old, new = np.transpose(times)
    ratio = np.median(new / old)
    return [f"`{name}`", duration(np.median(old)), duration(np.median(new)), f"{ratio:.2f}"]


def release(checkout: Path, rounds: int = 15) -> None:
    folders, header = (checkout, Path(__file__).parent.parent), ["Release", "This tree", "Ratio"]
    # Both at once on one core, so that they meet the same changes in the machine's speed.
    with one_core(), ThreadPoolExecutor(2) as pool:
        rows = [
            _row(name, [list(pool.map(_first_use, folders, [name] * 2))]) for name in _MECHANISMS
        ]
    table("Processor time to a first result on a cold cache", ["Mechanism", *header], rows)

    with _worker(folders[0]) as old, _worker(folders[1]) as new, ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda worker: list(map(worker, _SETUP + _CALLS)), (old, new)))
        rows = [_row(call, [[old(call), new(call)] for _ in range(rounds)]) for call in _CALLS]
    table("Processor time of a call", ["Call", *header], rows)
