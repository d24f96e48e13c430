"""Long work runs on short-lived threads, so that the caller's thread can answer Ctrl-C.

Kernels release the GIL and poll a stop flag. No thread outlives its call, and Numba's own threading
layer is never started, so forking and calling from several threads are both safe.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from . import _checks
from ._checks import Ints

T = TypeVar("T")


def thread_count(threads: int | None) -> int:
    """Return the number of threads asked for, or else of the cores that this process may use."""
    if threads is not None:
        return _checks.whole("threads", threads, low=1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_tasks(
    tasks: Iterable[Callable[[], T]],
    threads: int,
    stop: Ints,
    tick: Callable[[], None] | None = None,
) -> list[T]:
    """Run tasks on threads and return their results in order, calling `tick` ten times a second.

    On Ctrl-C or a task's error, set `stop[0]`, wait for the running tasks to give up, and raise.
    """
    todo = list(tasks)
    queue, lock = enumerate(todo), threading.Lock()
    results: dict[int, T] = {}

    def work() -> None:
        while not stop[0]:
            with lock:
                index, task = next(queue, (0, None))
            if task is None:
                return
            try:
                results[index] = task()
            except BaseException:
                stop[0] = 1
                raise

    with ThreadPoolExecutor(threads, "fastauction") as pool:
        try:
            workers = [pool.submit(work) for _ in range(min(threads, len(todo)))]
            while wait(workers, timeout=0.1).not_done:
                if tick:
                    tick()
        except BaseException:
            stop[0] = 1
            raise
    for worker in workers:
        worker.result()
    if tick:
        tick()
    return [results[index] for index in sorted(results)]


@contextlib.contextmanager
def progress_bar(show: bool, description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount completed, and draws it on standard error."""
    if not show:
        yield lambda completed: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda completed: bar.update(task, completed=completed)
