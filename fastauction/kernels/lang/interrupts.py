"""Ctrl-C and `fork` while the compiler runs."""

import contextlib
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any

_THREAD_NAME = "fastauction-compiler"
POLL_SECONDS = 0.05  # On Windows, Ctrl-C cannot interrupt a wait that has no end.

_compiling = threading.RLock()
_waiting: set[threading.Thread] = set()
_waited = threading.local()
_abandoned: weakref.WeakSet[threading.Thread] = weakref.WeakSet()


def is_compiling(thread: threading.Thread) -> bool:
    """Say whether a thread is compiling or loading a kernel, or waiting for that to be done."""
    return thread in _waiting or thread.name == _THREAD_NAME


def seconds_compiling() -> float:
    """Return how long this thread has waited for kernels to be compiled or loaded."""
    return getattr(_waited, "seconds", 0.0)


def pause() -> None:
    """Sleep a moment. Pass on a Ctrl-C that ended the main thread's wait for this thread."""
    if threading.current_thread() in _abandoned:
        raise KeyboardInterrupt
    time.sleep(POLL_SECONDS)


@contextlib.contextmanager
def _noted_as_waiting() -> Iterator[None]:
    thread, start = threading.current_thread(), time.monotonic()
    _waiting.add(thread)
    try:
        yield
    finally:
        _waiting.discard(thread)
        _waited.seconds = seconds_compiling() + time.monotonic() - start


def off_the_main_thread(compiler: Callable[..., Any]) -> Callable[..., Any]:
    """Let the main thread only wait for the compiler, so that it answers Ctrl-C at once.

    Raised inside the compiler, the interrupt can be swallowed by a callback from LLVM, or leave a
    function half built. This way the compiler runs to its end, and the next call finds the code.
    """

    @_noted_as_waiting()
    def run(*args: Any, **keywords: Any) -> Any:
        future: Future[Any] = Future()

        def work() -> None:
            try:
                with _compiling:
                    future.set_result(compiler(*args, **keywords))
            except BaseException as error:
                future.set_exception(error)

        worker = threading.Thread(target=work, name=_THREAD_NAME)
        try:
            if threading.current_thread() is threading.main_thread() and _start(worker):
                while not future.done():  # An interrupted `join` would leave the thread unsound.
                    wait([future], POLL_SECONDS)
                worker.join()
            else:
                work()
        finally:
            _abandoned.add(worker)
        return future.result()

    return run


def _start(worker: threading.Thread) -> bool:
    try:
        worker.start()
    except RuntimeError:  # The system has no more threads, or Python is shutting down.
        return False
    return True


def _wait_for_the_compiler() -> None:
    """Hold a fork back until the compiler is done.

    The child would have no compiling thread, but would inherit its locks and its half-built code.
    Python forks whatever this function raises, so it has to sit out a Ctrl-C.
    """
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            _compiling.acquire()
            return


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_the_compiler,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )
