"""Running a compiled mechanism over flat buffers: workspaces, chunks and threads."""

import functools
import itertools
import threading
from collections.abc import Iterator

import numpy as np

from ..kernels.base import limits
from ..kernels.base.status import OK, TOO_LARGE
from ..kernels.driver.payments import CRITICAL, NONE, RULES, VICKREY
from ..model import optional
from ..model.batch import Batch
from ..model.checks import Bools, Floats, Ints, frozen
from ..model.conflicts import Rows
from ..model.errors import LimitError
from ..model.market import Market, flat_mask
from .mechanisms import REUSE_KERNELS
from .routes import Route, route
from .threads import progress_bar, run_tasks, thread_count

# A market this small, whose scratch space is this small too, is over so soon that it runs on the
# caller's thread, where Ctrl-C has to wait for it.
_BRIEF_WORK = 40_000  # buyers x (buyers + sellers)
_BRIEF_WORDS = 12_288
_MOST_PER_CHUNK = 2_048

_NO_RESERVE = frozen(np.zeros(1))
_NOTHING = frozen(np.empty(0))
_NO_CONFLICTS = frozen(np.empty((0, 2), np.int32))
_NEVER_STOP = np.zeros(1, np.int64)

# demand, bid, channels, width, eligible, reserve, offsets: as a Batch holds them.
Markets = tuple[Floats, Floats, Ints, Floats, Bools, Floats, Ints]
# ask, start, conflicts, conflict_offsets, given: likewise.
OptionalFields = tuple[Floats, Floats, Rows, Ints, Bools]
# Rows of seller, channels and first_channel; payment; a row per metric.
Outputs = tuple[Ints, Floats, Floats]
# The payment rule; the first buyer to price, and the step to the next; whether to write the rest.
Pricing = tuple[int, int, int, bool]


class Scratch(threading.local):
    def __init__(self) -> None:
        self.done = counter()
        self.memory = np.empty(_BRIEF_WORDS, np.int64)


def counter() -> Ints:
    """Return one zero, on a cache line that no other thread writes to."""
    return np.zeros(16, np.int64)[8:9]


_scratch = Scratch()


@functools.lru_cache(maxsize=1024)
def _offsets(buyers: int, sellers: int, cells: int) -> Ints:
    return frozen(np.array([[0, buyers], [0, sellers], [0, cells]], np.int64))


def buffers_of(subject: Market | Batch) -> Markets:
    if isinstance(subject, Market):
        mask = flat_mask(subject)
        reserve = frozen(np.array([subject.reserve])) if subject.reserve else _NO_RESERVE
        offsets = _offsets(len(subject.demand), len(subject.channels), len(mask))
    else:
        mask, reserve, offsets = subject._eligible, subject.reserve, subject._offsets
    return subject.demand, subject.bid, subject.channels, subject.width, mask, reserve, offsets


def extras_of(subject: Market | Batch) -> OptionalFields:
    ask, start = (_NOTHING if column is None else column for column in (subject.ask, subject.start))
    if isinstance(subject, Batch):
        return ask, start, *optional.conflict_buffers(subject), frozen(optional.given_of(subject))
    rows = _NO_CONFLICTS if subject.conflicts is None else subject.conflicts
    given = np.array([[getattr(subject, field) is not None] for field in optional.OPTIONAL])
    return ask, start, rows, frozen(np.array([0, len(rows)])), frozen(given)


def new_outputs(buyers: int, markets: int) -> Outputs:
    return np.empty((3, buyers), np.int64), np.empty(buyers), np.empty((4, markets))


def is_brief(market: Market | Batch) -> bool:
    buyers = len(market.demand)
    return buyers * (buyers + len(market.channels)) <= _BRIEF_WORK


def buyers_to_price(buyer: int | None) -> tuple[int, int]:
    """Return the first buyer to price and the step to the next: for all, or for just this one."""
    return (0, 1) if buyer is None else (buyer, limits.MAX_BUYERS)


