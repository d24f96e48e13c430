"""Running a compiled mechanism over flat buffers: workspaces, chunks and threads."""

import functools
import importlib
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from ..kernels.base import limits
from ..kernels.base.status import OK, TOO_LARGE
from ..kernels.driver.batch import batch_kernel
from ..kernels.driver.payments import NONE, RULES, VICKREY
from ..model.batch import Batch
from ..model.checks import Bools, Floats, Ints, frozen
from ..model.errors import LimitError
from ..model.market import Market, flat_mask
from .mechanisms import KERNELS
from .threads import progress_bar, run_tasks, thread_count

# A market this small, whose scratch space is this small too, is over so soon that it runs on the
# caller's thread, where Ctrl-C has to wait for it.
_BRIEF_WORK = 40_000  # buyers x (buyers + sellers)
_BRIEF_WORDS = 12_288
_MOST_PER_CHUNK = 2_048

_NO_RESERVE = frozen(np.zeros(1))
_NEVER_STOP = np.zeros(1, np.int64)

# demand, bid, channels, width, eligible, reserve, offsets: as a Batch holds them.
Markets = tuple[Floats, Floats, Ints, Floats, Bools, Floats, Ints]
# Rows of seller, channels and first_channel; payment; a row per metric.
Outputs = tuple[Ints, Floats, Floats]


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.done = _counter()
        self.memory = np.empty(_BRIEF_WORDS, np.int64)


def _counter() -> Ints:
    """Return one zero, on a cache line that no other thread writes to."""
    return np.zeros(16, np.int64)[8:9]


_scratch = _Scratch()


def kernel_module(mechanism: str) -> ModuleType:
    return importlib.import_module(f"..kernels.{KERNELS[mechanism]}", __package__)


@functools.cache
def _kernel(mechanism: str) -> Any:
    return batch_kernel(kernel_module(mechanism))


@functools.lru_cache(maxsize=1024)
def _offsets(buyers: int, sellers: int, cells: int) -> Ints:
    return frozen(np.array([[0, buyers], [0, sellers], [0, cells]], np.int64))


def _as_batch(market: Market) -> Markets:
    mask = flat_mask(market)
    reserve = frozen(np.array([market.reserve])) if market.reserve else _NO_RESERVE
    offsets = _offsets(len(market.demand), len(market.channels), len(mask))
    return market.demand, market.bid, market.channels, market.width, mask, reserve, offsets


def _outputs(buyers: int, markets: int) -> Outputs:
    return np.empty((3, buyers), np.int64), np.empty(buyers), np.empty((4, markets))


def run_market(
    market: Market, mechanism: str, rule: str, threads: int | None, progress: bool
) -> Outputs:
    """Clear one market. A long one spreads its payments over threads."""
    markets, buyers, code = _as_batch(market), len(market.demand), RULES[rule]
    if buyers * (buyers + len(market.channels)) <= _BRIEF_WORK:
        outputs, task = _outputs(buyers, 1), (0, 1, code, 0, 1, True)
        kernel = _kernel(mechanism)
        if kernel(markets, task, outputs, _NEVER_STOP, _scratch.done, _scratch.memory)[0] == OK:
            return outputs

    job = _Job(mechanism, markets, _counter())
    shares = min(thread_count(threads), max(buyers, 1)) if code >= VICKREY else 1
    priced = [_counter() for _ in range(shares)]
    tasks = (
        functools.partial(job.run, 0, 1, (code, share, shares, share == 0), priced[share])
        for share in range(shares)
    )
    with progress_bar(progress, f"Clearing with {mechanism}", buyers) as update:
        run_tasks(tasks, shares, job.stop, lambda: update(int(np.sum(priced))))
    _, payment, metrics = job.outputs
    if shares > 1:
        metrics[1] = payment.cumsum()[-1]  # Revenue, added in the kernel's order.
    return job.outputs


def run_batch(
    batch: Batch,
    mechanism: str,
    rule: str,
    threads: int | None,
    progress: bool,
    buyer: int | None = None,
) -> Outputs:
    """Clear a batch in chunks, which threads take as they come free.

    Given a `buyer`, price only that one in each market; other payments and revenue are undefined.
    """
    count, workers = len(batch), thread_count(threads)
    arrays = batch.demand, batch.bid, batch.channels, batch.width
    markets = (*arrays, batch._eligible, batch.reserve, batch._offsets)
    job = _Job(mechanism, markets, _counter(), in_batch=buyer is None)
    start, step = (0, 1) if buyer is None else (buyer, limits.MAX_BUYERS)
    tasks = (
        functools.partial(job.run, first, last, (RULES[rule], start, step, True))
        for first, last in _chunks(count, 32 * workers if progress else 1 + 8 * (workers - 1))
    )
    with progress_bar(progress, f"Clearing with {mechanism}", count) as update:
        run_tasks(tasks, workers, job.stop, lambda: update(sum(job.finished)))
    return job.outputs


def _chunks(count: int, parts: int) -> Iterator[tuple[int, int]]:
    """Cut off one part in `parts` of what is left: few calls, yet threads that end together."""
    first = 0
    while first < count:
        last = first + min(max((count - first) // parts, 1), _MOST_PER_CHUNK)
        yield first, last
        first = last


def allocate(market: Market, mechanism: str, stop: Ints) -> Ints:
    """Return each buyer's seller, working on this thread. It is undefined once `stop` is set."""
    job = _Job(mechanism, _as_batch(market), stop)
    job.run(0, 1, (NONE, 0, 1, True))
    return job.outputs[0][0]


class _Job:
    """One call's buffers, shared by its threads. Each thread grows a workspace of its own."""

    def __init__(
        self, mechanism: str, markets: Markets, stop: Ints, in_batch: bool = False
    ) -> None:
        self.mechanism, self.markets, self.stop, self.in_batch = mechanism, markets, stop, in_batch
        self.outputs = _outputs(len(markets[0]), len(markets[5]))
        self.scratch = _Scratch()
        self.finished: list[int] = []
        # An empty chunk, so that any compiling comes before the workers, which Ctrl-C waits for.
        self.run(0, 0, (NONE, 0, 1, True))

    def run(
        self, first: int, last: int, pricing: tuple[int, int, int, bool], done: Ints | None = None
    ) -> None:
        kernel, scratch, index = _kernel(self.mechanism), self.scratch, first
        done = scratch.done if done is None else done
        while True:
            task = (index, last, *pricing)
            status, index = kernel(
                self.markets, task, self.outputs, self.stop, done, scratch.memory
            )
            if status == OK or self.stop[0]:
                break
            if status == TOO_LARGE:
                raise self._refusal(index)
            scratch.memory = np.empty(scratch.memory[0], np.int64)
        self.finished.append(last - first)

    def _refusal(self, index: int) -> LimitError:
        subject = f"market {index}" if self.in_batch else "this market"
        return LimitError(
            f"{subject} is too large for {self.mechanism}: {kernel_module(self.mechanism).LIMIT}. "
            "Use greedy, which is truthful and has no such limit",
            market=index if self.in_batch else None,
        )
