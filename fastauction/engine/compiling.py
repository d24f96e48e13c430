"""Telling a waiting user that Numba is compiling."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` once if anything is compiled, here or in a process that this waits for."""
    from numba.core import event

    from ..kernels.lang.locks import WAIT_EVENT

    pending = [callback]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with (
        event.install_listener("numba:compile", Listener()),
        event.install_listener(WAIT_EVENT, Listener()),
    ):
        yield
