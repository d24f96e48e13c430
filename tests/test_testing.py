"""The public strategies find the hard cases, and the public assertions bite."""

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis.vendor.pretty import pretty

import fastauction as fa
from fastauction import testing
from tests.support import REVERSAL

DUEL = fa.Market(demand=[2, 2], bid=[10, 4], channels=[2])


def test_hybrid_is_caught():
    with pytest.raises(AssertionError, match="hybrid is not monotone: buyer 0 wins with 3"):
        testing.assert_monotone(REVERSAL, "hybrid")
    with pytest.raises(AssertionError, match="hybrid is not truthful"):
        testing.assert_truthful(REVERSAL.replace(bid=[8, 7, 6, 3]), "hybrid")
    with pytest.raises(AssertionError, match="hybrid does not charge critical prices"):
        testing.assert_critical_prices(REVERSAL, "hybrid")


def test_pay_as_bid_is_caught():
    with pytest.raises(AssertionError, match="not truthful"):
        testing.assert_truthful(DUEL, "greedy", "bid")
    with pytest.raises(AssertionError, match=r"pays 10\.0, but still wins"):
        testing.assert_critical_prices(DUEL, "greedy", "bid")


def test_undercharging_is_caught():
    def half_price(market):
        outcome = fa.clear(market, "greedy")
        return outcome.seller, outcome.payment / 2

    with pytest.raises(AssertionError, match=r"pays 2\.0, but loses"):
        testing.assert_critical_prices(DUEL, half_price)


def test_a_preference_for_greater_demand_is_caught():
    with pytest.raises(AssertionError, match="not monotone"):
        testing.assert_monotone(DUEL, lambda m: ([0 if m.demand[0] > 3 else -1, -1], [0, 0]))


def test_overselling_and_overcharging_are_caught():
    with pytest.raises(AssertionError, match="capacity"):
        testing.assert_feasible(DUEL, fa.Outcome.from_assignment(DUEL, [0, 0], [0, 0]))
    with pytest.raises(AssertionError, match="individual rationality"):
        testing.assert_individually_rational(
            DUEL, fa.Outcome.from_assignment(DUEL, [0, -1], [11, 0])
        )


@pytest.mark.parametrize(
    "feature",
    [
        lambda m: m.reserve > 0,
        lambda m: m.eligible is not None and not m.eligible.all(),
        lambda m: (m.width % 1 > 0).any(),
        lambda m: (m.bid == 0).any() and (m.channels == 0).any(),
        lambda m: len(np.unique(m.bid[m.bid > 0])) < (m.bid > 0).sum(),
    ],
)
def test_markets_cover_the_awkward_cases(feature):
    assert feature(find(testing.markets(), feature))


@pytest.mark.parametrize(
    "feature",
    [
        lambda m: m.sellers and m.ask is None and m.start is not None,
        lambda m: m.ask is not None and len(set(m.ask)) > 1,
        lambda m: m.buyers > 2 and m.conflicts is None,
        lambda m: m.buyers > 2 and m.conflicts is not None and not len(m.conflicts),
        lambda m: m.conflicts is not None and m.conflicts.shape[1] == 2 < len(m.conflicts),
        lambda m: m.conflicts is not None and m.conflicts.shape[1] == 3,
    ],
)
def test_markets_cover_the_optional_fields_on_request(feature):
    markets = testing.markets(asks=True, starts=True, conflicts=True)
    assert feature(find(markets, feature, settings=settings(phases=[Phase.generate])))


def test_a_failure_shrinks_to_source_that_rebuilds_it():
    market = find(testing.markets(), lambda m: fa.clear(m, "greedy").won.any())
    assert pretty(market) == "Market(demand=[1.0], bid=[1.0], channels=[1], width=[1.0])"
    assert eval(pretty(fa.Batch([market])), {"Batch": fa.Batch, "Market": fa.Market})[0] == market


@given(
    testing.batches(
        testing.markets(min_buyers=2, max_buyers=3, max_sellers=1, masks=False, reserves=False),
        min_size=1,
    )
)
def test_strategies_keep_to_their_arguments(batch):
    assert len(batch) >= 1
    for market in batch:
        assert 2 <= market.buyers <= 3
        assert market.sellers <= 1
        assert (market.eligible, market.reserve) == (None, 0)
        assert market.ask is market.start is market.conflicts is None
