"""The wait for a first result in a new process, with nothing cached and with everything cached."""

import tempfile
from collections.abc import Sequence
from functools import partial

import numpy as np

import fastauction as fa
from fastauction.engine.threads import thread_count

from .measure import duration, in_new_process, seconds, table

# A standard market, since `exact` needs less of its code for a tiny one. With no payments and a
# short time limit, next to all of the wait is importing, and compiling or loading.
_FIRST_USE = "fa.clear(fa.Scenario().market(), {!r}, 'none', time_limit=0.1)"


def _cold_and_warm(statement: str, rounds: int) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        source = f"import fastauction as fa; {statement}"
        run = partial(in_new_process, source, NUMBA_CACHE_DIR=cache)
        cold, *warm = (seconds(run) for _ in range(1 + rounds))
    return [duration(cold), duration(np.median(warm))]


def first_use(mechanisms: Sequence[str] = tuple(fa.MECHANISMS), rounds: int = 3) -> None:
    statements = {name: _FIRST_USE.format(name) for name in mechanisms}
    statements["upper_bound"] = "fa.upper_bound(fa.Scenario().market())"
    rows = [[f"`{name}`", *_cold_and_warm(source, rounds)] for name, source in statements.items()]
    rows.append(["Importing Numba alone", *_cold_and_warm("import numba", rounds)])
    table("From a new process to a first result", ["First call", "Cold cache", "Warm cache"], rows)


def warmup(mechanisms: Sequence[str] = (), rounds: int = 2) -> None:
    rows = [
        [cores, *_cold_and_warm(f"fa.warmup(*{list(mechanisms)}, threads={cores})", rounds)]
        for cores in sorted({1, thread_count(None)})
    ]
    subject = ", ".join(f"`{name}`" for name in mechanisms) or "everything"
    table(f"`warmup` of {subject}, in a new process", ["Cores", "Cold cache", "Warm cache"], rows)


def startup() -> None:
    first_use()
    warmup()
