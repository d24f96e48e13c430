"""The wait for a first result in a new process, with nothing cached and with everything cached."""

import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import fastauction as fa
from fastauction.engine.threads import thread_count

from .measure import duration, in_new_process, seconds, table

# A standard market, since `exact` needs less of its code for a tiny one. With no payments and a
# short time limit, next to all of the wait is importing, and compiling or loading.
_FIRST_USE = "fa.clear({market}, {name!r}, 'none', time_limit=0.1)"
_STANDARD = "fa.Scenario().market()"
_OTHER_MARKETS = {"mcafee": "fa.Market([1] * 100, range(100), [1] * 50)"}
_EMBEDDED = (
    f"import numpy as np; m = {_STANDARD}; outputs = *np.empty((3, 100), int), np.empty(100); "
    "inputs = m.demand, m.bid, m.channels, m.width, None, 0.0; "
    "fa.jit.kernel('greedy')(*inputs, *outputs, fa.jit.workspace(100, 50))"
)
# What gives a standard market each feature.
_FEATURES = {
    "asks": "ask=range(50)",
    "conflicts": "conflicts=[(0, 1)]",
    "links": "demand=[[99] * 50] * 100",
    "rounds": "arrival=range(100)",
}


def _cold_and_warm(statement: str, rounds: int) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        source = f"import fastauction as fa; {statement}"
        run = partial(in_new_process, source, NUMBA_CACHE_DIR=cache)
        cold, *warm = (seconds(run) for _ in range(1 + rounds))
    return [duration(cold), duration(np.median(warm))]


def first_use(mechanisms: Sequence[str] = tuple(fa.MECHANISMS), rounds: int = 3) -> None:
    statements = {
        f"`{name}`": _FIRST_USE.format(market=_OTHER_MARKETS.get(name, _STANDARD), name=name)
        for name in mechanisms
    }
    for feature, field in _FEATURES.items():
        market = f"{_STANDARD}.replace({field})"
        statements[f"`greedy` with {feature}"] = _FIRST_USE.format(market=market, name="greedy")
    statements["`upper_bound`"] = f"fa.upper_bound({_STANDARD})"
    statements["`jit.kernel` with `greedy`"] = _EMBEDDED
    rows = [[name, *_cold_and_warm(source, rounds)] for name, source in statements.items()]
    rows.append(["Importing Numba alone", *_cold_and_warm("import numba", rounds)])
    table("From a new process to a first result", ["First call", "Cold cache", "Warm cache"], rows)


def warmup(mechanisms: Sequence[str] = (), rounds: int = 2) -> None:
    rows = [
        [cores, *_cold_and_warm(f"fa.warmup(*{list(mechanisms)}, threads={cores})", rounds)]
        for cores in sorted({1, thread_count(None)})
    ]
    subject = ", ".join(f"`{name}`" for name in mechanisms) or "everything"
    table(f"`warmup` of {subject}, in a new process", ["Cores", "Cold cache", "Warm cache"], rows)


def workers(counts: Sequence[int] = (1, 8)) -> None:
    """Each worker clears one market with `greedy`."""
    first_use = _FIRST_USE.format(market=_STANDARD, name="greedy")
    source, rows = f"import time, fastauction as fa; {first_use}; result = time.process_time()", []
    for count in counts:
        with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(count) as pool:
            start = time.perf_counter()
            run = partial(in_new_process, NUMBA_CACHE_DIR=cache)
            busy = sum(result for result, _ in pool.map(run, [source] * count))
            rows.append([count, duration(time.perf_counter() - start), duration(busy)])
    header = ["Workers", "Until the last result", "Processor time of all"]
    table("Processes that start together on a cold cache", header, rows)


def startup() -> None:
    first_use()
    workers()
    warmup()
