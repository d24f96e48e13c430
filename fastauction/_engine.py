"""Running a compiled mechanism over flat buffers: workspaces, chunks and threads."""

import functools
import importlib
import threading
from typing import Any, NamedTuple

import numpy as np

from ._batch import Batch
from ._checks import Bools, Floats, Ints, frozen
from ._errors import LimitError
from ._market import Market
from ._mechanisms import Mechanism
from ._threads import progress_bar, run_tasks, thread_count
from .kernels import limits
from .kernels.driver import batch_kernel
from .kernels.payments import CRITICAL, RULES, VICKREY
from .kernels.status import OK, TOO_LARGE

# A market this small, whose scratch space is this small too, is over so soon that it runs on the
# caller's thread, where Ctrl-C has to wait for it.
_BRIEF_WORK = 40_000  # buyers x (buyers + sellers)
_BRIEF_WORDS = 12_288
_CHUNKS_PER_THREAD = 64
_MOST_PER_CHUNK = 2_048
_SIGNAL_STRIDE = 8  # The stop flag and each counter of progress get a cache line of their own.

_NO_MASK = frozen(np.empty(0, np.bool_))
_NO_RESERVE = frozen(np.zeros(1))

Markets = tuple[Floats, Floats, Ints, Floats, Bools, Floats, Ints]


class Outputs(NamedTuple):
    blocks: Ints  # Rows: seller, channels, first_channel.
    payment: Floats
    metrics: Floats  # A row per metric, a column per market.


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.signals = _signals(1)
        self.memory = np.empty(_BRIEF_WORDS, np.int64)


def _signals(shares: int) -> Ints:
    return np.zeros(_SIGNAL_STRIDE * (shares + 1), np.int64)


_scratch = _Scratch()


def kernel_module(row: Mechanism) -> Any:
    return importlib.import_module(f".kernels.{row._kernel}", __package__)


@functools.cache
def _kernel(name: str) -> Any:
    return batch_kernel(importlib.import_module(f".kernels.{name}", __package__))


@functools.lru_cache(maxsize=1024)
def _offsets(buyers: int, sellers: int, cells: int) -> Ints:
    return frozen(np.array([[0, buyers], [0, sellers], [0, cells]], np.int64))


def _buffers(market: Market) -> Markets:
    """Present one market as a batch."""
    mask = _NO_MASK if market.eligible is None else market.eligible.reshape(-1)
    reserve = frozen(np.array([market.reserve])) if market.reserve else _NO_RESERVE
    offsets = _offsets(len(market.demand), len(market.channels), len(mask))
    return market.demand, market.bid, market.channels, market.width, mask, reserve, offsets


def _outputs(buyers: int, markets: int) -> tuple[Ints, Floats, Floats]:
    return np.empty((3, buyers), np.int64), np.empty(buyers), np.empty((4, markets))


def run_market(
    market: Market, row: Mechanism, rule: str, threads: int | None, progress: bool
) -> tuple[Ints, Floats, Floats]:
    """Clear one market. A long one spreads its payments over threads."""
    markets, buyers, code = _buffers(market), len(market.demand), RULES[rule]
    outputs = _outputs(buyers, 1)
    if buyers * (buyers + len(market.channels)) <= _BRIEF_WORK:
        task, scratch = (0, 1, code, 0, 1), _scratch
        if _kernel(row._kernel)(markets, task, outputs, scratch.signals, scratch.memory)[0] == OK:
            return outputs

    shares = min(thread_count(threads), max(buyers, 1)) if code in (VICKREY, CRITICAL) else 1
    job = _Job(row, markets, outputs, _signals(shares))
    tasks = [functools.partial(job.run, 0, 1, code, share, shares) for share in range(shares)]
    with progress_bar(progress, f"Clearing with {row.name}", buyers) as update:
        run_tasks(tasks, shares, job.signals, lambda: update(int(job.signals[1:].sum())))
    if shares > 1:
        outputs[2][1] = outputs[1].cumsum()[-1]  # Revenue, added in the kernel's order.
    return outputs


def run_batch(
    batch: Batch, row: Mechanism, rule: str, threads: int | None, progress: bool
) -> tuple[Ints, Floats, Floats]:
    """Clear a batch in chunks, which threads take as they come free."""
    count, workers = len(batch), thread_count(threads)
    markets = (
        *(batch.demand, batch.bid, batch.channels, batch.width),
        *(batch._eligible, batch.reserve, batch._offsets),
    )
    job = _Job(row, markets, _outputs(len(batch.demand), count), _signals(1), names=True)
    size = min(max(count // (workers * _CHUNKS_PER_THREAD), 1), _MOST_PER_CHUNK)
    tasks = [
        functools.partial(job.run, first, min(first + size, count), RULES[rule], 0, 1)
        for first in range(0, count, size)
    ]
    with progress_bar(progress, f"Clearing with {row.name}", count) as update:
        run_tasks(tasks, workers, job.signals, lambda: update(sum(job.finished)))
    return job.outputs


class _Job:
    """One call's buffers, shared by its threads. Each thread grows a workspace of its own."""

    def __init__(
        self, row: Mechanism, markets: Markets, outputs: Any, signals: Ints, names: bool = False
    ) -> None:
        self.row, self.markets, self.outputs, self.signals = row, markets, outputs, signals
        self.names = names
        self.finished: list[int] = []
        self.kernel, self.scratch = _kernel(row._kernel), _Scratch()
        # An empty chunk, so that any compiling is done here, where Ctrl-C can break in.
        self.run(0, 0, 0, 0, 1)

    def run(self, first: int, last: int, *pricing: int) -> None:
        scratch, index = self.scratch, first
        while True:
            task = (index, last, *pricing)
            status, index = self.kernel(
                self.markets, task, self.outputs, self.signals, scratch.memory
            )
            if status == OK or self.signals[0]:
                break
            if status == TOO_LARGE:
                raise self._refusal(index)
            scratch.memory = np.empty(int(scratch.memory[0]), np.int64)
        self.finished.append(last - first)

    def _refusal(self, index: int) -> LimitError:
        buyers, sellers, _ = np.diff(self.markets[-1][:, index : index + 2]).ravel().tolist()
        if self.row.name == "knapsack":
            cause = (
                f"a seller's table would pass {limits.MAX_KNAPSACK_SPAN:,} channels, or "
                f"{limits.MAX_KNAPSACK_CELLS:,} cells (buyers x channels)"
            )
        else:
            cause = (
                f"with {buyers:,} buyers and {sellers:,} sellers, a round's matching would pass "
                f"{limits.MAX_MATCHING_CELLS:,} pairs"
            )
        subject = f"market {index}" if self.names else "this market"
        return LimitError(
            f"{subject} is too large for {self.row.name}: {cause}. "
            "Use greedy, which is truthful and has no such limit",
            market=index if self.names else None,
        )
