import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from tests.optimum.oracles import brute_force, run, small_markets

HEURISTICS = [name for name, row in fa.MECHANISMS.items() if row.compiled and name != "mcafee"]


@settings(max_examples=500, deadline=None, derandomize=True)
@given(market=small_markets())
def test_the_bound_is_at_least_the_optimum(market):
    assert brute_force(market) <= fa.upper_bound(market) <= market.bid.sum() * (1 + 1e-12)


@pytest.mark.parametrize("mechanism", HEURISTICS)
@pytest.mark.parametrize(
    "scenario",
    [fa.Scenario(), fa.Scenario(12, 3), fa.Scenario(40, 30, eligibility=0.2, reserve=7.1)],
)
def test_no_mechanism_exceeds_the_bound(mechanism, scenario):
    batch = scenario.sample(25, seed=1)
    assert (fa.clear_batch(batch, mechanism, "none").welfare <= fa.upper_bound(batch)).all()


def test_the_bound_is_within_a_fifth_of_a_percent_on_the_standard_scenario():
    batch = fa.Scenario().sample(4, seed=2)
    # The gap to any allocation is at least the gap to the optimum, so no proof is needed.
    found = np.array([run(market, seconds=2)[1] for market in batch])
    gap = fa.upper_bound(batch) / found - 1
    assert gap.min() >= 0
    assert gap.mean() <= 0.002


def test_a_batch_gives_each_markets_own_bound_on_any_number_of_threads():
    markets = [
        *fa.Scenario(20, 6).sample(40),
        fa.Market([], [], []),
        *fa.Scenario(9, 12, eligibility=0.4, reserve=7.2).sample(40),
        fa.Market([1], [1], []),
    ]
    alone = [fa.upper_bound(market) for market in markets]
    assert all(type(bound) is float for bound in alone)
    for threads in (1, 3):
        assert fa.upper_bound(fa.Batch(markets), threads=threads).tolist() == alone
    assert fa.upper_bound(fa.Batch([])).shape == (0,)


def test_buyers_who_cannot_win_add_nothing():
    market = fa.Market(
        demand=[1, 1, 9, 1],
        bid=[5, 1, 1e9, 1e9],
        channels=[8],
        eligible=[[1], [1], [1], [0]],
        reserve=2,
    )
    assert fa.upper_bound(market) == pytest.approx(5)


@pytest.mark.parametrize("power", [-900, 700])
def test_the_bound_scales_with_the_bids(power):
    market = fa.Scenario(30, 8).market()
    scaled = market.replace(bid=market.bid * 2.0**power)
    assert fa.upper_bound(scaled) == fa.upper_bound(market) * 2.0**power


@pytest.mark.parametrize(
    "scenario",
    [
        fa.Scenario(100_000, 1000),
        fa.Scenario(20_000, 500, eligibility=0.5),
        fa.Scenario(2000, 20, channels=10**9, demand=(10**8, 10**9)),
    ],
)
def test_a_huge_market_still_gets_a_useful_bound(scenario):
    market = scenario.market()
    welfare = fa.clear(market, "greedy", "none").welfare
    assert welfare <= fa.upper_bound(market) <= 1.2 * welfare


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="Market or a Batch, not list"):
        fa.upper_bound([1, 2])
    with pytest.raises(fa.InputError, match="threads"):
        fa.upper_bound(fa.Market([1], [1], [1]), threads=0)
