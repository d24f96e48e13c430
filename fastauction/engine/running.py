"""Running a built-in mechanism or a user's rule over flat buffers: workspaces, chunks, threads."""

import functools
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..kernels.base.limits import MAX_BUYERS
from ..kernels.base.optional import EVERY_FIELD, TIMES
from ..kernels.base.status import INFEASIBLE, OK, OUTSIDE_MODEL, TOO_LARGE, WORKSPACE_TOO_SMALL
from ..kernels.driver.addresses import address_of
from ..kernels.driver.batch import clear_markets
from ..kernels.driver.calls import MARKET, PRICED, PROGRESS_WORDS, ROUTE_WORDS
from ..kernels.driver.payments import NONE, OWN, RULES
from ..model.batch import Batch
from ..model.buffers import kernel_buffers, optional_buffers
from ..model.checks import Floats, Ints
from ..model.columns import distinct
from ..model.errors import InputError, LimitError
from ..model.market import Market
from .routes import USERS_RULE, Route, route, with_distinct_asks
from .threads import progress_bar, run_tasks, thread_count

if TYPE_CHECKING:
    from .adapters import Rule

# A market this small, whose scratch space is this small too, is over so soon that it runs on the
# caller's thread, where Ctrl-C has to wait for it.
_SMALL_WORK = 40_000  # buyers x (buyers + sellers)
_SMALL_WORDS = 12_288
_MOST_PER_CHUNK = 2_048

_NEVER_STOP = np.zeros(1, np.int64)
_NO_MORE = None, None

# Rows of seller, channels and first_channel; payment; a row per metric; round; receipts. The last
# two are None if the route is plain. Receipts mean something only for a two-sided mechanism.
Outputs = tuple[Ints, Floats, Floats, Ints | None, Floats | None]


class _Workspace(threading.local):
    def __init__(self, register: list[Floats] | None = None) -> None:
        self.progress = _unshared(PROGRESS_WORDS, np.float64)
        self.memory = np.empty(_SMALL_WORDS, np.int64)
        if register is not None:
            register.append(self.progress)


def _unshared(count: int, kind: type) -> Any:
    """Return zeros, on a cache line that no other thread writes to."""
    return np.zeros(count + 16, kind)[8:-8]


_workspace = _Workspace()


def run(
    subject: Market | Batch,
    mechanism: "str | Rule",
    rule: str,
    threads: int | None = None,
    progress: bool = False,
    buyer: int | None = None,
) -> Outputs:
    """Clear a market or a batch. Threads share out the one's prices, or the other's markets.

    Given a `buyer`, price only that one in each market; other payments and revenue are undefined.
    """
    single, buyers = isinstance(subject, Market), len(subject.bid)
    small = buyers * (buyers + len(subject.channels)) <= _SMALL_WORK
    start, step = (0, 1) if buyer is None else (buyer, MAX_BUYERS)
    if small and single and type(mechanism) is str:  # As a job would, without the cost of one.
        markets, given, optional = kernel_buffers(subject), int(subject._given) & EVERY_FIELD, None
        if given:
            optional = with_distinct_asks(mechanism, markets, optional_buffers(subject))
            given = optional[-1].item()
        _, plain, table = _routing(mechanism, (given,))
        optional = None if plain else optional or optional_buffers(subject)
        outputs, task = _new_outputs(subject, buyers, 1, plain), (0, 1, RULES[rule], start, step)
        counts, memory = _workspace.progress, _workspace.memory
        if (
            clear_markets(markets, optional, task, table, outputs, _NEVER_STOP, counts, memory)
            == OK
        ):
            return outputs + _NO_MORE if plain else outputs

    job = Job(subject, mechanism, RULES[rule], numbered=not single and buyer is None)
    here = job.rule is not None and ((small and single) or not job.rule.on_any_thread)
    if here and not progress:
        return job.clear_here(start, step)
    if small and not (single or progress or job.rule) and job.clear_if_small(start, step):
        return (job.outputs + _NO_MORE)[:5]
    workers = thread_count(threads) if job.rule is None or job.rule.on_many_threads else 1
    if single:
        shared = job.payment in job.routes[job.given.item()].shared_rules
        shares = min(workers, max(buyers, 1)) if shared and buyer is None and not here else 1
        return job.share_market(shares, start, step, here, progress)
    return job.share_batch(workers, start, step, here, progress)


