"""`double` equals its plain twin, and trades well on markets of very different shapes."""

import numpy as np
import pytest

import fastauction as fa
from tests.kernels.double.exchanges import SHAPES, assert_equals_twin, exchange, exchanges
from tests.reference.double import PARTNERS, double


def twin(market):
    return double(market, lambda mechanism, fields: fa.clear(fa.Market(**fields), mechanism))


@pytest.mark.parametrize("features", SHAPES, ids=str)
def test_it_equals_its_twin(features):
    markets = list(exchanges(0, 100, features))
    outcomes = fa.clear_batch(fa.Batch(markets), "double")
    assert (outcomes.welfare > 0).mean() > 0.4
    for market, outcome in zip(markets, outcomes, strict=True):
        assert_equals_twin(outcome, twin(market))


@pytest.mark.parametrize(
    ("features", "buyers", "sellers"),
    [
        ((), 40, 12),
        (("mask", "occupied"), 50, 20),
        ((), 90, 140),  # The sellers clinch in groups.
        (("conflicts",), 70, 40),  # Several sellers leave in one round.
        (("conflicts",), 150, 2),
    ],
)
def test_it_equals_its_twin_on_larger_markets(features, buyers, sellers):
    market = exchange(np.random.default_rng(1), features, buyers, sellers)
    market = market.replace(ask=market.ask / 4)
    assert_equals_twin(fa.clear(market, "double"), twin(market))


def test_it_equals_its_twin_with_more_winners_than_may_swap():
    rng = np.random.default_rng(2)
    demand = rng.uniform(1, 3, 200)
    bid = demand * rng.uniform(5, 9, 200)
    market = fa.Market(demand, bid, [130, 140, 150], ask=[2, 1, 3], width=[1, 0.9, 0.8])
    outcome = fa.clear(market, "double")
    assert outcome.won.sum() > PARTNERS
    assert_equals_twin(outcome, twin(market))


def test_the_clocks_meet_at_the_ask_of_the_last_seller_to_leave():
    market = fa.Market([1, 1, 1, 1], [10, 8, 6, 2], [1, 1, 1, 1], ask=[1, 3, 5, 9])
    outcome = fa.clear(market, "double")
    assert outcome.payment.tolist() == [6, 6, 0, 0]
    assert outcome.seller_revenue.tolist() == [5, 5, 0, 0]
    assert (outcome.gains_from_trade, outcome.budget_surplus) == (14, 2)
    assert outcome.truthful
    assert outcome.truthful_sellers


def test_the_cheaper_seller_takes_the_spare_demand_at_the_other_s_ask():
    market = fa.Market([4, 4, 4], [40, 40, 40], [8, 8], ask=[2, 1], reserve=5)
    outcome = fa.clear(market, "double")
    assert outcome.seller_sold.tolist() == [4, 8]
    assert outcome.seller_revenue.tolist() == [4 * 5, 4 * 5 + 4 * 2]


def test_one_buyer_pays_the_second_lowest_ask():
    outcome = fa.clear(fa.Market([2], [20], [2, 2, 2], ask=[7, 3, 4]), "double")
    assert (outcome.seller[0], outcome.payment[0], outcome.seller_revenue[1]) == (1, 8, 8)


def test_one_seller_with_room_for_all_trades_at_the_bids_that_it_turns_away():
    outcome = fa.clear(fa.Market([1] * 9, np.arange(2, 11), [100], ask=[2.5]), "double")
    assert outcome.payment.tolist() == [0, 0] + [3] * 7
    assert outcome.seller_revenue.tolist() == [21]


@pytest.mark.parametrize("conflicts", [None, []])
def test_a_large_seller_turns_away_few_buyers_if_that_raises_no_more(conflicts):
    bid = np.linspace(100, 110, 100)
    market = fa.Market(np.ones(100), bid, [500], ask=[50], conflicts=conflicts)
    assert 90 <= fa.clear(market, "double").won.sum() < 100


def test_one_buyer_and_one_seller_trade_at_the_reserve_or_not_at_all():
    market = fa.Market([2], [20], [2], ask=[3])
    assert not fa.clear(market, "double").won.any()
    assert fa.clear(market.replace(reserve=5), "double").seller_revenue.tolist() == [10]


def test_bands_that_no_radio_shares_have_prices_of_their_own():
    one = fa.Market([1, 1, 1, 1], [10, 8, 6, 2], [1, 1, 1, 1], ask=[1, 3, 5, 9])
    both = fa.Market(
        np.ones(8),
        np.append(one.bid, 100 * one.bid),
        [1] * 8,
        ask=np.append(one.ask, 100 * one.ask),
        eligible=np.kron(np.eye(2), np.ones((4, 4))) > 0,
    )
    assert fa.clear(both, "double").payment.tolist() == [6, 6, 0, 0, 600, 600, 0, 0]


def test_a_seller_s_free_runs_do_not_set_each_other_s_price():
    split = fa.Market([1], [9], [3], ask=[2], occupied=[(0, 1, 1)])
    assert not fa.clear(split, "double").won.any()
    assert fa.clear(fa.Market([1], [9], [1, 1], ask=[2, 2]), "double").won.all()


def test_buyers_who_share_a_channel_share_its_cost():
    market = fa.Market([1] * 9, np.arange(2, 11), [1], ask=[12], conflicts=[])
    outcome = fa.clear(market, "double")
    assert outcome.payment.tolist() == pytest.approx([0, 0] + [3] * 7)
    assert outcome.seller_cost.tolist() == [12]
    assert outcome.seller_revenue.tolist() == pytest.approx([21])


@pytest.mark.parametrize("features", [("mask",), ("conflicts",)], ids=str)
def test_the_other_payment_rules_keep_the_allocation(features):
    batch = fa.Batch(list(exchanges(3, 30, features)))
    auto, bid, none = (fa.clear_batch(batch, "double", rule) for rule in ("auto", "bid", "none"))
    assert auto.seller.tolist() == bid.seller.tolist() == none.seller.tolist()
    assert bid.revenue == pytest.approx(bid.welfare)
    assert bid.seller_revenue.tolist() == auto.seller_revenue.tolist()
    assert np.isnan(none.seller_revenue).all()
    assert not bid.truthful.any()


def test_it_refuses_what_it_has_no_proof_for():
    with pytest.raises(fa.InputError, match="a bid per link"):
        fa.clear(fa.Market([1], [[1, 2]], [1, 1]), "double")
    with pytest.raises(fa.InputError, match="sets the prices of both sides"):
        fa.clear(fa.Market([1], [1], [1]), "double", "vickrey")