def run_market(
    market: Market, mechanism: str, rule: str, threads: int | None, progress: bool
) -> Outputs:
    """Clear one market. A long one spreads its payments over threads."""
    markets, buyers, code = buffers_of(market), len(market.demand), RULES[rule]
    if is_brief(market):
        outputs, task = new_outputs(buyers, 1), (0, 1, code, 0, 1, True)
        clearing, _, kernel = route(mechanism, market.ask is not None, market.conflicts is not None)
        inputs = (markets,) if clearing is None else (markets, extras_of(market))
        if kernel(*inputs, task, outputs, _NEVER_STOP, _scratch.done, _scratch.memory)[0] == OK:
            return outputs

    job = _Job(mechanism, markets, extras_of(market), counter())
    # Each thread repeats the allocation, which with conflicts costs more than all critical bids.
    local = code == CRITICAL and market.conflicts is not None and mechanism in REUSE_KERNELS
    shares = min(thread_count(threads), max(buyers, 1)) if code >= VICKREY and not local else 1
    priced = [counter() for _ in range(shares)]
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
    job = _Job(mechanism, buffers_of(batch), extras_of(batch), counter(), in_batch=buyer is None)
    start, step = buyers_to_price(buyer)
    tasks = (
        functools.partial(job.run, first, last, (RULES[rule], start, step, True))
        for first, last in chunks(count, workers, progress)
    )
    with progress_bar(progress, f"Clearing with {mechanism}", count) as update:
        run_tasks(tasks, workers, job.stop, lambda: update(sum(job.finished)))
    return job.outputs


def chunks(count: int, workers: int, progress: bool) -> Iterator[tuple[int, int]]:
    """Cut off a fixed share of what is left: few calls, yet threads that end together."""
    first, parts = 0, 32 * workers if progress else 1 + 8 * (workers - 1)
    while first < count:
        last = first + min(max((count - first) // parts, 1), _MOST_PER_CHUNK)
        yield first, last
        first = last


def allocate(market: Market, mechanism: str, stop: Ints) -> Ints:
    """Return each buyer's seller, working on this thread. It is undefined once `stop` is set."""
    return allocate_blocks(market, mechanism, stop)[0]


def allocate_blocks(market: Market, mechanism: str, stop: Ints) -> Ints:
    """Like `allocate`, but return three rows: seller, channels and first channel."""
    job = _Job(mechanism, buffers_of(market), extras_of(market), stop)
    job.run(0, 1, (NONE, 0, 1, True))
    return job.outputs[0]


class _Job:
    """One call's buffers, shared by its threads. Each thread grows a workspace of its own."""

    def __init__(
        self,
        mechanism: str,
        markets: Markets,
        extras: OptionalFields,
        stop: Ints,
        in_batch: bool = False,
    ) -> None:
        self.mechanism, self.stop, self.in_batch = mechanism, stop, in_batch
        self.markets, self.extras = markets, extras
        self.outputs = new_outputs(len(markets[0]), len(markets[5]))
        self.scratch = Scratch()
        self.finished: list[int] = []
        asks, _, conflicts = extras[4]
        self.kinds = asks + np.uint8(2) * conflicts
        # Empty chunks, so that any compiling comes before the workers, which Ctrl-C waits for.
        kinds = np.flatnonzero(np.bincount(self.kinds)).tolist()
        self.routes = {kind: route(mechanism, bool(kind & 1), bool(kind & 2)) for kind in kinds}
        for way in self.routes.values():
            self._run_alike(way, 0, 0, (NONE, 0, 1, True), self.scratch.done)

    def run(self, first: int, last: int, pricing: Pricing, done: Ints | None = None) -> None:
        starts = [first]
        if len(self.routes) > 1:
            starts += (first + 1 + np.flatnonzero(np.diff(self.kinds[first:last]))).tolist()
        for start, end in itertools.pairwise([*starts, last]):
            way = self.routes[self.kinds.item(start)]
            self._run_alike(way, start, end, pricing, self.scratch.done if done is None else done)
        self.finished.append(last - first)

    def _run_alike(self, way: Route, first: int, last: int, pricing: Pricing, done: Ints) -> None:
        """Clear a run of markets that all take one route."""
        inputs = (self.markets,) if way.clearing is None else (self.markets, self.extras)
        scratch, index = self.scratch, first
        while True:
            task = (index, last, *pricing)
            status, index = way.kernel(*inputs, task, self.outputs, self.stop, done, scratch.memory)
            if status == OK or self.stop[0]:
                return
            if status == TOO_LARGE:
                raise self._refusal(way, index)
            scratch.memory = np.empty(scratch.memory[0], np.int64)

    def _refusal(self, way: Route, index: int) -> LimitError:
        subject = f"market {index}" if self.in_batch else "this market"
        return LimitError(
            f"{subject} is too large for {self.mechanism}: {way.mechanism.LIMIT}. "
            "Use greedy, which is truthful and has no such limit",
            market=index if self.in_batch else None,
        )
