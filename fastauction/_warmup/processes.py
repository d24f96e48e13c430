"""Compiling ahead of time, on every core.

Numba compiles one function at a time in a process. So this process works down the list of jobs, and
as soon as it finds something that is not cached, it starts helper processes that take jobs from the
same list. They leave their code in the cache, from which this process loads it at the end.
"""

import collections
import contextlib
import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, cast

import numba

from .._clearing import clear_batch
from ..engine.compiling import on_compile
from ..engine.interpreter import start_python
from ..engine.threads import thread_count
from ..kernels.lang.cache import writable_folder
from ..kernels.lang.compiler import CHECKED
from ..kernels.lang.interrupts import POLL_SECONDS
from ..mechanisms.choice import Choice, chosen
from ..model.batch import Batch
from ..model.errors import InputError
from .jobs import EVERYTHING, FEATURES, RULES, jobs_for

_DONE = b"The job is done."


def warmup(
    *mechanisms: Choice, threads: int | None = None, only: Iterable[str] | None = None
) -> None:
    """Compile all that the named mechanisms can need, and cache it for later processes.

    With no names, compile every mechanism, `upper_bound`, and the engine beneath users' rules.
    `only` keeps to plain markets and some of "asks", "conflicts", "links", "rounds" and "jit";
    `only="plain"` is the quickest. `threads` is the number of cores to use; by default, all.
    """
    compile_ahead(mechanisms, only, threads, lambda name: None)


def _features(only: Iterable[str] | None) -> list[str]:
    named = list(FEATURES if only is None else [only] if isinstance(only, str) else only)
    for name in named:
        if name not in ("plain", *FEATURES):
            raise InputError(
                f"unknown feature {name!r}; choose from plain, {', '.join(FEATURES)}", "only"
            )
    return named


def compile_ahead(
    mechanisms: Sequence[Choice],
    only: Iterable[str] | None,
    threads: int | None,
    report: Callable[[str], None],
) -> None:
    """Do what `warmup` does, and call `report` with the name of each job as it is finished."""
    rows = list(map(chosen, mechanisms))
    order = [RULES if row.function else row.name for row in rows] or EVERYTHING, _features(only)
    jobs = jobs_for(*order)
    waiting, finished = collections.deque(jobs), set()

    def finish(name: str) -> None:
        finished.add(name)
        report(name)

    helpers = _Helpers(thread_count(threads) - 1, json.dumps(order), waiting, finish)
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
    for row in rows:
        if row.function:  # No cache holds a user's rule, so this serves the present process only.
            clear_batch(Batch([]), row)


def _taken_from(waiting: collections.deque[str]) -> Iterator[str]:
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


class _Helpers:
    """Processes that fill the cache, each fed with jobs by a thread of this process."""

    def __init__(
        self,
        count: int,
        order: str,
        waiting: collections.deque[str],
        finish: Callable[[str], None],
    ) -> None:
        self._count, self._waiting = count, waiting
        self._order, self._finish = order, finish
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
                process = start_python("-c", source, self._order, **settings)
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
            while feeder.is_alive():
                time.sleep(POLL_SECONDS)

    def stop(self) -> None:
        with self._lock:
            self._waiting.clear()
            for process, _ in self._running:
                process.kill()
        self.wait()


def serve() -> None:
    """In a helper process, run the jobs whose names arrive on standard input."""
    jobs = jobs_for(*json.loads(sys.argv[1]))
    for line in sys.stdin:
        jobs[line.strip()]()
        print(_DONE.decode(), flush=True)
