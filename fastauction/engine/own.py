"""Running a user's mechanism over a market or a batch, and saying what went wrong with it."""

import functools
import re
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from ..kernels.base.status import INFEASIBLE, OK, WORKSPACE_TOO_SMALL
from ..kernels.custom.loop import through_the_interpreter
from ..kernels.custom.views import desk_state, python_view
from ..kernels.driver.payments import NONE, RULES
from ..model.batch import Batch
from ..model.checks import Ints
from ..model.errors import InputError, VerificationError
from ..model.market import Market
from ..model.outcome import UNASSIGNED, Outcome
from ..model.verify import verify_allocation
from . import adapters, running
from .rules import OwnMechanism
from .threads import progress_bar, run_tasks, thread_count


def run_own(
    subject: Market | Batch,
    row: OwnMechanism,
    rule: str,
    threads: int | None,
    progress: bool,
    buyer: int | None = None,
) -> running.Outputs:
    """Do what `running.run_market` and `run_batch` do. One market is never shared among threads.

    A Python rule runs on the caller's thread, where Ctrl-C and a debugger reach it.
    """
    in_batch = isinstance(subject, Batch)
    job = _Job(subject, row, (RULES[rule], *running.buyers_to_price(buyer), True), buyer is None)
    count = len(job.markets[5])
    # Numba's default threading layer aborts the process if two threads enter parallel code.
    alone = not row.compiled or getattr(row.function, "targetoptions", {}).get("parallel")
    workers = 1 if alone else thread_count(threads)
    tasks = [functools.partial(job.run, *at) for at in running.chunks(count, workers, progress)]
    total = count if in_batch else len(subject.bid)
    with progress_bar(progress, f"Clearing with {row.name}", total) as update:
        if row.compiled and (in_batch or not running.is_brief(subject)):
            finished = job.finished if in_batch else job.priced
            run_tasks(tasks, workers, job.stop, lambda: update(int(sum(finished))))
        else:
            for task in tasks:
                task()
                update(sum(job.finished))
        update(total)
    return job.outputs


def linkable(row: OwnMechanism) -> ModuleType:
    """Compile a rule's loop, and return it in a stand-in module for `driver.linking`."""
    job = _Job(Batch([]), row, (NONE, 0, 1, True), False)
    if not row.compiled:
        job.loop = through_the_interpreter(adapters.loop_of(row))
        job.run(0, 0)  # Compiled later, from a kernel, it would inherit options that forbid Python.
    module = ModuleType("<a rule>")
    vars(module)["loop"] = job.loop
    return module


