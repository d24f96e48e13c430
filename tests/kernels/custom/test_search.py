"""The search for the critical bids of a user's rule."""

import numpy as np
import pytest
from hypothesis import given

import fastauction as fa
from fastauction import testing
from fastauction.auditing.trials import Audited
from tests.rules import by_power


def bisected(market, rule, winner):
    low, high = 0.0, market.bid[winner]
    for _ in range(34):
        bid = market.bid.copy()
        bid[winner] = middle = (low + high) / 2
        wins = fa.clear(market.replace(bid=bid), rule, "none").won[winner]
        low, high = (low, middle) if wins else (middle, high)
    return high


@pytest.mark.parametrize("power", [1, 0, 0.5, 0.8])
@given(market=testing.markets(max_buyers=6))
def test_prices_equal_those_of_bisection(power, market):
    rule = fa.mechanism(by_power(power), monotone=True)
    outcome = fa.clear(market, rule)
    for winner in np.flatnonzero(outcome.won):
        error = outcome.payment[winner] - bisected(market, rule, winner)
        assert abs(error) <= 1e-9 * market.bid[winner]


@pytest.mark.parametrize(("power", "most"), [(1, 6), (0, 6), (0.5, 6), (0.8, 36)])
def test_a_rule_that_sorts_in_a_common_order_takes_a_fifth_of_the_runs(power, most):
    runs, rule = [], by_power(power)

    @fa.mechanism(monotone=True)
    def counted(market, out):
        runs.append(1)
        rule(market, out)

    outcomes = fa.clear_batch(fa.Scenario(50, 20).sample(2), counted)
    assert len(runs) <= most * outcomes.won.sum()


@pytest.mark.parametrize("power", [1, 0.8])
def test_a_price_does_not_depend_on_which_others_were_found(power):
    market, rule = fa.Scenario(20, 6).market(), fa.mechanism(by_power(power), monotone=True)
    subject, outcome = Audited(rule), fa.clear(market, rule)
    for j in np.flatnonzero(outcome.won):
        alone = subject.try_reports(market, j, {"bid": market.bid[[j]]}).payment
        assert alone == outcome.payment[j]


@pytest.mark.parametrize("scale", [1e-290, 1, 1e240])
def test_ties_floors_and_free_channels_have_exact_prices(scale):
    rule = fa.mechanism(by_power(1), monotone=True)
    market = fa.Market([2, 2, 4], np.array([8, 4, 4]) * scale, [2])
    assert fa.clear(market, rule).payment.tolist() == [4 * scale, 0, 0]
    assert fa.clear(market.replace(channels=[8]), rule).revenue == 0
    assert fa.clear(market.replace(ask=3 * scale), rule).payment[0] == 3 * scale * 2
