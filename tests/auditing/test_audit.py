import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing
from tests.support import MONOTONE, REVERSAL

DUEL = fa.Market(demand=[2, 2], bid=[10, 4], channels=[2], buyer_names=["high", "low"])


def utility(market, outcome, buyer):
    return market.bid[buyer] * outcome.won[buyer] - outcome.payment[buyer]


def test_a_hybrid_winner_loses_by_bidding_more():
    assert fa.clear(REVERSAL).seller.tolist() == [0, 0, 1, -1]
    assert fa.clear(REVERSAL.replace(bid=[8, 7, 6, 3])).seller.tolist() == [-1, 1, 0, 0]
    (reversal,) = fa.audit(REVERSAL).reversals
    assert (reversal.buyer, reversal.demand, reversal.won) == (0, 3, False)
    assert 5 < reversal.bid <= 8


def test_every_finding_replays():
    findings = 0
    for market in fa.Scenario(10, 4, eligibility=0.9, reserve=1.0).sample(12):
        report = fa.audit(market, "hybrid")
        for finding in report.lies + report.reversals:
            replay, buyer = fa.clear(finding.market, "hybrid"), finding.buyer
            assert (replay.won[buyer], replay.payment[buyer]) == (finding.won, finding.payment)
            gain = utility(market, replay, buyer) - utility(market, report.outcome, buyer)
            assert finding.gain == pytest.approx(gain)
            findings += 1
        assert np.flatnonzero(report.gain).tolist() == sorted(lie.buyer for lie in report.lies)
    assert findings > 10


def test_pay_as_bid_is_caught_with_nearly_the_whole_gain():
    report = fa.audit(DUEL, "knapsack", "bid")
    assert report.gain == pytest.approx([6, 0], abs=1e-4)
    assert not report.passed
    assert "buyer 'high'" in str(report)
    assert pickle.loads(pickle.dumps(report)).lies == report.lies


@pytest.mark.parametrize("mechanism", [*MONOTONE, "exact"])
def test_finding_nothing_is_called_evidence(mechanism):
    report = fa.audit(REVERSAL, mechanism)
    assert report.passed
    assert report.trials > 400
    assert "evidence of truthfulness, not proof" in str(report)


def test_a_function_is_audited_like_the_mechanism_it_wraps():
    named, wrapped = fa.audit(REVERSAL, "hybrid"), fa.audit(REVERSAL, lambda m: fa.clear(m))
    assert (wrapped.lies, wrapped.reversals) == (named.lies, named.reversals)


@pytest.mark.parametrize("needs_low_bid", [False, True], ids=["demand", "both"])
def test_a_gain_from_overstating_demand_is_found(needs_low_bid):
    def bulk_discount(market):
        free = market.demand[0] > 3 and (market.bid[0] < 5 or not needs_low_bid)
        return [0], [0 if free else 1]

    (lie,) = fa.audit(fa.Market([2], [10], [9]), bulk_discount).lies
    assert lie.gain == 1
    assert lie.demand > 3
    assert lie.bid < 5 if needs_low_bid else lie.bid == 10


def test_only_the_chosen_buyers_are_audited():
    assert np.isnan(fa.audit(DUEL, "greedy", buyers=[1]).gain).tolist() == [True, False]


@pytest.mark.parametrize("market", [fa.Market([], [], [1]), fa.Market([1], [0], [])])
def test_empty_markets_pass(market):
    assert fa.audit(market).passed


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"payment": "none"}, fa.InputError, "needs payments"),
        ({"buyers": [2]}, fa.InputError, "buyer is 2"),
        ({"steps": 0}, fa.InputError, "steps is 0"),
        ({"mechanism": lambda m: None}, TypeError, "must return an Outcome"),
        ({"mechanism": lambda m: ([0], [0])}, fa.InputError, "seller has shape"),
        ({"mechanism": fa.clear, "payment": "bid"}, fa.InputError, "its own payments"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        fa.audit(DUEL, **arguments)


def test_a_smaller_demand_for_the_same_block_pays_unless_demands_are_rounded_up():
    market = fa.Market([6, 6], [10, 12], [1], width=6)
    assert fa.audit(market, "greedy").passed
    lie = fa.audit(market, "greedy", rounding=True).lies[0]
    replayed = fa.clear(lie.market, "greedy")
    assert lie.demand < 6 == 6 * replayed.channels[lie.buyer]
    assert lie.gain == pytest.approx(
        market.bid[lie.buyer] - replayed.payment[lie.buyer] - 2 * lie.buyer
    )


def test_a_block_that_misses_the_true_demand_is_worth_nothing():
    # Asking for less than 6 MHz would win the free channel of 5, which is of no use.
    market = fa.Market([6, 6], [10, 12], [1, 1], width=[6, 5], eligible=[[1, 1], [1, 0]])
    assert fa.audit(market, "knapsack", rounding=True).passed


@settings(max_examples=25)
@given(testing.markets(max_buyers=5, reserves=False, conflicts=False))
def test_rounding_never_pays_under_exact_without_floors(market):
    testing.assert_truthful(market, "exact", rounding=True)


@pytest.mark.parametrize("mechanism", MONOTONE)
@settings(max_examples=10)
@given(market=testing.markets(max_buyers=4, asks=True), width=st.sampled_from([0.3, 1, 6]))
def test_rounding_never_pays_once_demands_are_whole_channels(mechanism, market, width):
    def rounded(reported):
        return fa.clear(reported.in_whole_channels(), mechanism)

    assert fa.audit(market.replace(width=width), rounded, steps=4, rounding=True).passed


def test_whole_channels_need_one_width_or_a_matrix():
    with pytest.raises(fa.InputError, match="widths differ"):
        fa.Market([1], [1], [1, 1], [6, 5]).in_whole_channels()
    linked = fa.Market([[7, np.inf]], [1], [1, 1], [6, 5]).in_whole_channels()
    assert linked.demand.tolist() == [[12, np.inf]]


def test_a_seller_gains_by_a_false_ask_under_a_one_sided_mechanism():
    market = fa.Market([2], [10], [2], ask=1, seller_names=["TV"])
    assert fa.audit(market, "refill").passed
    report = fa.audit(market, "refill", sellers=True)
    (lie,) = report.lies
    assert (lie.buyer, lie.seller, lie.gain) == (None, 0, report.seller_gain[0])
    assert fa.clear(lie.market, "refill").revenue == lie.payment == pytest.approx(10, rel=1e-5)
    assert lie.gain == pytest.approx(8, rel=1e-5)
    assert str(lie).startswith("seller 'TV', whose cost is 1 per MHz, asks 4.99")
    assert report.to_frame().lie_bid.isna().all()


def test_a_rule_that_reads_names_sees_them_in_every_trial():
    @fa.mechanism(payment="bid")
    def favourite(market):
        return [
            0 if name == "north" and bid else -1
            for name, bid in zip(market.buyer_names, market.bid, strict=True)
        ], market.bid * 0

    market = fa.Market([1, 1], [5, 4], [9], buyer_names=["north", "south"])
    assert [lie.buyer for lie in fa.audit(market, favourite).lies] == [0]


def test_buyers_may_be_chosen_by_a_flag_for_each():
    assert np.isnan(fa.audit(REVERSAL, buyers=REVERSAL.bid > 5).gain).tolist() == [1, 0, 0, 1]
    for search in (fa.audit, fa.critical_bids):
        with pytest.raises(fa.InputError, match="one for each of the 4 buyers"):
            search(REVERSAL, buyers=[True])
