"""Property-test a mechanism: Hypothesis strategies for markets, and assertions about outcomes.

A `mechanism` is a name in `MECHANISMS`, a rule of your own, or a function from a `Market` to an
`Outcome` or to a pair `(seller, payment)` of arrays. Only the strategies need Hypothesis.
"""

import numpy as np

from .auditing import misreports as _misreports
from .auditing import trials as _trials
from .auditing.audit import audit as _audit
from .auditing.reports import AuditReport as _AuditReport
from .auditing.strategies import batches, markets
from .mechanisms.choice import Choice as _Choice
from .model import verify as _verify
from .model.errors import InputError
from .model.market import Market
from .model.outcome import Outcome

__all__ = [
    "assert_budget_balanced",
    "assert_critical_prices",
    "assert_feasible",
    "assert_individually_rational",
    "assert_monotone",
    "assert_sellers_individually_rational",
    "assert_sellers_truthful",
    "assert_truthful",
    "batches",
    "markets",
]

_STEPS = 12


def assert_feasible(market: Market, outcome: Outcome) -> None:
    """Assert that every winner takes part, is eligible, and has its need in a block of its own."""
    _verify.verify_allocation(market, outcome)


def assert_individually_rational(market: Market, outcome: Outcome) -> None:
    """Assert that losers pay 0, and winners between their reserve price and their bid."""
    _verify.verify_payments(market, outcome)


def assert_sellers_individually_rational(market: Market, outcome: Outcome) -> None:
    """Assert that each seller receives at least its cost."""
    _verify.verify_receipts(market, outcome)


def assert_budget_balanced(market: Market, outcome: Outcome) -> None:
    """Assert that the sellers receive no more in all than the buyers pay."""
    _verify.verify_budget(market, outcome)


def assert_monotone(market: Market, mechanism: _Choice) -> None:
    """Assert, on a sample of reports, that a winner still wins with a higher bid or less demand.

    Public demands stay as they are, and bids per link rise in proportion.
    """
    audited = _trials.Audited.without_payments(mechanism)
    for buyer in range(market.buyers):
        bids = np.sort(_misreports.candidate_bids(market, buyer, 0.0, _STEPS))
        public = audited.has_public_demands(market)
        demands = (
            market.least_demand[[buyer]]
            if public
            else _misreports.candidate_demands(market, buyer, _STEPS)
        )
        bid, demand = np.meshgrid(bids, demands[::-1])
        reports = {"bid": _misreports.in_proportion(market, buyer, bid.ravel())}
        reports |= {} if public else {"demand": demand.ravel()}
        won = audited.try_reports(market, buyer, reports).won.reshape(bid.shape)
        # Along either axis, each report is stronger than the one before.
        for axis, step in ((1, (0, 1)), (0, (1, 0))):
            for weaker in np.argwhere(np.diff(won.astype(int), axis=axis) < 0):
                wins, loses = tuple(weaker), tuple(weaker + step)
                raise AssertionError(
                    f"{audited.name} is not monotone: buyer {buyer} wins with "
                    f"{demand[wins]} MHz at {bid[wins]}, but loses with "
                    f"{demand[loses]} MHz at {bid[loses]}"
                )


def assert_critical_prices(market: Market, mechanism: _Choice, payment: str = "auto") -> None:
    """Assert that each winner wins with a bid just above its payment, and loses just below it."""
    if market.link_bid is not None:
        raise InputError("with a bid per link, a buyer has no one critical bid", "bid")
    audited = _trials.Audited(mechanism, payment)
    outcome = audited.clear(market)
    for buyer in np.flatnonzero(outcome.won).tolist():
        price, margin = outcome.payment[buyer], _trials.rounding_error(market, buyer)
        if not price >= 0:
            raise AssertionError(f"{audited.name} charges buyer {buyer} {price}, which is no bid")
        bid = np.array([price + margin, max(price - margin, 0.0)])
        above, below = audited.try_reports(market, buyer, {"bid": bid}).won
        if not above or (below and price > margin):
            result = f"still wins at {bid[1]}" if above else f"loses at {bid[0]}"
            raise AssertionError(
                f"{audited.name} does not charge critical prices: "
                f"buyer {buyer} pays {price}, but {result}"
            )


def assert_truthful(
    market: Market, mechanism: _Choice, payment: str = "auto", *, rounding: bool = False
) -> None:
    """Assert that `audit` finds no buyer who gains by lying."""
    _assert_no_lie(_audit(market, mechanism, payment, rounding=rounding))


def assert_sellers_truthful(market: Market, mechanism: _Choice, payment: str = "auto") -> None:
    """Assert that `audit` finds no seller who gains by a false ask."""
    _assert_no_lie(_audit(market, mechanism, payment, buyers=[], sellers=True))


def _assert_no_lie(report: _AuditReport) -> None:
    if report.lies:
        lie, name = report.lies[0], report.outcome.mechanism
        raise AssertionError(f"{name} is not truthful: for a gain of {lie.gain:.6g}, {lie}")
