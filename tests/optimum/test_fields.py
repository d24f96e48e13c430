"""`exact` and `upper_bound` with asks, and with conflicts that allow no reuse."""

import itertools

import numpy as np
import pytest

import fastauction as fa
from fastauction.optimum import bound
from tests.optimum.oracles import brute_force

MARKET = fa.Scenario(9, 3).market(seed=4)
PAIRS = list(itertools.combinations(range(MARKET.buyers), 2))
TRIPLES = [(*pair, seller) for pair in PAIRS for seller in range(MARKET.sellers)]


@pytest.mark.parametrize("conflicts", [PAIRS, TRIPLES])
def test_a_market_in_which_all_pairs_conflict_is_a_plain_one(conflicts):
    market = MARKET.replace(conflicts=conflicts)
    outcome, expected = fa.clear(market, "exact"), fa.clear(MARKET, "exact")
    fa.verify(market, outcome)
    assert outcome.truthful
    assert np.array_equal(outcome.seller, expected.seller)
    assert np.array_equal(outcome.payment, expected.payment)
    assert fa.upper_bound(market) == fa.upper_bound(MARKET)


@pytest.mark.parametrize("conflicts", [[(0, 2), (1, 2)], [(0, 1, 0), (0, 2, 0), (1, 2, 0)]])
def test_one_pair_that_may_share_a_channel_raises_the_bound(conflicts):
    market = fa.Market([1, 1, 1], [5, 4, 3], [0, 1], conflicts=conflicts)
    assert fa.upper_bound(market) >= 9


def test_asks_that_differ_are_a_mask_and_a_floor_without_a_guarantee():
    ask = np.quantile(MARKET.bid / MARKET.demand, [0.8, 0.1, 0.5])
    market = MARKET.replace(ask=ask)
    masked = MARKET.replace(eligible=(MARKET.bid / MARKET.demand)[:, None] >= ask - 1e-12)
    outcome, vcg = fa.clear(market, "exact"), fa.clear(masked, "exact").payment
    fa.verify(market, outcome)
    assert (outcome.optimal, outcome.truthful) == (True, False)
    assert outcome.welfare == pytest.approx(brute_force(masked))
    floor = ask[outcome.seller] * market.demand * outcome.won
    assert (floor > vcg).any()
    assert outcome.payment == pytest.approx(np.maximum(vcg, floor))
    assert fa.upper_bound(market) == fa.upper_bound(masked) < fa.upper_bound(MARKET)


def test_equal_asks_are_a_reserve():
    least = np.median(MARKET.bid / MARKET.demand)
    outcome = fa.clear(MARKET.replace(ask=least), "exact")
    assert outcome.truthful
    assert np.array_equal(outcome.payment, fa.clear(MARKET.replace(reserve=least), "exact").payment)


def test_a_batch_is_bounded_market_by_market():
    markets = [
        MARKET,
        MARKET.replace(ask=[100, 0, 0]),
        MARKET.replace(conflicts=[(0, 1)]),
        MARKET.replace(conflicts=PAIRS),
        MARKET.replace(start=[0, 1e4, 2e4]),
    ]
    bounds = fa.upper_bound(fa.Batch(markets)).tolist()
    assert bounds == [fa.upper_bound(market) for market in markets]
    assert bounds[1] < bounds[0] == bounds[3] == bounds[4] < bounds[2]


@pytest.mark.parametrize("seed", range(6))
def test_asks_that_are_not_turned_into_a_mask_give_the_same_optimum(monkeypatch, seed):
    market = fa.Scenario(14, 4, eligibility=0.8 if seed % 2 else 1).market(seed=seed)
    market = market.replace(ask=np.quantile(market.bid / market.demand, [0.9, 0.1, 0.8, 0.95]))
    expected = fa.clear(market, "exact")
    monkeypatch.setattr(bound, "_MASK_PAIRS", 0)
    outcome = fa.clear(market, "exact")
    assert outcome.optimal
    assert outcome.payment == pytest.approx(expected.payment)
    assert expected.welfare <= fa.upper_bound(market) < fa.upper_bound(market.replace(ask=None))


def test_the_bound_with_asks_takes_no_memory_per_buyer_and_seller():
    # A bid of k per MHz meets k asks, and ten buyers make it. All is sold to the highest bids.
    rate = np.repeat(np.arange(1.0, 20_001), 10)
    market = fa.Market(np.ones(200_000), rate, np.ones(20_000, int), ask=np.arange(1.0, 20_001))
    assert fa.upper_bound(market) == pytest.approx(rate[-20_000:].sum(), rel=1e-6)
