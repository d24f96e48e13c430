"""What the benchmarks share: timing, new processes, and printing."""

import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastauction as fa
from fastauction.comparison.tables import markdown_table

COMPILED = [name for name, row in fa.MECHANISMS.items() if row.compiled and not row.two_sided]

# Linux lets ru_maxrss inherit the parent's peak across exec, so VmHWM is read where it exists.
_REPORT = """
import json, pathlib, resource
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([globals().get("result"), peak]))
"""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alternate(works: Sequence[Callable[[], object]], rounds: int) -> NDArray[np.float64]:
    """Time rivals in turn, after a warm-up, so that each meets the same machine. A row each."""
    return np.array([[seconds(work) for work in works] for _ in range(rounds + 1)][1:]).T


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Where the system allows it, hold this thread and those that it starts to the same core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def in_new_process(source: str, **environment: str) -> tuple[Any, int]:
    """Run source. Return the value that it leaves in `result`, and its peak resident bytes."""
    command = [sys.executable, "-c", source + _REPORT]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | environment)
    result, peak = json.loads(done.stdout)
    return result, peak


def duration(value: float) -> str:
    """Write seconds to three digits."""
    unit, size = ("s", 1) if value >= 1 else ("ms", 1e-3) if value >= 1e-3 else ("µs", 1e-6)
    return f"{float(f'{value / size:.3g}'):g} {unit}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [[str(cell) for cell in row] for row in rows]
    print(f"\n### {title}\n\n{markdown_table(header, cells)}", flush=True)