def allocate(market: Market, mechanism: str, stop: Ints) -> Ints:
    """Return each buyer's seller, working on this thread. It is undefined once `stop` is set."""
    return allocate_blocks(market, mechanism, stop)[0]


def allocate_blocks(market: Market, mechanism: str, stop: Ints) -> Ints:
    """Like `allocate`, but return three rows: seller, channels and first channel."""
    job = Job(market, mechanism, NONE, prices=False, stop=stop)
    return job.clear_here()[0]


def _new_outputs(subject: Market | Batch, buyers: int, markets: int, plain: bool) -> Any:
    outputs = np.empty((3, buyers), np.int64), np.empty(buyers), np.empty((4, markets))
    if plain:
        return outputs
    return *outputs, np.empty(buyers, np.int64), np.zeros(len(subject.channels))


@functools.lru_cache(maxsize=1024)
def _routing(
    mechanism: str, kinds: tuple[int, ...], prices: bool = True
) -> tuple[dict[int, Route], bool, Ints]:
    """Compile a route for each of these values of `given`, and say whether all are plain.

    The table has their addresses, in a row for each value. A plain loop reads row 0.
    """
    routes = {kind: route(mechanism, kind, prices) for kind in kinds}
    plain = all(found.plain for found in routes.values())
    table = np.zeros((1 if plain else max(kinds) + 1, ROUTE_WORDS), np.int64)
    for kind, found in routes.items():
        table[0 if plain else kind, : len(found.kernels)] = list(map(address_of, found.kernels))
    return routes, plain, table


