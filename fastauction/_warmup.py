"""Compiling ahead of time, on every core.

Numba compiles one function at a time in a process. So this process works down the list of jobs, and
as soon as it finds something that is not cached, it starts helper processes that take jobs from the
same list. They leave their code in the cache, from which this process loads it at the end.
"""

import collections
import contextlib
import functools
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, cast

import numba
import numpy as np

from ._clearing import clear, clear_batch
from .engine.compiling import on_compile
from .engine.interpreter import start_python
from .engine.running import allocate
from .engine.threads import thread_count
from .kernels.lang.cache import writable_folder
from .kernels.lang.compiler import CHECKED
from .mechanisms.choice import Choice, resolve
from .mechanisms.table import MECHANISMS
from .model.batch import Batch
from .model.market import Market

_DONE = b"The job is done."

Job = Callable[[], object]


def _jobs(mechanisms: Sequence[str]) -> dict[str, Job]:
    """List what to compile for these mechanisms, or for everything if there are none.

    Long jobs come first, so that the cores finish at about the same time.
    """
    everything = not mechanisms
    wanted = {resolve(name, "auto")[0].name for name in mechanisms or MECHANISMS}
    jobs: dict[str, Job] = {}
    if "exact" in wanted:
        from .optimum import solver

        start = functools.partial(allocate, _market(), "knapsack", np.zeros(1, np.int64))
        parts: list[Job] = [*solver.WARMUPS, start]
        jobs |= {f"part {number} of exact": job for number, job in enumerate(parts, 1)}
        wanted.add("hybrid")  # Its other start.
    for name, row in MECHANISMS.items():
        if name in wanted and row.compiled:
            jobs[name] = functools.partial(_clear_each_kind, name, everything)
    if everything:
        from .optimum.bound import upper_bound
        from .optimum.spatial import solver as spatial_solver

        jobs["exact with conflicts"] = spatial_solver.warmup
        jobs["your own rules"] = _compile_the_steps_of_rules
        jobs["upper_bound"] = lambda: upper_bound(_market())
    return jobs


def _market(**fields: Any) -> Market:
    return Market([1], [1], [1], **fields)


def _compile_the_steps_of_rules() -> None:
    for rule in (lambda market, out: None, numba.njit(lambda market, out: None)):
        clear(_market(), rule)


def _clear_each_kind(mechanism: str, everything: bool) -> None:
    """These are one job, because the code for asks is built on the plain code."""
    clear(_market(), mechanism)
    if everything:
        clear(_market(ask=1), mechanism)
    if everything and MECHANISMS[mechanism].reuses:
        clear(_market(conflicts=[]), mechanism)


def warmup(*mechanisms: Choice, threads: int | None = None) -> None:
    """Compile the named mechanisms now, and leave the code in the cache for later processes.

    With no names, compile all of them, also for markets with asks or conflicts, and `upper_bound`.
    `threads` is the number of cores to use; by default, all.
    """
    rows = [resolve(mechanism, "auto")[0] for mechanism in mechanisms]
    if not rows or any(row.function is None for row in rows):
        compile_ahead([row.name for row in rows if not row.function], threads, lambda name: None)
    for row in rows:
        if row.function:  # No cache holds a user's rule, so this serves the present process only.
            clear_batch(Batch([]), row)


def compile_ahead(
    mechanisms: Sequence[str], threads: int | None, report: Callable[[str], None]
) -> None:
    """Do what `warmup` does, and call `report` with the name of each job as it is finished."""
    jobs = _jobs(mechanisms)
    waiting, finished = collections.deque(jobs), set()

    def finish(name: str) -> None:
        finished.add(name)
        report(name)

    helpers = _Helpers(thread_count(threads) - 1, mechanisms, waiting, finish)
    try:
        with on_compile(helpers.start):
            for name in _taken_from(waiting):
                jobs[name]()
                finish(name)
        helpers.wait()
    finally:
        helpers.stop()
    for name in helpers.taken:  # This loads their code, or compiles it if a helper failed.
        jobs[name]()
        if name not in finished:
            finish(name)
    if "exact" in (mechanisms or MECHANISMS):
        report("exact")


def _taken_from(waiting: collections.deque[str]) -> Iterator[str]:
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


class _Helpers:
    """Processes that fill the cache, each fed with jobs by a thread of this process."""

    def __init__(
        self,
        count: int,
        mechanisms: Sequence[str],
        waiting: collections.deque[str],
        finish: Callable[[str], None],
    ) -> None:
        self._count, self._waiting = count, waiting
        self._mechanisms, self._finish = mechanisms, finish
        self._running: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._lock = threading.Lock()  # The compiler's thread may call `start` after a Ctrl-C.
        self.taken: list[str] = []

    def start(self) -> None:
        """Start as many as are of use. Without a cache, their work could not reach this process."""
        source = f"import {__name__} as module; module.serve()"
        settings = {
            "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
            "NUMBA_BOUNDSCHECK": f"{CHECKED:d}",
        }
        count = min(self._count, len(self._waiting)) if writable_folder(__name__) else 0
        with self._lock, contextlib.suppress(OSError, RuntimeError):  # No process, or no thread.
            while self._waiting and len(self._running) < count:
                process = start_python("-c", source, *self._mechanisms, **settings)
                feeder = threading.Thread(target=self._feed, args=[process], name="fastauction")
                self._running.append((process, feeder))
                feeder.start()

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        orders, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        with contextlib.suppress(OSError), process:
            for name in _taken_from(self._waiting):
                self.taken.append(name)
                orders.write(f"{name}\n".encode())
                orders.flush()
                if not any(_DONE in line for line in answers):  # Numba may print there too.
                    break
                self._finish(name)

    def wait(self) -> None:
        for _, feeder in self._running:
            if feeder.is_alive():
                feeder.join()

    def stop(self) -> None:
        with self._lock:
            self._waiting.clear()
            for process, _ in self._running:
                process.kill()
        self.wait()


def serve() -> None:
    """In a helper process, run the jobs whose names arrive on standard input."""
    jobs = _jobs(sys.argv[1:])
    for line in sys.stdin:
        jobs[line.strip()]()
        print(_DONE.decode(), flush=True)
