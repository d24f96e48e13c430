"""The bid that each buyer needs, losers included."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing
from tests.support import MONOTONE


def wins(market, mechanism, buyer, bid):
    bids = np.where(np.arange(market.buyers) == buyer, bid, market.bid)
    return fa.clear(market.replace(bid=bids), mechanism, "none").won[buyer]


@pytest.mark.parametrize("mechanism", [*MONOTONE, "exact"])
@settings(max_examples=40)
@given(market=testing.markets(asks=True, conflicts=True, max_buyers=6))
def test_a_buyer_wins_just_above_its_critical_bid_and_loses_just_below(mechanism, market):
    if not fa.MECHANISMS[mechanism].reuses:
        market = market.replace(conflicts=None)
    for buyer, bid in enumerate(fa.critical_bids(market, mechanism)):
        if bid == np.inf:
            assert not wins(market, mechanism, buyer, 1e12)
        else:
            assert wins(market, mechanism, buyer, bid + 1e-5)
            assert bid < 1e-5 or not wins(market, mechanism, buyer, bid - 1e-5)


def test_a_loser_may_need_far_more_than_anyone_bids():
    market = fa.Market([1, 1000, 2000], [5, 1, 1], [1000])
    assert fa.critical_bids(market, "greedy").tolist() == [0.001, 5000, np.inf]
    assert fa.critical_bids(market, "knapsack", buyers=[1]) == pytest.approx(
        [np.nan, 5, np.nan], nan_ok=True
    )


def test_what_has_no_critical_bid_is_refused():
    market = fa.Market([1, 1], [5, 9], [1, 1], ask=[1, 2])
    with pytest.raises(fa.InputError, match="hybrid is not monotone"):
        fa.critical_bids(market, "hybrid")
    with pytest.raises(fa.InputError, match="buyers is 2"):
        fa.critical_bids(market, "greedy", buyers=[2])


def test_a_batch_gives_its_markets_bids_end_to_end():
    batch = fa.Batch(
        [*fa.Scenario(7, 2).sample(2), fa.Market([], [], [1]), fa.Market([9], [1], [1])]
    )
    each = [fa.critical_bids(market, "greedy") for market in batch]
    assert fa.critical_bids(batch, "greedy").tolist() == np.concatenate(each).tolist()
    with pytest.raises(fa.InputError, match="market 2: buyers is 0"):
        fa.critical_bids(batch, buyers=[0])


@pytest.mark.parametrize("ask", [None, [0, 1]])
def test_one_huge_bid_blurs_no_critical_bid_under_a_users_rule(ask):
    @fa.mechanism(monotone=True)
    def best_two(market, out):
        for seller, buyer in enumerate(np.argsort(-market.bid - [0, 0, 0.5], kind="stable")[:2]):
            if fa.jit.need(market, buyer, seller) == 1:
                out.seller[buyer] = seller

    market = fa.Market([1, 1, 1], [1e9, 3.3, 2.2], [1, 1], ask=ask)
    assert fa.critical_bids(market, best_two) == pytest.approx([2.7, 2.7, 2.8], rel=1e-8)
