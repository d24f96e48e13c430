"""A user's rule as the end of a route, and the words for what went wrong with it."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.custom.clearing import RuleWords
from ..kernels.driver.calls import CHANGED_BID, CHANGED_BUYER, MARKET
from ..model.batch import Batch
from ..model.checks import Floats, Ints
from ..model.errors import InputError, VerificationError
from ..model.market import Market
from ..model.outcome import UNASSIGNED, Outcome
from ..model.verify import verify_allocation
from .adapters import Interpreter, Rule, compiled_caller, market_of
from .decoding import rule_call_at


class _FailedRun(threading.local):
    """The market of a thread's last run that went wrong, and what the rule wrote."""

    def keep(self, address: Any) -> None:
        call = rule_call_at(address)
        self.market, self.out = market_of(call), [np.array(written) for written in call.out]


class BoundRule:
    """A rule, ready for one job or one `jit.kernel`, which must keep this object alive.

    `words` follow `custom.clearing` in a route. `on_any_thread` says whether the rule may run off
    the caller's thread, and `on_many_threads` whether on several at once.
    """

    def __init__(
        self, rule: Rule, subject: Market | Batch | None = None, explains: bool = False
    ) -> None:
        self.rule, self._failed = rule, _FailedRun()
        self.on_any_thread = self.on_many_threads = rule.compiled
        functions: list[Any]
        if self.on_any_thread:
            caller, parallel = compiled_caller(rule)
            # Numba's fallback threading layer aborts if two threads enter parallel code.
            functions, self.on_many_threads = [caller, 0, 0], not parallel
        else:  # On the caller's thread, Ctrl-C and a debugger reach it.
            interpreter = Interpreter(rule, subject)
            functions = [0, interpreter.open_market, interpreter.run]
        self.two_sided = rule.two_sided
        sets_payments = rule.payment == "own" or rule._takes_a_market
        explain: Any = self._failed.keep if explains else 0
        self.words = RuleWords._make([*functions, explain, int(sets_payments), int(self.two_sided)])

    def _place(self, progress: Floats, numbered: bool) -> tuple[int | None, Callable[[str], str]]:
        """Return the number of the market at fault, and a function that words what its rule did."""
        index, buyer, run = int(progress[MARKET]), int(progress[CHANGED_BUYER]), ""
        if buyer != UNASSIGNED:
            run = f" in a payment run, with a bid of {progress[CHANGED_BID]} from buyer {buyer}"
        market = f"market {index}: " * numbered
        return index if numbered else None, lambda deed: f"{market}{self.rule.name} {deed}{run}"

    def raised(self, error: Exception, progress: Floats, numbered: bool) -> Exception:
        number, worded = self._place(progress, numbered)
        cause = ": ".join(filter(None, [type(error).__name__, str(error)]))
        return InputError(f"{worded('failed')}: {cause}", "mechanism", market=number)

    def infeasible(self, progress: Floats, numbered: bool) -> Exception:
        number, worded = self._place(progress, numbered)
        market = self._failed.market.replace(ask=None) if self.two_sided else self._failed.market
        constraint, detail = _violation(market, *self._failed.out[:2])
        return VerificationError(f"{worded('is infeasible')}: {detail}", constraint, number)

    def bad_payment(self, own: bool, progress: Floats, numbered: bool) -> Exception:
        (number, worded), (payment, receipts) = (
            self._place(progress, numbered),
            self._failed.out[2:],
        )
        if receipts.any() and not self.two_sided:
            deed, advice = "wrote out.seller_revenue", 'payment="own", two_sided=True'
        elif not np.isfinite(receipts).all():
            seller = int(np.isfinite(receipts).argmin())
            deed = f"gave seller {seller} a revenue of {receipts[seller]}"
            return VerificationError(worded(deed), "payment", number)
        elif own:
            buyer = int(np.isfinite(payment).argmin())
            deed = f"gave buyer {buyer} a payment of {payment[buyer]}"
            advice = 'if it sets no payments, choose a payment rule such as "vickrey" or "none"'
            return VerificationError(f"{worded(deed)}; {advice}", "payment", number)
        else:
            deed, advice = "wrote out.payment", 'payment="own"'
        problem = f"{worded(deed)}: declare it with fa.mechanism({advice})"
        return InputError(problem, "payment", market=number)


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
