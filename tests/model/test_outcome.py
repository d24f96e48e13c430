import math
import pickle

import numpy as np
import pytest
from hypothesis import given

import fastauction as fa
from fastauction import testing

MARKET = fa.Market(demand=[4, 3, 2, 1], bid=[40, 27, 16, 5], channels=[7])


def test_an_outcome_worked_by_hand():
    outcome = fa.clear(MARKET, "greedy")
    assert outcome.won.tolist() == [True, True, False, False]
    assert outcome.seller.tolist() == [0, 0, fa.UNASSIGNED, fa.UNASSIGNED]
    assert outcome.channels.tolist() == [4, 3, 0, 0]
    assert outcome.first_channel.tolist() == [0, 4, -1, -1]
    assert outcome.payment.tolist() == [32, 24, 0, 0]
    assert (outcome.welfare, outcome.revenue) == (67, 56)
    assert (outcome.satisfaction_ratio, outcome.winning_ratio) == (0.7, 0.5)
    assert (outcome.bound, outcome.optimal) == (math.inf, False)
    assert repr(outcome) == (
        "<Outcome of greedy/critical: 2 of 4 buyers win, welfare=67, revenue=56, truthful=True>"
    )


def test_no_payments_are_nan_and_no_buyers_give_ratios_of_zero():
    outcome = fa.clear(MARKET, "greedy", "none")
    assert np.isnan([*outcome.payment, outcome.revenue]).all()
    empty = fa.clear(fa.Market([], [], [3]), "greedy")
    assert [empty.welfare, empty.revenue, empty.satisfaction_ratio, empty.winning_ratio] == [0] * 4


@given(testing.markets())
def test_from_assignment_completes_an_outcome_as_the_kernels_do(market):
    ours = fa.clear(market, "greedy")
    theirs = fa.Outcome.from_assignment(market, ours.seller, ours.payment, mechanism="mine")
    labels = {"mechanism": "mine", "payment_rule": "custom", "truthful": False}
    assert theirs == fa.Outcome(**vars(ours) | labels)


@pytest.mark.parametrize(
    ("seller", "payment", "message"),
    [
        ([0, 1, -1, -1], None, r"seller\[1\] is 1"),
        ([0, -2, -1, -1], None, r"seller\[1\] is -2"),
        ([0, 0, np.nan, -1], None, r"seller\[2\] is nan"),
        ([0, 0], None, "4 buyers"),
        ([0, 0, -1, -1], [1], "payment has shape"),
    ],
)
def test_from_assignment_refuses_nonsense(seller, payment, message):
    with pytest.raises(fa.InputError, match=message):
        fa.Outcome.from_assignment(MARKET, seller, payment)


def test_a_batch_outcome_is_a_sequence_of_outcomes():
    markets = [MARKET, fa.Market([], [], []), MARKET.replace(reserve=9.5)]
    outcomes = fa.clear_batch(fa.Batch(markets), "greedy")
    assert list(outcomes) == [fa.clear(market, "greedy") for market in markets]
    assert outcomes[-1] != outcomes[0]
    assert outcomes.welfare.tolist() == [67, 0, 40]
    assert outcomes.won.tolist() == [1, 1, 0, 0, 1, 0, 0, 0]
    assert repr(outcomes[:2]) == (
        "<BatchOutcome of greedy/critical: 2 markets, mean welfare=33.5, revenue=28>"
    )
    assert repr(outcomes[:0]) == "<BatchOutcome of greedy/critical: 0 markets>"
    with pytest.raises(IndexError, match="market 3"):
        outcomes[3]


@pytest.mark.parametrize("rule", ["critical", "none"])
def test_outcomes_pickle_and_stay_immutable(rule):
    outcomes = fa.clear_batch(fa.Batch([MARKET] * 2), "greedy", rule)
    for outcome in (outcomes, outcomes[::-1], outcomes[1], fa.clear(MARKET, "greedy", rule)):
        restored = pickle.loads(pickle.dumps(outcome))
        assert restored == outcome
        values = [*vars(outcome).values(), *vars(restored).values()]
        assert not any(value.flags.writeable for value in values if isinstance(value, np.ndarray))
        with pytest.raises(AttributeError):
            outcome.welfare = 0


def test_a_later_auction_leaves_an_outcome_alone():
    outcome = fa.clear(MARKET, "greedy")
    before = pickle.dumps(outcome)
    fa.clear(MARKET.replace(bid=[1, 2, 30, 40]), "greedy")
    assert outcome == pickle.loads(before)
