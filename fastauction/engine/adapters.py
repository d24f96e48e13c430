"""A user's function as something that `kernels.custom` can call, whether it is compiled or not."""

import functools
import inspect
import os
import re
import threading
from collections.abc import Callable
from typing import Any, Protocol

import numba
import numpy as np

from ..kernels.base.optional import ASK, CONFLICTS, START
from ..kernels.custom.interface import Internal, RuleMarket, RuleOutput
from ..kernels.custom.views import RuleCall
from ..kernels.driver.addresses import compiled_code, load
from ..kernels.driver.calls import MARKET
from ..kernels.lang.compiler import uncached
from ..model.batch import Batch
from ..model.checks import frozen
from ..model.errors import InputError
from ..model.market import Market
from ..model.outcome import Outcome
from .decoding import rule_call_at

_BID = RuleMarket._fields.index("bid")


class Rule(Protocol):
    """What the engine reads of the object that `fastauction.mechanism` returns."""

    @property
    def name(self) -> str: ...
    @property
    def function(self) -> Any: ...
    @property
    def compiled(self) -> bool: ...
    @property
    def payment(self) -> str: ...
    @property
    def _takes_a_market(self) -> bool: ...
    @property
    def two_sided(self) -> bool: ...
    def outcome_of(self, market: Market) -> Outcome: ...
    def __hash__(self) -> int: ...


@functools.lru_cache(maxsize=256)
def compiled_caller(rule: Rule) -> tuple[Any, bool]:
    """Compile a function that calls a rule, given an address. Say also if it has parallel code."""
    _require_no_yield(rule)
    try:
        caller, parallel = _compile_caller(rule.function)
    except Exception as error:  # Not all that the compiler raises is a NumbaError.
        raise InputError(_why_not_compiled(rule.name, error), "mechanism") from None
    for signature in rule.function.nopython_signatures:
        kind = getattr(signature.return_type, "type", signature.return_type)  # Past an Optional.
        is_out = getattr(kind, "instance_class", None) is RuleOutput
        _require_no_result(rule, isinstance(kind, numba.types.IterableType) and not is_out)
    return caller, parallel


@functools.lru_cache(maxsize=256)
def _compile_caller(function: Any) -> tuple[Any, bool]:
    def call_rule(address: int) -> int:
        if address:
            call = load(address, RuleCall)
            function(call.market, call.out)
        return 0

    # Its machine code is found by name, and a user's cache may hold that of another process.
    call_rule.__qualname__ = f"call_rule_{os.urandom(8).hex()}"
    caller = uncached(call_rule)
    return caller, "numba_parallel_for" in compiled_code(caller).library.get_llvm_str()


def _why_not_compiled(name: str, error: Any) -> str:
    """Keep what Numba says of the user's own code, and drop its account of the engine's."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    text = re.sub(r"^(Failed in nopython mode pipeline .*\n)+", "", text)
    text = re.sub(r"RuleMarket\(.*?Internal\(.*?\)\)\)", "RuleMarket", text)
    if source := re.search(r'\nFile ".*", line \d+:\n(.+\n?)*', text):
        text = text[: source.end()]
    return f"Numba cannot compile {name}; without @njit it would run as Python. {text.strip()}"


def _require_no_yield(rule: Rule, result: object = None) -> None:
    function = getattr(rule.function, "py_func", rule.function)
    lazy = inspect.isgenerator(result) or inspect.iscoroutine(result) or inspect.isasyncgen(result)
    if lazy or inspect.isgeneratorfunction(function):
        getattr(result, "close", bool)()
        raise InputError(
            f"{rule.name} contains yield or is async, so calling it runs none of its code: "
            "make it an ordinary function that writes to out.seller",
            "mechanism",
        )


def _require_no_result(rule: Rule, is_sequence: bool) -> None:
    """A rule that returned its winners, and wrote nothing, would seem to have none."""
    if is_sequence:
        raise InputError(
            f"{rule.name} returns a result, which would be ignored: write it to out.seller instead",
            "mechanism",
        )


class Interpreter(threading.local):
    """Runs a Python rule for a kernel. The rule gets copies, since it may keep what it is shown.

    `subject` is what is being cleared, if the kernel sees its markets as they are. It alone holds
    the names.
    """

    def __init__(self, rule: Rule, subject: Market | Batch | None = None) -> None:
        self.rule, self.subject = rule, subject

    def open_market(self, address: Any) -> None:
        call = rule_call_at(address)
        if self.rule._takes_a_market:
            self.run_once = _run_of_function(self.rule, call, self.subject)
        else:
            self.run_once = _run_of_rule(self.rule, call)

    def run(self, _: Any) -> None:
        self.run_once()


def _run_of_rule(rule: Rule, call: RuleCall) -> Callable[[], None]:
    live, out = call.market, RuleOutput._make(map(np.ndarray.copy, call.out))
    wanted = live.internal.wanted.copy()
    shown = [*live[:-1], Internal(wanted, *live.internal[1:])]
    outputs, function = list(zip(out, call.out, strict=True)), rule.function

    def run() -> None:
        wanted[...], shown[_BID] = live.internal.wanted, frozen(live.bid.copy())
        for own, wiped in outputs:
            own[...] = wiped
        result = function(RuleMarket._make(shown), out)
        if result is not None and result is not out:
            _require_no_yield(rule, result)
            _require_no_result(rule, hasattr(result, "__len__"))
        for own, written in outputs:
            written[...] = own

    return run


def _run_of_function(
    rule: Rule, call: RuleCall, subject: Market | Batch | None
) -> Callable[[], None]:
    out, first_bids = call.out, call.market.bid.tobytes()
    if isinstance(subject, Batch):
        subject = subject[int(call.progress[MARKET])]
    market = market_of(call) if subject is None else subject

    def run() -> None:
        same = call.market.bid.tobytes() == first_bids
        outcome = rule.outcome_of(market if same else market.replace(bid=_bids_of(call)))
        if len(outcome.seller) != market.buyers:
            problem = f"{rule.name} returned the outcome of another market"
            raise InputError(problem, "mechanism")
        out.seller[:], out.payment[:] = outcome.seller, outcome.payment
        out.first_channel[:] = outcome.first_channel
        if rule.two_sided:
            out.seller_revenue[:] = outcome.seller_revenue

    return run


def _bids_of(call: RuleCall) -> Any:
    highest, links = call.market.bid, call.market.internal.link_bid
    return np.minimum(links.reshape(len(highest), -1), highest[:, None]) if links.size else highest


def market_of(call: RuleCall) -> Market:
    """Return the market of a run, with copies of its arrays."""
    shown, links = call.market, call.market.internal.link_demand
    rows = call.conflicts.reshape(-1, call.columns)[:, : 2 + shown.internal.per_seller]
    return Market(
        links.reshape(shown.buyers, -1) if links.size else shown.demand,
        _bids_of(call),
        shown.channels,
        shown.width,
        shown.eligible if call.masked else None,
        shown.reserve,
        ask=shown.ask if call.given & ASK else None,
        start=shown.start if call.given & START else None,
        conflicts=rows if call.given & CONFLICTS else None,
    )
