"""A user's function as a loop over markets, whether it is compiled, plain, or takes a `Market`."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..kernels.custom import loop as loops
from ..kernels.custom.interface import RuleMarket, RuleOutput
from ..kernels.custom.views import python_view
from ..model.batch import Batch
from ..model.checks import frozen
from ..model.errors import InputError
from ..model.market import Market
from .rules import OwnMechanism


def loop_of(row: OwnMechanism, subject: Market | Batch | None = None) -> loops.Loop:
    """Return the rule's loop. `subject` is what will be cleared, which alone holds the names."""
    sets_payments = row.payment == "own" or row._takes_a_market
    if row.compiled:
        return _compiled_loop(row.function, sets_payments)
    if row._takes_a_market:
        return loops.python_loop(functools.partial(_open_function, row, subject), sets_payments)
    return loops.python_loop(functools.partial(_open_rule, row), sets_payments)


_compiled_loop = functools.lru_cache(maxsize=256)(loops.compiled_loop)


def require_no_result(row: OwnMechanism, is_sequence: bool) -> None:
    """A rule that returned its winners, and wrote nothing, would seem to have none."""
    if is_sequence:
        raise InputError(
            f"{row.name} returns a result, which would be ignored: write it to out.seller instead",
            "mechanism",
        )


def check_return_types(row: OwnMechanism) -> None:
    for signature in getattr(row.function, "nopython_signatures", ()):
        kind = getattr(signature.return_type, "type", signature.return_type)  # Past an Optional.
        is_out = getattr(kind, "instance_class", None) is RuleOutput
        require_no_result(row, isinstance(kind, numba.types.IterableType) and not is_out)


def market_of(shown: RuleMarket, markets: Any, extras: Any, index: int) -> Market:
    """Return the market of a run, with copies of its arrays."""
    *_, rows, row_offsets, given = extras
    has_ask, has_start, has_conflicts = given[:, index]
    rows = rows[row_offsets[index] : row_offsets[index + 1], : 2 + shown.internal.per_seller]
    masked = markets[6][2, index] < markets[6][2, index + 1]
    return Market(
        shown.demand,
        shown.bid,
        shown.channels,
        shown.width,
        shown.eligible if masked else None,
        shown.reserve,
        ask=shown.ask if has_ask else None,
        start=shown.start if has_start else None,
        conflicts=rows if has_conflicts else None,
    )


def _open_rule(
    row: OwnMechanism, markets: Any, extras: Any, index: int, memory: Any
) -> Callable[[], None]:
    shown, out = python_view(markets, extras, index, memory)

    def run() -> None:
        # The bids change from run to run, and the rule may keep what it is shown.
        result = row.function(shown._replace(bid=frozen(shown.bid.copy())), out)
        require_no_result(row, result is not out and hasattr(result, "__len__"))

    return run


def _open_function(
    row: OwnMechanism,
    subject: Market | Batch | None,
    markets: Any,
    extras: Any,
    index: int,
    memory: Any,
) -> Callable[[], None]:
    shown, out = python_view(markets, extras, index, memory)
    if subject is None:
        market = market_of(shown, markets, extras, index)
    else:
        market = subject[index] if isinstance(subject, Batch) else subject

    def run() -> None:
        same = np.array_equal(shown.bid, market.bid)
        outcome = row.outcome_of(market if same else market.replace(bid=shown.bid))
        if len(outcome.seller) != market.buyers:
            raise InputError(f"{row.name} returned the outcome of another market", "mechanism")
        out.seller[:], out.payment[:] = outcome.seller, outcome.payment
        out.first_channel[:] = outcome.first_channel

    return run
