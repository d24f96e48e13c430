"""Pricing all the winners side by side gives the very bits of pricing each in a run of its own."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction.engine.running import run
from fastauction.kernels.packing import greedy, knapsack
from fastauction.kernels.packing.grouped import MOST_CHANNELS
from fastauction.testing import markets

pytestmark = pytest.mark.parametrize("mechanism", ["greedy", "knapsack"])

BUYERS = 4 * 64  # Whole words, and enough for both mechanisms to use branches.
SCENARIOS = {
    "standard": fa.Scenario(BUYERS + 70, 150),
    "plentiful": fa.Scenario(BUYERS, 170, reserve=7.0),
    "masked": fa.Scenario(BUYERS, 90, eligibility=0.05),
    "many widths": fa.Scenario(BUYERS, 60, width=(5, 90), eligibility=0.7),
    "equal bids": fa.Scenario(BUYERS, 50, demand=(1, 6), width=1, channels=(3, 12), snr=1),
    "many contenders": fa.Scenario(BUYERS, 9, demand=1, width=1, channels=(55, MOST_CHANNELS)),
    "many channels": fa.Scenario(BUYERS, 6, demand=(1, 30), width=(1, 2), channels=(50, 400)),
    "common factor": fa.Scenario(BUYERS, 5, demand=(1, 30), width=0.125, channels=(300, 900)),
    "wide": fa.Scenario(BUYERS, 3, demand=(50, 900), width=1, channels=(2000, 2099)),
    "roomy": fa.Scenario(BUYERS, 8, channels=(300, 3000), width=2, eligibility=0.1),
    "more runs than room": fa.Scenario(700, 4, demand=(1, 9), width=1, channels=(600, 700)),
}


def check_against_single_runs(market, mechanism, threads=1):
    batch = fa.Batch([market])
    for rule in ("critical", "vickrey"):
        outcome = fa.clear(market, mechanism, rule, threads=threads)
        winners = np.flatnonzero(outcome.won).tolist()
        alone = [run(batch, mechanism, rule, 1, False, buyer)[1][buyer] for buyer in winners]
        assert outcome.payment[winners].tolist() == alone


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_larger_markets(mechanism, scenario):
    assert max(greedy.FEW_BUYERS, knapsack.FEW_BUYERS) < BUYERS
    check_against_single_runs(SCENARIOS[scenario].market(seed=5), mechanism)


def test_threads_that_share_the_winners(mechanism):
    check_against_single_runs(SCENARIOS["standard"].market(seed=6), mechanism, threads=3)


def test_a_huge_bid_among_small_ones(mechanism):
    market = SCENARIOS["standard"].market(seed=7)
    market = market.replace(bid=market.bid * np.where(np.arange(market.buyers) % 9, 1, 1e14))
    check_against_single_runs(market, mechanism)


@settings(max_examples=60)
@given(market=markets(max_buyers=14, max_sellers=5))
def test_small_markets_among_idle_buyers(mechanism, market):
    mask = market.eligible
    padded = market.replace(
        demand=np.append(market.demand, np.ones(BUYERS)),
        bid=np.append(market.bid, np.zeros(BUYERS)),
        eligible=None if mask is None else np.pad(mask, ((0, BUYERS), (0, 0))),
    )
    for rule in ("critical", "vickrey"):
        expected, outcome = (fa.clear(given, mechanism, rule) for given in (market, padded))
        assert outcome.payment[: market.buyers].tolist() == expected.payment.tolist()
