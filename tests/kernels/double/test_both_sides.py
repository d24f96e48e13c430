"""Both sides are truthful and individually rational, and only `double-exact` runs a deficit."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing
from tests.kernels.double.exchanges import SHAPES, assert_no_report_gains, exchanges, unit_exchanges

EDGES = [
    fa.Market([], [], []),
    fa.Market([1], [5], [], ask=[]),
    fa.Market([], [], [1], ask=[1]),
    fa.Market([1, 1], [1, 2], [1, 1], ask=[3, 4]),  # Nothing is worth trading.
    fa.Market([1], [5], [1, 1, 1], ask=[1, 2, 2]),
    fa.Market([1, 1, 1], [5, 5, 2], [1], ask=[2]),
    fa.Market([1], [5], [1], ask=[2], reserve=2),
    fa.Market([1, 1, 1], [2, 2, 2], [1, 1, 1], ask=[2, 2, 2]),
    fa.Market([1, 1, 1], [3, 0, 2], [1, 1], ask=[0, 0]),
    fa.Market([1, 1, 1], [3, 1, 2], [1, 1]),
]


@st.composite
def unit_markets(draw):
    demand, money = draw(st.sampled_from([1, 0.3])), st.integers(0, 4) | st.integers(0, 40)
    bid, ask = draw(st.lists(money, max_size=7)), draw(st.lists(money, max_size=5))
    buyer = st.integers(0, max(len(bid) - 1, 0))
    conflicts = draw(st.none() | st.lists(st.tuples(buyer, buyer), max_size=12)) if bid else None
    reserve = draw(st.sampled_from([0, 0, 1, 3]))
    demands, channels = [demand] * len(bid), [1] * len(ask)
    return fa.Market(demands, bid, channels, ask=ask, conflicts=conflicts, reserve=reserve)


def assert_guarantees(market, mechanism, balanced=True):
    outcome = fa.clear(market, mechanism)
    assert outcome.truthful
    assert outcome.truthful_sellers
    testing.assert_feasible(market, outcome)
    testing.assert_individually_rational(market, outcome)
    testing.assert_sellers_individually_rational(market, outcome)
    testing.assert_truthful(market, mechanism)
    testing.assert_sellers_truthful(market, mechanism)
    if balanced:
        testing.assert_budget_balanced(market, outcome)
        testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize("conflicts", [False, True])
@settings(max_examples=60)
@given(data=st.data())
def test_double(conflicts, data):
    fields = {"asks": True, "occupied": True, "link_demands": True, "conflicts": conflicts}
    market = data.draw(testing.markets(min_buyers=2, min_sellers=1, **fields))
    assert_guarantees(market, "double")


@settings(max_examples=60)
@given(unit_markets())
def test_mcafee(market):
    assert_guarantees(market, "mcafee")


@settings(max_examples=8)
@given(testing.markets(max_buyers=3, max_sellers=2, reserves=False, asks=True, occupied=True))
@example(fa.Market([2, 1], [[9, 7], [4, 5]], [2, 3], ask=[1, 2], occupied=[(1, 1, 1)]))
def test_double_exact(market):
    assert_guarantees(market, "double-exact", balanced=False)


@pytest.mark.parametrize("market", EDGES)
def test_ties_zero_asks_lone_traders_and_nothing_to_trade(market):
    for mechanism in ("double", "mcafee"):
        assert_guarantees(market, mechanism)
        assert_guarantees(market.replace(conflicts=[]), mechanism)
    fa.verify(market, fa.clear(market, "double-exact"))


@pytest.mark.parametrize("features", SHAPES, ids=str)
def test_no_report_gains_under_double(features):
    for market in exchanges(5, 16, features):
        assert_no_report_gains(market, "double")


def test_over_rounds_double_covers_costs_and_the_budget_but_is_not_truthful():
    rng = np.random.default_rng(0)
    for market in exchanges(2, 150):
        arrival, duration, patience = rng.integers(1, 4, (3, market.buyers))
        times = {"arrival": arrival, "duration": duration, "deadline": arrival + patience}
        day = market.replace(bid=market.bid * duration, **times)
        outcome = fa.clear(day, "double")
        fa.verify(day, outcome)
        testing.assert_budget_balanced(day, outcome)
        assert not outcome.truthful
        assert not outcome.truthful_sellers


def test_no_report_gains_under_mcafee():
    for market in unit_exchanges(5, 30):
        assert_no_report_gains(market, "mcafee")


@pytest.mark.parametrize("conflicts", [None, [(0, 1), (1, 2), (2, 3)]])
def test_money_of_any_size(conflicts):
    rng = np.random.default_rng(0)
    markets = [
        fa.Market(
            demand := 10 ** rng.uniform(-3, 3, 6),
            10 ** rng.uniform(-320, 250, 6),
            [1, 2, 1],
            demand.max(),
            ask=10 ** rng.uniform(-320, 200, 3),
            conflicts=conflicts,
        )
        for _ in range(100)
    ]
    for market, outcome in zip(markets, fa.clear_batch(fa.Batch(markets), "double"), strict=True):
        fa.verify(market, outcome)
        testing.assert_budget_balanced(market, outcome)
