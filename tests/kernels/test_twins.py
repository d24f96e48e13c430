"""Every mechanism and payment rule equals its plain-Python twin."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction.kernels.packing.buyers_by_need import FEW_INDEXES, MOST_WORDS
from fastauction.testing import markets
from tests.reference import mechanisms as twin
from tests.reference.model import Auction
from tests.support import COMPILED, MONOTONE

SCENARIOS = {
    "standard": fa.Scenario(),
    "masked": fa.Scenario(70, 30, eligibility=0.3, reserve=7.0),
    "many sellers": fa.Scenario(75, 70, channels=(2, 9), demand=(20, 90), snr=3),
    "long sort": fa.Scenario(300, 4, channels=(20, 70), demand=(10, 60), snr=3),
    "many words": fa.Scenario(530, 12, channels=(5, 12)),
    "roomy": fa.Scenario(40, 9, channels=(20, 400), width=(1, 3), demand=(1, 60)),
    "close bids": fa.Scenario(140, 12, demand=(50, 52), snr=(100, 100.00001)),
    "wide": fa.Scenario(30, 3, channels=(1024, 1500), width=1, demand=(50, 900), snr=(1, 99)),
    "narrow": fa.Scenario(25, 3, channels=(200, 600), width=0.2, demand=(1, 30)),
}


def cleared(market, mechanism):
    return twin.allocate(Auction(market), mechanism)


@pytest.mark.parametrize("mechanism", COMPILED)
@settings(max_examples=300)
@given(market=markets(max_buyers=14, max_sellers=5))
def test_allocation(mechanism, market):
    assert fa.clear(market, mechanism, "none").seller.tolist() == cleared(market, mechanism).seller


@pytest.mark.parametrize("mechanism", COMPILED)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_allocation_of_larger_markets(mechanism, scenario):
    for market in SCENARIOS[scenario].sample(4, seed=2):
        outcome = fa.clear(market, mechanism, "none")
        assert outcome.seller.tolist() == cleared(market, mechanism).seller


@pytest.mark.parametrize("mechanism", ["greedy", "knapsack"])
@pytest.mark.parametrize("eligibility", [1, 0.7])
def test_running_out_of_indexes_gives_the_same_result(mechanism, eligibility):
    market = fa.Scenario(90, 40, width=(10, 60), channels=(3, 9), eligibility=eligibility).market()
    assert len(set(market.width)) > FEW_INDEXES
    idle, mask = 64 * MOST_WORDS // FEW_INDEXES, market.eligible
    padded = market.replace(
        demand=np.append(market.demand, np.ones(idle)),
        bid=np.append(market.bid, np.zeros(idle)),
        eligible=None if mask is None else np.vstack([mask, np.ones((idle, 40), bool)]),
    )
    expected, outcome = fa.clear(market, mechanism), fa.clear(padded, mechanism)
    assert outcome.seller[:90].tolist() == expected.seller.tolist()
    assert outcome.payment[:90].tolist() == expected.payment.tolist()


def check_payments(market, mechanism, rule, tolerance):
    outcome, reference = fa.clear(market, mechanism, rule), cleared(market, mechanism)
    expected = np.zeros(market.buyers)
    for winner in reference.winners():
        expected[winner] = getattr(twin, rule)(reference, mechanism, winner)
    assert outcome.payment == pytest.approx(expected, abs=tolerance * market.bid.sum())


@pytest.mark.parametrize("mechanism", COMPILED)
@given(market=markets(max_buyers=10))
def test_vickrey_payments(mechanism, market):
    check_payments(market, mechanism, "vickrey", 1e-14)


@pytest.mark.parametrize("mechanism", MONOTONE)
@given(market=markets())
def test_critical_payments(mechanism, market):
    check_payments(market, mechanism, "critical", 1e-9)


def leave_out(market, kept, mechanism):
    if mechanism == "refill":  # It reads the number of buyers, so an absent buyer bids 0.
        return market.replace(bid=market.bid * kept)
    mask = None if market.eligible is None else market.eligible[kept]
    return market.replace(demand=market.demand[kept], bid=market.bid[kept], eligible=mask)


@pytest.mark.parametrize("mechanism", COMPILED)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_resumed_payment_run_equals_clearing_without_the_winner(mechanism, scenario):
    for market in SCENARIOS[scenario].sample(3, seed=3):
        outcome = fa.clear(market, mechanism, "vickrey")
        others = ~np.eye(market.buyers, dtype=bool)[outcome.won]
        without = fa.Batch(leave_out(market, kept, mechanism) for kept in others)
        bid, floor = market.bid[outcome.won], market.reserve * market.demand[outcome.won]
        price = fa.clear_batch(without, mechanism, "none").welfare - (outcome.welfare - bid)
        assert outcome.payment[outcome.won] == pytest.approx(np.clip(price, floor, bid), abs=1e-8)


@pytest.mark.parametrize("mechanism", MONOTONE)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_critical_prices_of_larger_markets(mechanism, scenario):
    for market in SCENARIOS[scenario].sample(3, seed=4):
        fa.testing.assert_critical_prices(market, mechanism)
