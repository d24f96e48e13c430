"""Ctrl-C and `fork` while the compiler runs."""

import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

_compiling = threading.RLock()


def off_the_main_thread(compiler: Callable[..., Any]) -> Callable[..., Any]:
    """Let the main thread only wait for the compiler, so that it answers Ctrl-C at once.

    Raised inside the compiler, the interrupt can be swallowed by a callback from LLVM, or leave a
    function half built. This way the compiler runs to its end, and the next call finds the code.
    """

    def run(*args: Any, **keywords: Any) -> Any:
        future: Future[Any] = Future()

        def work() -> None:
            try:
                with _compiling:
                    future.set_result(compiler(*args, **keywords))
            except BaseException as error:
                future.set_exception(error)

        worker = threading.Thread(target=work, name="fastauction-compiler")
        if threading.current_thread() is threading.main_thread() and _start(worker):
            future.exception()  # Unlike `join`, this wait leaves the thread sound if interrupted.
            worker.join()
        else:
            work()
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