class Job:
    """One call's buffers, shared by its threads. Each thread grows a workspace of its own."""

    def __init__(
        self,
        subject: Market | Batch,
        mechanism: "str | Rule",
        payment: int,
        numbered: bool = False,
        prices: bool = True,
        stop: Ints | None = None,
        loop: Any = clear_markets,
    ) -> None:
        self.loop = loop
        self.subject, self.payment, self.numbered = subject, payment, numbered
        self.stop = _unshared(1, np.int64) if stop is None else stop
        self.markets, optional = kernel_buffers(subject), optional_buffers(subject)
        if isinstance(mechanism, str):
            optional = with_distinct_asks(mechanism, self.markets, optional)
        self.given, self.count = optional[-1], len(optional[-1])
        kinds = tuple(distinct(self.given)) or (0,)
        if isinstance(mechanism, str):
            self.name, self.rule = mechanism, None
            self.routes, plain, self.table = _routing(mechanism, kinds, prices)
        else:
            from .own import BoundRule

            as_it_is = None if any(kind & TIMES for kind in kinds) else subject
            self.name, self.rule = mechanism.name, BoundRule(mechanism, as_it_is, explains=True)
            self.routes, _, table = _routing(USERS_RULE, kinds, prices)
            plain, self.table = kinds == (0,) and not self.rule.two_sided, table.copy()
            words = list(map(address_of, self.rule.words))
            for kind, found in self.routes.items():
                self.table[kind, len(found.kernels) : len(found.kernels) + len(words)] = words
        self.optional = None if plain else optional
        self.outputs = self._new_outputs()
        self.progress: list[Floats] = []
        self.workspace = _Workspace(self.progress)
        self.finished: list[int] = []

    def _new_outputs(self) -> Any:
        return _new_outputs(self.subject, len(self.markets[0]), self.count, self.optional is None)

    def clear_here(self, start: int = 0, step: int = 1) -> Outputs:
        """Clear every market on this thread."""
        return (self.clear(0, self.count, start, step, self.outputs) + _NO_MORE)[:5]

    def clear_if_small(self, start: int, step: int) -> bool:
        """Clear every market on this thread, unless one needs more than the first workspace."""
        inputs, own = (self.markets, self.optional), self.workspace
        task, buffers = (0, self.count, self.payment, start, step), (own.progress, own.memory)
        return self.loop(*inputs, task, self.table, self.outputs, self.stop, *buffers) == OK

    def share_batch(self, workers: int, start: int, step: int, here: bool, shown: bool) -> Outputs:
        parts = chunks(self.count, workers, shown)
        tasks = [functools.partial(self.clear, *part, start, step, self.outputs) for part in parts]
        self._share(tasks, 0 if here else workers, shown, self.count, lambda: sum(self.finished))
        return (self.outputs + _NO_MORE)[:5]

    def share_market(self, shares: int, start: int, step: int, here: bool, shown: bool) -> Outputs:
        """Each thread finds the allocation for itself, and prices every so many buyers."""
        parts = [self.outputs, *(self._new_outputs() for _ in range(1, shares))]
        tasks = [
            functools.partial(self.clear, 0, 1, start + share, step * shares, outputs)
            for share, outputs in enumerate(parts)
        ]
        self._share(tasks, 0 if here else shares, shown, len(self.subject.bid), self._priced)
        blocks, payment, metrics, *_ = self.outputs
        for share in range(1, shares):
            if not np.array_equal(parts[share][0], blocks):  # A rule that draws random numbers.
                return self.share_market(1, start, step, here, False)
            payment[share::shares] = parts[share][1][share::shares]
        if shares > 1:
            metrics[1] = payment.cumsum()[-1]  # Revenue, added in the kernel's order.
        return (self.outputs + _NO_MORE)[:5]

    def _share(self, tasks: Any, threads: int, shown: bool, total: int, done: Any) -> None:
        # An empty chunk, so that any compiling comes before the workers, which Ctrl-C waits for.
        self.clear(0, 0, 0, 1, self.outputs)
        with progress_bar(shown, f"Clearing with {self.name}", total) as update:
            run_tasks(tasks, threads, self.stop, lambda: update(done()))

    def _priced(self) -> int:
        return min(int(sum(each[PRICED] for each in self.progress)), len(self.subject.bid))

    def clear(self, first: int, last: int, start: int, step: int, outputs: Any) -> Any:
        own, index = self.workspace, first
        while True:
            inputs = self.markets, self.optional, (index, last, self.payment, start, step)
            try:
                status = self.loop(
                    *inputs, self.table, outputs, self.stop, own.progress, own.memory
                )
            except Exception as error:
                if self.rule is None:
                    raise
                raise self.rule.raised(error, own.progress, self.numbered) from error
            if status == OK or self.stop[0]:
                self.finished.append(last - first)
                return outputs
            index = int(own.progress[MARKET])
            if status != WORKSPACE_TOO_SMALL:
                raise self._error(status, index, own.progress)
            own.memory = np.empty(own.memory[0], np.int64)

    def _error(self, status: int, index: int, progress: Floats) -> Exception:
        subject = f"market {index}" if self.numbered else "this market"
        if status == OUTSIDE_MODEL:
            return InputError(f"{self.name} is not defined for {subject}", "mechanism")
        if status == TOO_LARGE or self.rule is None:
            limit = self.routes[self.given.item(index)].limit
            return LimitError(
                f"{subject} is too large for {self.name}: {limit}. "
                "Use greedy, which is truthful and has no such limit",
                market=index if self.numbered else None,
            )
        if status == INFEASIBLE:
            return self.rule.infeasible(progress, self.numbered)
        return self.rule.bad_payment(self.payment == OWN, progress, self.numbered)


def chunks(count: int, workers: int, progress: bool) -> Iterator[tuple[int, int]]:
    """Cut off a fixed share of what is left: few calls, yet threads that end together."""
    first, parts = 0, 32 * workers if progress else 1 + 8 * (workers - 1)
    while first < count:
        last = first + min(max((count - first) // parts, 1), _MOST_PER_CHUNK)
        yield first, last
        first = last
