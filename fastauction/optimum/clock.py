"""The clock by which `exact` keeps its time limit."""

import time

from ..kernels.lang.interrupts import seconds_compiling


def now() -> float:
    """Return this thread's time in seconds, which stands still while it waits for the compiler.

    So a kernel can be compiled when a market first needs it, at no cost to that market's search.
    """
    return time.monotonic() - seconds_compiling()


def on_the_wall(deadline: float) -> float:
    """Turn a deadline by `now` into one by `time.monotonic`."""
    return time.monotonic() + deadline - now()
