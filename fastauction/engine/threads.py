"""Long work runs on short-lived threads, so that the caller's thread can answer Ctrl-C.

Kernels release the GIL and poll a stop flag. No thread outlives its call, unless Ctrl-C finds it
compiling, and Numba's own threading layer is never started. So forking and calling from several
threads are both safe.
"""

import contextlib
import importlib
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from ..kernels.lang.interrupts import is_compiling
from ..model import checks
from ..model.checks import Ints
from .quota import quota_in_cores

T = TypeVar("T")

_MOST_THREADS = 1024
_TICK = 0.1  # Seconds between two updates of a progress bar.


def thread_count(threads: int | None) -> int:
    """Return the number of threads asked for, or else of the cores that this process may use."""
    if threads is not None:
        return min(checks.whole("threads", threads, low=1), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, quota_in_cores() or _MOST_THREADS)


def run_tasks(
    tasks: Iterable[Callable[[], T]],
    threads: int,
    stop: Ints,
    tick: Callable[[], None] | None = None,
) -> list[T]:
    """Run tasks on threads and return their results in order, calling `tick` ten times a second.

    On Ctrl-C or a task's error, set `stop[0]`, wait for the running tasks to give up, and raise.
    Ctrl-C does not wait for a task that is in the compiler, which ends by itself. With 0 threads,
    the tasks run on the caller's, and `tick` is called after each.
    """
    todo = list(tasks)
    if not threads:
        return [(task(), tick and tick())[0] for task in todo]
    waiting, lock = enumerate(todo), threading.Lock()
    results: dict[int, T] = {}
    errors: dict[int, BaseException] = {}
    exits: queue.SimpleQueue[None] = queue.SimpleQueue()

    def work() -> None:
        while not stop[0]:
            with lock:
                index, task = next(waiting, (0, None))
            if task is None:
                break
            try:
                results[index] = task()
            except BaseException as error:
                errors[index], stop[0] = error, 1
        exits.put(None)

    # Not a ThreadPoolExecutor, which refuses all work once the main thread has ended.
    running = min(threads, len(todo))
    workers = [threading.Thread(target=work, name="fastauction") for _ in range(running)]
    try:
        for worker in workers:
            try:
                worker.start()
            except RuntimeError:  # The system has no more, or Python 3.12's main thread has ended.
                work()
        while running:
            try:
                exits.get(timeout=_TICK)
                running -= 1
            except queue.Empty:
                if tick:
                    tick()
    except BaseException:
        stop[0] = 1
        for worker in workers:
            while worker.is_alive() and not is_compiling(worker):
                worker.join(_TICK)
        raise
    for worker in filter(threading.Thread.is_alive, workers):
        worker.join()
    if errors:
        raise errors[min(errors)]
    if tick:
        tick()
    return [results[index] for index in sorted(results)]


@contextlib.contextmanager
def progress_bar(show: bool, description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount completed, and draws it as a bar.

    The bar goes to standard error, or in a notebook to the cell's output.
    """
    if not show:
        yield lambda completed: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, redirect_stdout=False)
    task = bar.add_task(description, total=total)
    with _in_notebook(bar) if console.is_jupyter else _in_terminal(bar) as redraw:

        def update(completed: int) -> None:
            bar.update(task, completed=completed)
            redraw()

        yield update


@contextlib.contextmanager
def _in_terminal(bar: Any) -> Iterator[Callable[[], None]]:
    with bar:  # Rich redraws it from a thread of its own.
        yield lambda: None


@contextlib.contextmanager
def _in_notebook(bar: Any) -> Iterator[Callable[[], None]]:
    """Show the bar as an output that is updated in place. Rich's own way needs ipywidgets."""
    output = importlib.import_module("IPython.display").display(bar, display_id=True)
    drawn = time.monotonic()

    def redraw() -> None:
        nonlocal drawn
        if time.monotonic() - drawn >= _TICK:
            output.update(bar)
            drawn = time.monotonic()

    try:
        yield redraw
    finally:
        output.update(bar)
