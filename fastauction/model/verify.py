"""An independent check of an outcome against its market, in plain NumPy."""

import math
from collections.abc import Callable

import numpy as np

from ..kernels.base.reserve import meets_reserve
from .batch import Batch
from .checks import Bools
from .conflicts import Rows
from .errors import VerificationError
from .market import Market, price_floor, require_market
from .outcome import METRICS, PER_BUYER, UNASSIGNED, BatchOutcome, Outcome


def verify(market: Market | Batch, outcome: Outcome | BatchOutcome) -> None:
    """Raise a `VerificationError` that names the first constraint which `outcome` violates.

    Checks feasibility, the range of every payment, and the metrics. Takes a batch too.
    """
    if isinstance(market, Batch) and isinstance(outcome, BatchOutcome):
        if len(market) != len(outcome):
            _fail("shape", f"{len(outcome)} outcomes for {len(market)} markets")
        for index, pair in enumerate(zip(market, outcome, strict=True)):
            try:
                verify(*pair)
            except VerificationError as error:
                message = f"market {index}: {error}"
                raise VerificationError(message, error.constraint, index) from None
        return
    if not isinstance(market, Market) or not isinstance(outcome, Outcome):
        raise TypeError("verify takes a Market and an Outcome, or a Batch and a BatchOutcome")
    verify_allocation(market, outcome)
    verify_payments(market, outcome)
    _verify_metrics(market, outcome)


def _verify_shape(market: Market, outcome: Outcome) -> None:
    require_market(market)
    if not isinstance(outcome, Outcome):
        raise TypeError(
            f"expected an Outcome, not {type(outcome).__name__}; see Outcome.from_assignment"
        )
    for name in PER_BUYER:
        array = getattr(outcome, name)
        kinds, values = ("fiu", "numbers") if name == "payment" else ("i", "signed integers")
        if not isinstance(array, np.ndarray) or array.dtype.kind not in kinds:
            _fail("shape", f"{name} must be an array of {values}")
        if array.shape != (market.buyers,):
            _fail("shape", f"{name} must have one value for each of the {market.buyers} buyers")


def verify_allocation(market: Market, outcome: Outcome) -> None:
    _verify_shape(market, outcome)
    seller, channels, first = outcome.seller, outcome.channels, outcome.first_channel
    _forbid(
        "seller",
        (seller < UNASSIGNED) | (seller >= market.sellers),
        lambda j: f"buyer {j} is given seller {seller[j]}, who does not exist",
    )
    won = seller != UNASSIGNED
    _forbid("demand", ~won & (channels != 0), lambda j: f"buyer {j} lost, but holds channels")
    _forbid(
        "reserve",
        won & ~meets_reserve(market.bid, market.demand, market.reserve),
        lambda j: f"buyer {j} won, but its bid of {market.bid[j]} is 0 or below the reserve",
    )

    winners = np.flatnonzero(won)
    winners = winners[np.lexsort((first[winners], seller[winners]))]
    host, held, start = seller[winners], channels[winners], first[winners]
    if market.eligible is not None:
        _forbid(
            "eligibility",
            ~market.eligible[winners, host],
            lambda k: f"buyer {winners[k]} is not eligible for seller {host[k]}",
        )
    if market.ask is not None:
        _forbid(
            "ask",
            ~meets_reserve(market.bid[winners], market.demand[winners], market.ask[host]),
            lambda k: f"the bid of buyer {winners[k]} is below the ask of its seller, {host[k]}",
        )
    need = market.need(winners, host)
    _forbid(
        "demand",
        held != need,
        lambda k: f"buyer {winners[k]} holds {held[k]} channels, but needs {need[k]}",
    )
    if market.conflicts is None:
        sold = np.bincount(host, weights=held, minlength=market.sellers)
        _forbid(
            "capacity",
            sold > market.channels,
            lambda i: f"seller {i} sold {sold[i]:.0f} channels, but has {market.channels[i]}",
        )
    _forbid(
        "block",
        (start < 0) | (start > market.channels[host] - held),
        lambda k: f"the block of buyer {winners[k]} lies outside the channels of seller {host[k]}",
    )
    if market.conflicts is not None:
        _verify_conflicts(market.conflicts, outcome)
        return
    _forbid(
        "overlap",
        (host[1:] == host[:-1]) & (start[1:] < (start + held)[:-1]),
        lambda k: f"buyers {winners[k]} and {winners[k + 1]} share a channel of seller {host[k]}",
    )


def _verify_conflicts(conflicts: Rows, outcome: Outcome) -> None:
    seller, low = outcome.seller, outcome.first_channel
    high, host = low + outcome.channels, seller[conflicts[:, 0]]
    together = (host != UNASSIGNED) & (host == seller[conflicts[:, 1]])
    if conflicts.shape[1] == 3:
        together &= host == conflicts[:, 2]
    one, other = conflicts[together, :2].T
    _forbid(
        "overlap",
        (low[one] < high[other]) & (low[other] < high[one]),
        lambda k: (
            f"buyers {one[k]} and {other[k]} conflict, but overlap on seller {seller[one[k]]}"
        ),
    )


def verify_payments(market: Market, outcome: Outcome) -> None:
    _verify_shape(market, outcome)
    paid, won = outcome.payment, outcome.won
    if outcome.payment_rule == "none" and np.isnan(paid).all():
        return
    floor = market.reserve * market.demand
    _forbid("payment", ~np.isfinite(paid), lambda j: f"buyer {j} pays {paid[j]}")
    _forbid(
        "individual rationality",
        ~won & (paid != 0),
        lambda j: f"buyer {j} lost, but has a payment of {paid[j]}",
    )
    _forbid(
        "individual rationality",
        won & (paid > market.bid),
        lambda j: f"the payment of buyer {j}, {paid[j]}, exceeds its bid of {market.bid[j]}",
    )
    _forbid(
        "reserve",
        won & (paid < np.minimum(floor, market.bid)),
        lambda j: f"the payment of buyer {j}, {paid[j]}, is below its reserve price of {floor[j]}",
    )
    asked = price_floor(market, outcome.seller.clip(0, market.sellers - 1))
    _forbid(
        "ask",
        won & (paid < np.minimum(asked, market.bid)),
        lambda j: (
            f"the payment of buyer {j}, {paid[j]}, is below the {asked[j]} that its seller asks"
        ),
    )


def _verify_metrics(market: Market, outcome: Outcome) -> None:
    paid = None if outcome.payment_rule == "none" else outcome.payment
    expected = Outcome.from_assignment(market, outcome.seller, paid)
    for name in METRICS:
        claimed, actual = getattr(outcome, name), getattr(expected, name)
        both_missing = math.isnan(claimed) and math.isnan(actual)
        if not both_missing and not math.isclose(claimed, actual, rel_tol=1e-9):
            _fail("metrics", f"{name} is given as {claimed}, but is {actual}")
    if outcome.bound < expected.welfare * (1 - 1e-9):
        _fail("bound", f"the welfare of {expected.welfare} exceeds the bound of {outcome.bound}")


def _forbid(constraint: str, violated: Bools, describe: Callable[[int], str]) -> None:
    if violated.any():
        _fail(constraint, describe(int(violated.argmax())))


def _fail(constraint: str, detail: str) -> None:
    raise VerificationError(f"{constraint}: {detail}", constraint)
