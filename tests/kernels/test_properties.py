"""What holds for every compiled mechanism, and what holds for the truthful ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing
from fastauction.kernels.base import limits
from tests.support import COMPILED, MONOTONE, ONE_SIDED, PAIRS

ORDINARY = {
    "no buyers": (fa.Market([], [], [3]), []),
    "no sellers": (fa.Market([1], [1], []), [False]),
    "nobody": (fa.Market([], [], []), []),
    "no channels": (fa.Market([1], [1], [0]), [False]),
    "fits nowhere": (fa.Market([9, 1], [9, 1], [2, 3]), [False, True]),
    "room for all": (fa.Market([1, 2, 3], [1, 2, 3], [50]), [True, True, True]),
    "equal bids": (fa.Market([2, 2, 2], [5, 5, 5], [2, 2]), [True, True, False]),
    "more sellers": (fa.Market([2], [5], [1, 2, 3, 4]), [True]),
    "zero bid": (fa.Market([1, 1], [0, 1], [5]), [False, True]),
    "at the reserve": (fa.Market([2, 2], [4, 3.9], [9], reserve=2), [True, False]),
    "masked out": (fa.Market([1, 1], [9, 1], [1], eligible=[[0], [1]]), [False, True]),
    "decimal width": (fa.Market([2.1], [1], [7], 0.3), [True]),
    "just too wide": (fa.Market([2.1 + 1e-10], [1], [7], 0.3), [False]),
    "extremes": (
        fa.Market(
            [limits.MAX_BANDWIDTH, limits.MIN_BANDWIDTH, 1e-3],
            [limits.MAX_MONEY, limits.MAX_MONEY, 5e-324],
            [limits.MAX_CHANNELS, 1, 1],
            [limits.MIN_BANDWIDTH, limits.MAX_BANDWIDTH, limits.MIN_BANDWIDTH],
            eligible=[[1, 1, 1], [0, 0, 1], [1, 0, 1]],
        ),
        [True, True, True],
    ),
}


@pytest.mark.parametrize("mechanism", COMPILED)
@pytest.mark.parametrize("case", ORDINARY)
def test_ordinary_markets(mechanism, case):
    market, won = ORDINARY[case]
    outcome = fa.clear(market, mechanism)
    fa.verify(market, outcome)
    assert outcome.won.tolist() == won


@pytest.mark.parametrize(("mechanism", "payment"), PAIRS)
@settings(max_examples=60)
@given(market=testing.markets(max_buyers=12))
def test_feasible_and_individually_rational(mechanism, payment, market):
    outcome = fa.clear(market, mechanism, payment)
    testing.assert_feasible(market, outcome)
    testing.assert_individually_rational(market, outcome)
    fa.verify(market, outcome)
    assert outcome.truthful == (payment == "critical")


@pytest.mark.parametrize("mechanism", COMPILED)
@settings(max_examples=40)
@given(batch=testing.batches(), threads=st.integers(1, 5))
def test_a_batch_equals_its_markets_alone_at_any_thread_count(mechanism, batch, threads):
    outcomes = fa.clear_batch(batch, mechanism, threads=threads)
    assert list(outcomes) == [fa.clear(market, mechanism) for market in batch]


@pytest.mark.parametrize("mechanism", COMPILED)
def test_threads_change_nothing_in_a_long_batch_or_a_long_auction(mechanism):
    batch = fa.Scenario(20, 6).sample(700)
    assert fa.clear_batch(batch, mechanism, threads=1) == fa.clear_batch(
        batch, mechanism, threads=3
    )
    market = fa.Scenario(250, 60).market()
    alone = fa.clear_batch(fa.Batch([market]), mechanism)[0]
    assert all(fa.clear(market, mechanism, threads=n) == alone for n in (1, 2, 7))


@pytest.mark.parametrize("mechanism", COMPILED)
@settings(max_examples=50)
@given(market=testing.markets(), power=st.sampled_from([-600, -40, 1, 40, 600]))
def test_scaling_money_by_a_power_of_two_changes_no_allocation(mechanism, market, power):
    scale = 2.0**power
    scaled = market.replace(bid=market.bid * scale, reserve=market.reserve * scale)
    before, after = fa.clear(market, mechanism), fa.clear(scaled, mechanism)
    assert after.seller.tolist() == before.seller.tolist()
    assert after.payment.tolist() == (before.payment * scale).tolist()


@pytest.mark.parametrize("mechanism", MONOTONE)
@settings(max_examples=120)
@given(market=testing.markets())
def test_truthful(mechanism, market):
    testing.assert_truthful(market, mechanism)
    testing.assert_monotone(market, mechanism)
    testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize("mechanism", MONOTONE)
@settings(max_examples=150)
@given(market=testing.markets(min_buyers=2, max_buyers=10))
def test_a_loser_who_stays_a_loser_changes_no_allocation(mechanism, market):
    outcome = fa.clear(market, mechanism, "none")
    reports = np.meshgrid([0.1, 1, 2, 30, *market.demand], [0, 0.3, 1, 50, *market.bid])
    for loser in np.flatnonzero(~outcome.won):
        demand, bid = (np.tile(x, (reports[0].size, 1)) for x in (market.demand, market.bid))
        demand[:, loser], bid[:, loser] = reports[0].ravel(), reports[1].ravel()
        batch = fa.Batch.from_arrays(
            demand, bid, market.channels, market.width, market.eligible, market.reserve
        )
        seller = fa.clear_batch(batch, mechanism, "none", threads=1).seller.reshape(bid.shape)
        assert (seller[seller[:, loser] == fa.UNASSIGNED] == outcome.seller).all()


@pytest.mark.parametrize("mechanism", [*ONE_SIDED, "double", "double-exact"])
def test_a_bid_of_exactly_the_reserve_in_decimals_wins_and_a_lower_one_does_not(mechanism):
    cents, demand = np.mgrid[1:100:7, 1:200:9].reshape(2, -1, 1)
    for shortfall in (0, 1e-14):
        bid = cents * demand / 100 * (1 - shortfall)
        batch = fa.Batch.from_arrays(demand, bid, [200], reserve=cents[:, 0] / 100)
        outcomes = fa.clear_batch(batch, mechanism)
        fa.verify(batch, outcomes)
        assert (outcomes.won == (shortfall == 0)).all()
        assert outcomes.revenue == pytest.approx(outcomes.welfare, rel=1e-15)
        assert (fa.upper_bound(batch) >= outcomes.welfare).all()