class _Job:
    def __init__(
        self, subject: Market | Batch, row: OwnMechanism, pricing: running.Pricing, numbered: bool
    ) -> None:
        self.row, self.pricing = row, pricing
        self.numbered = numbered and isinstance(subject, Batch)
        self.markets, self.extras = running.buffers_of(subject), running.extras_of(subject)
        self.outputs = running.new_outputs(len(subject.bid), len(self.markets[5]))
        self.stop, self.scratch = running.counter(), running.Scratch()
        self.priced = self.scratch.done
        self.finished: list[int] = []
        self.loop = adapters.loop_of(row, subject)
        if row.compiled:
            try:
                self._call(0, 0)
            except Exception as error:  # Not all that the compiler raises is a NumbaError.
                raise InputError(_why_not_compiled(row.name, error), "mechanism") from None
            adapters.check_return_types(row)

    def _call(self, first: int, last: int) -> tuple[int, int]:
        done = self.scratch.done if self.numbered else self.priced
        buffers = self.outputs, self.stop, done, self.scratch.memory
        return self.loop(self.markets, self.extras, (first, last, *self.pricing), *buffers)

    def run(self, first: int, last: int) -> None:
        scratch, index, status = self.scratch, first, WORKSPACE_TOO_SMALL
        while status != OK:
            try:
                status, index = self._call(index, last)
            except Exception as error:
                raise self._failure(error, scratch.memory) from error
            if status == WORKSPACE_TOO_SMALL:
                scratch.memory = np.empty(scratch.memory[0], np.int64)
            elif status != OK:
                explain = self._infeasible if status == INFEASIBLE else self._bad_payment
                raise explain(scratch.memory)
        self.finished.append(last - first)

    def _place(self, memory: Ints) -> tuple[int | None, Callable[[str], str]]:
        """Return the number of the market at fault, and a function that words what its rule did."""
        index, priced = desk_state(memory)
        run = ""
        if priced != UNASSIGNED:
            bid = python_view(self.markets, self.extras, index, memory)[0].bid[priced]
            run = f" in a payment run, with a bid of {bid} from buyer {priced}"
        market = f"market {index}: " * self.numbered
        return index if self.numbered else None, lambda deed: f"{market}{self.row.name} {deed}{run}"

    def _failure(self, error: Exception, memory: Ints) -> InputError:
        number, worded = self._place(memory)
        cause = ": ".join(filter(None, [type(error).__name__, str(error)]))
        return InputError(f"{worded('failed')}: {cause}", "mechanism", market=number)

    def _infeasible(self, memory: Ints) -> VerificationError:
        index = desk_state(memory)[0]
        shown, out = python_view(self.markets, self.extras, index, memory)
        market = adapters.market_of(shown, self.markets, self.extras, index)
        constraint, detail = _violation(market, out.seller, out.first_channel)
        number, worded = self._place(memory)
        return VerificationError(f"{worded('is infeasible')}: {detail}", constraint, number)

    def _bad_payment(self, memory: Ints) -> Exception:
        payment = python_view(self.markets, self.extras, desk_state(memory)[0], memory)[1].payment
        number, worded = self._place(memory)
        if self.pricing[0] != RULES["own"]:
            advice = 'declare it with fa.mechanism(payment="own")'
            return InputError(f"{worded('wrote out.payment')}: {advice}", "payment", market=number)
        buyer = int(np.isfinite(payment).argmin())
        deed = f"gave buyer {buyer} a payment of {payment[buyer]}"
        advice = 'if it sets no payments, choose a payment rule such as "vickrey" or "none"'
        return VerificationError(f"{worded(deed)}; {advice}", "payment", number)


def _violation(market: Market, seller: Ints, first_channel: Ints) -> tuple[str, str]:
    """Return the constraint that an allocation breaks, and the words of `verify` on it."""
    for buyer in np.flatnonzero((seller < UNASSIGNED) | (seller >= market.sellers)):
        return (
            "seller",
            f"seller: buyer {buyer} is given seller {seller[buyer]}, who does not exist",
        )
    placed = (first_channel[seller != UNASSIGNED] != UNASSIGNED).any()
    blocks = first_channel.clip(-1, 2**40) if placed else None
    try:
        verify_allocation(market, Outcome.from_assignment(market, seller, first_channel=blocks))
    except VerificationError as error:
        advice = ""
        if error.constraint == "block" and placed:
            advice = ". A rule that writes out.first_channel must do so for every winner"
        elif error.constraint == "block":
            advice = ". Laid out in buyer order, the blocks do not fit; write out.first_channel"
        return error.constraint, f"{error}{advice}"
    raise AssertionError("the engine's check and verify disagree about an allocation")


def _why_not_compiled(name: str, error: Any) -> str:
    """Keep what Numba says of the user's own code, and drop its account of the engine's loop."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    text = re.sub(r"^(Failed in nopython mode pipeline .*\n)+", "", text)
    text = re.sub(r"RuleMarket\(.*?Internal\(.*?\)\)\)", "RuleMarket", text)
    if source := re.search(r'\nFile ".*", line \d+:\n(.+\n?)*', text):
        text = text[: source.end()]
    return f"Numba cannot compile {name}; without @njit it would run as Python. {text.strip()}"
