import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction.kernels.packing.narrowing import LARGE
from fastauction.testing import markets
from tests.reference import mechanisms as twin
from tests.reference.model import Auction

WIDE = LARGE // 16  # So a table of 25 buyers is narrowed.


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(1, 6), st.integers(1, 4)), min_size=1, max_size=8),
    st.integers(0, 20),
)
def test_one_seller_takes_the_best_set_and_ties_go_by_bid_order(buyers, channels):
    demand, bid = np.array(buyers).T
    order = np.argsort(-bid, kind="stable")
    sets = (s for s in itertools.product([0, 1], repeat=len(bid)) if demand[order] @ s <= channels)
    best = max(sets, key=lambda s: (bid[order] @ s, s))
    assert tuple(fa.clear(fa.Market(demand, bid, [channels]), "knapsack").won[order]) == best


@given(markets(max_buyers=6, max_sellers=3, min_sellers=1, masks=True))
def test_reaches_half_the_optimum(market):
    assert 2 * fa.clear(market, "knapsack").welfare >= fa.clear(market, "exact", "none").welfare


@pytest.mark.parametrize("spread", [0, 30, 1000])
def test_narrowing_a_wide_table_changes_neither_welfare_nor_prices(spread):
    def best(demand, bid):
        row = np.zeros(WIDE + 1)
        for need, value in zip(demand, bid, strict=True):
            row[need:] = np.maximum(row[need:], row[:-need] + value)
        return row

    rng = np.random.default_rng(spread)
    for _ in range(60):
        demand = rng.integers(20, WIDE, 25)
        bid = demand + rng.integers(0, spread + 1, 25)
        outcome = fa.clear(fa.Market(demand, bid, [WIDE]), "knapsack")
        assert outcome.welfare == best(demand, bid)[WIDE]
        for winner in np.flatnonzero(outcome.won):
            others = best(np.delete(demand, winner), np.delete(bid, winner))
            assert outcome.payment[winner] == others[WIDE] - others[WIDE - demand[winner]]


def test_a_common_factor_shrinks_the_table():
    small = fa.Market([6, 5, 4, 3], [7, 5, 5, 2], [10])
    large = fa.Market(small.demand * 10**8, small.bid, [10**9])
    expected, outcome = fa.clear(small, "knapsack"), fa.clear(large, "knapsack")
    assert outcome.seller.tolist() == expected.seller.tolist() == [0, -1, 0, -1]
    assert outcome.payment.tolist() == expected.payment.tolist()


def test_room_for_everyone_needs_no_table():
    outcome = fa.clear(fa.Market([400_000_001, 500_000_003], [1, 2], [10**9]), "knapsack")
    assert outcome.won.all()
    assert outcome.revenue == 0


def test_a_tiny_bid_that_fits_wins_beside_a_huge_one():
    assert fa.clear(fa.Market([1, 1, 1], [1e-30, 1e30, 1e-30], [3]), "knapsack").won.all()


@pytest.mark.parametrize("huge", [1e12, 1e17, 1e99])
@given(market=markets(min_buyers=1, min_sellers=1, reserves=False))
def test_a_huge_bid_does_not_swamp_the_prices_of_others(huge, market):
    def clear(first):
        return fa.clear(market.replace(bid=[first, *np.round(market.bid[1:])]), "knapsack")

    assert clear(huge).payment.tolist() == clear(1000).payment.tolist()


def test_many_identical_buyers():
    outcome = fa.clear(fa.Market(np.full(5000, 3), np.ones(5000), [10, 7]), "knapsack")
    assert outcome.seller[:6].tolist() == [1, 1, 0, 0, 0, -1]
    assert outcome.revenue == outcome.welfare == 5


@pytest.mark.parametrize(
    "market",
    [
        fa.Market([600_000_001, 600_000_003], [1, 2], [10**9]),
        fa.Market(np.arange(1, 20_001) * 2 + 1, np.ones(20_000), [10**7]),
    ],
    ids=["wide", "many cells"],
)
def test_past_the_limit_it_names_a_mechanism_that_works(market):
    with pytest.raises(fa.LimitError, match=r"too large for knapsack.*Use greedy"):
        fa.clear(market, "knapsack")
    with pytest.raises(fa.LimitError, match="market 1 is too large"):
        fa.clear_batch(fa.Batch([fa.Market([1], [1], [1]), market]), "knapsack")
    fa.verify(market, fa.clear(market, "greedy", "none"))


@pytest.mark.parametrize("mechanism", ["knapsack", "refill"])
@pytest.mark.parametrize("ties", [False, True])
def test_narrowed_tables_with_many_settled_buyers_equal_the_twin(mechanism, ties):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        demand = rng.integers(1, 30, 130)
        bid = demand * (rng.integers(1, 4, 130) if ties else rng.lognormal(0, 0.5, 130))
        market = fa.Market(demand, bid, rng.integers(450, 600, 2))
        outcome = fa.clear(market, mechanism)
        assert outcome.seller.tolist() == twin.allocate(Auction(market), mechanism).seller
        fa.testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize("channels", [7, 8, 15, 16, 17, 23, 24])
def test_a_short_row_takes_a_buyer_of_any_need(channels):
    """The first buyer is small, so all have a row. The first three fill the channels."""
    for need in range(1, channels - 1):
        market = fa.Market([1, channels - 1 - need, need, channels], [4, 3, 2, 1], [channels])
        assert fa.clear(market, "knapsack", "none").won.tolist() == [True, True, True, False]
