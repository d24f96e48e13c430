import pickle

import numpy as np
import pytest

import fastauction as fa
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
