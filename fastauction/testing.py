"""Property-test a mechanism: Hypothesis strategies for markets, and assertions about outcomes.

A `mechanism` is a name in `MECHANISMS`, a rule of your own, or a function from a `Market` to an
`Outcome` or to a pair `(seller, payment)` of arrays. Only the strategies need Hypothesis.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from .auditing import misreports as _misreports
from .auditing import trials as _trials
from .auditing.audit import audit as _audit
from .engine.mechanisms import Choice as _Choice
from .model import checks as _checks
from .model import dependencies as _dependencies
from .model import verify as _verify
from .model.batch import Batch
from .model.market import Market
from .model.outcome import Outcome

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

__all__ = [
    "assert_critical_prices",
    "assert_feasible",
    "assert_individually_rational",
    "assert_monotone",
    "assert_truthful",
    "batches",
    "markets",
]

_STEPS = 12


def markets(
    *,
    min_buyers: int = 0,
    max_buyers: int = 8,
    min_sellers: int = 0,
    max_sellers: int = 4,
    max_channels: int = 12,
    masks: bool = True,
    reserves: bool = True,
    asks: bool = False,
    starts: bool = False,
    conflicts: bool = False,
) -> "SearchStrategy[Market]":
    """Draw small markets, rich in ties, zeros, decimal widths, masks and reserves.

    They shrink toward few buyers and sellers, small whole numbers, width 1, and no mask or reserve.
    A failing one prints as source that builds it.

    `asks`, `starts` and `conflicts` give that field to most markets, and leave it None in the rest.
    Conflicts may be an empty list, pairs of buyers, or pairs that hold on one seller.
    """
    st = _dependencies.require("hypothesis.strategies", "testing")
    _checks.whole("max_buyers", max_buyers, low=_checks.whole("min_buyers", min_buyers))
    _checks.whole("max_sellers", max_sellers, low=_checks.whole("min_sellers", min_sellers))
    most = _checks.whole("max_channels", max_channels)
    demand = st.integers(1, max(most * 2 // 3, 1)) | st.integers(1, 8 * most + 1).map(_tenths)
    bid = st.integers(0, 4) | st.integers(1, 40) | st.integers(1, 400).map(_tenths)
    width = st.just(1) | st.sampled_from([1, 2, 3, 6, 0.5, 1.25, 0.2, 0.3])
    reserve = st.just(0) | st.sampled_from([0, 1, 2, 0.5, 0.1]) if reserves else st.just(0)
    ask = st.sampled_from([0, 1, 2, 3, 5, 0.5, 0.1, 1.1])
    start = st.sampled_from([0, 470, 3550, 935.2])
    mostly = st.sampled_from([False, True, True, True, True])

    @st.composite
    def market(draw: Any) -> Market:
        buyers = draw(_lists(st, st.tuples(demand, bid), min_buyers, max_buyers))
        sellers = draw(_lists(st, st.tuples(st.integers(0, most), width), min_sellers, max_sellers))
        eligible = None
        if masks and buyers and sellers and draw(st.booleans()):
            cells = len(buyers) * len(sellers)
            barred = draw(st.lists(st.booleans(), min_size=cells, max_size=cells))
            eligible = ~np.reshape(barred, (len(buyers), len(sellers)))
        demands, bids = np.reshape(buyers, (-1, 2)).T
        channels, widths = np.reshape(sellers, (-1, 2)).T
        drawn = Market(demands, bids, channels, widths, eligible, draw(reserve))
        for field, wanted, value in (("ask", asks, ask), ("start", starts, start)):
            if wanted and draw(mostly):
                column = st.lists(value, min_size=len(sellers), max_size=len(sellers))
                drawn = drawn.replace(**{field: draw(column)})
        if conflicts and draw(mostly):
            drawn = drawn.replace(conflicts=_draw_conflicts(st, draw, len(buyers), len(sellers)))
        return drawn

    return market()


def batches(
    markets: "SearchStrategy[Market] | None" = None, *, min_size: int = 0, max_size: int = 5
) -> "SearchStrategy[Batch]":
    """Draw batches of markets of different sizes, from `markets()` unless told otherwise."""
    st = _dependencies.require("hypothesis.strategies", "testing")
    each = _default_markets() if markets is None else markets
    return st.lists(each, min_size=min_size, max_size=max_size).map(Batch)


_default_markets = markets


def _tenths(count: int) -> float:
    return count / 10


def _draw_conflicts(st: Any, draw: Any, buyers: int, sellers: int) -> list[tuple[int, ...]]:
    if buyers < 2:
        return []
    buyer = st.integers(0, buyers - 1)
    on_seller = [st.integers(0, sellers - 1)] if sellers and draw(st.booleans()) else []
    most = buyers * min(buyers, 8) * (2 if on_seller else 1)
    return draw(_lists(st, st.tuples(buyer, buyer, *on_seller), 0, draw(st.integers(0, most))))


def _lists(st: Any, elements: Any, least: int, most: int) -> Any:
    # Hypothesis favours short lists, in which buyers seldom compete.
    crowded = st.lists(elements, min_size=max(least, most * 3 // 4), max_size=most)
    return st.lists(elements, min_size=least, max_size=most) | crowded


def assert_feasible(market: Market, outcome: Outcome) -> None:
    """Assert that every winner takes part, is eligible, and has its need in a block of its own."""
    _verify.verify_allocation(market, outcome)


def assert_individually_rational(market: Market, outcome: Outcome) -> None:
    """Assert that losers pay 0, and winners between their reserve price and their bid."""
    _verify.verify_payments(market, outcome)


def assert_monotone(market: Market, mechanism: _Choice) -> None:
    """Assert, on a sample of reports, that a winner still wins with a higher bid or less demand."""
    subject = _trials.Subject.without_payments(mechanism)
    for buyer in range(market.buyers):
        bid, demand = np.meshgrid(
            np.sort(_misreports.candidate_bids(market, buyer, 0.0, _STEPS)),
            _misreports.candidate_demands(market, buyer, _STEPS)[::-1],
        )
        won = subject.try_reports(market, buyer, demand.ravel(), bid.ravel())[0].reshape(bid.shape)
        # Along either axis, each report is stronger than the one before.
        for axis, step in ((1, (0, 1)), (0, (1, 0))):
            for weaker in np.argwhere(np.diff(won.astype(int), axis=axis) < 0):
                wins, loses = tuple(weaker), tuple(weaker + step)
                raise AssertionError(
                    f"{subject.name} is not monotone: buyer {buyer} wins with "
                    f"{demand[wins]} MHz at {bid[wins]}, but loses with "
                    f"{demand[loses]} MHz at {bid[loses]}"
                )


def assert_critical_prices(market: Market, mechanism: _Choice, payment: str = "auto") -> None:
    """Assert that each winner wins with a bid just above its payment, and loses just below it."""
    subject = _trials.Subject(mechanism, payment)
    outcome = subject.clear(market)
    for buyer in np.flatnonzero(outcome.won).tolist():
        price, margin = outcome.payment[buyer], _trials.rounding(market, buyer)
        if not price >= 0:
            raise AssertionError(f"{subject.name} charges buyer {buyer} {price}, which is no bid")
        bid = np.array([price + margin, max(price - margin, 0.0)])
        above, below = subject.try_reports(market, buyer, market.demand[[buyer, buyer]], bid)[0]
        if not above or (below and price > margin):
            result = f"still wins at {bid[1]}" if above else f"loses at {bid[0]}"
            raise AssertionError(
                f"{subject.name} does not charge critical prices: "
                f"buyer {buyer} pays {price}, but {result}"
            )


def assert_truthful(market: Market, mechanism: _Choice, payment: str = "auto") -> None:
    """Assert that `audit` finds no gain from a false bid, an overstated demand, or both."""
    report = _audit(market, mechanism, payment)
    if report.lies:
        lie, name = report.lies[0], report.outcome.mechanism
        raise AssertionError(f"{name} is not truthful: for a gain of {lie.gain:.6g}, {lie}")
