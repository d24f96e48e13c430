import dataclasses
import pickle

import numpy as np
import pytest

import fastauction as fa
from fastauction import testing

MARKET = fa.Market(
    demand=[2, 2, 3, 1],
    bid=[10, 8, 9, 0.5],
    channels=[5, 3],
    eligible=[[1, 0], [1, 1], [1, 1], [1, 1]],
    reserve=1,
)
GOOD = fa.Outcome.from_assignment(MARKET, [0, 0, 1, -1], [2, 8, 3, 0])


def assigned(*seller):
    return fa.Outcome.from_assignment(MARKET, seller)


def altered(**changes):
    arrays = {name: np.array(value) for name, value in changes.items() if isinstance(value, list)}
    return dataclasses.replace(GOOD, **changes | arrays)


@pytest.mark.parametrize(
    "outcome", [GOOD, assigned(0, 0, 1, -1), altered(first_channel=[3, 0, 0, -1], bound=27.0)]
)
def test_a_sound_outcome_passes_with_any_layout(outcome):
    assert fa.verify(MARKET, outcome) is None


@pytest.mark.parametrize(
    ("constraint", "message", "outcome"),
    [
        ("shape", "each of the 4 buyers", altered(payment=[1.0])),
        ("shape", "seller must be an array of signed", altered(seller=[0.0, 0.0, 1.0, -1.0])),
        ("shape", "payment must be an array", altered(payment=(2, 8, 3, 0))),
        ("seller", "buyer 2 is given seller 2", altered(seller=[0, 0, 2, -1])),
        ("eligibility", "buyer 0 is not eligible for seller 1", assigned(1, 0, 0, -1)),
        ("capacity", "seller 0 sold 7 channels, but has 5", assigned(0, 0, 0, -1)),
        ("reserve", "buyer 3 won", assigned(0, 0, 1, 0)),
        ("demand", "buyer 1 holds 1 channels, but needs 2", altered(channels=[2, 1, 3, 0])),
        ("demand", "buyer 3 lost", altered(channels=[2, 2, 3, 1])),
        ("block", "buyer 1 lies outside", altered(first_channel=[0, 4, 0, -1])),
        ("block", "buyer 2 lies outside", altered(first_channel=[0, 2, -1, -1])),
        ("overlap", "buyers 0 and 1", altered(first_channel=[0, 1, 0, -1])),
        ("payment", "buyer 1 pays nan", altered(payment=[2, np.nan, 3, 0])),
        ("individual rationality", "buyer 3 lost", altered(payment=[2, 8, 3, 0.1])),
        ("individual rationality", "exceeds its bid", altered(payment=[2, 8.001, 3, 0])),
        ("reserve", "below its reserve price", altered(payment=[1.999, 8, 3, 0])),
        ("metrics", "welfare", altered(welfare=28.0)),
        ("metrics", "revenue", altered(revenue=np.nan)),
        ("metrics", "satisfaction_ratio", altered(satisfaction_ratio=1.0)),
        ("metrics", "winning_ratio", altered(winning_ratio=1.0)),
        ("bound", "exceeds the bound", altered(bound=26.0)),
    ],
)
def test_each_violation_is_named(constraint, message, outcome):
    with pytest.raises(fa.VerificationError, match=f"^{constraint}: .*{message}") as caught:
        fa.verify(MARKET, outcome)
    assert pickle.loads(pickle.dumps(caught.value)).constraint == constraint


def test_a_batch_names_the_market():
    outcomes = fa.clear_batch(fa.Batch([MARKET, MARKET]), "greedy")
    assert fa.verify(outcomes.batch, outcomes) is None
    with pytest.raises(fa.VerificationError, match=r"^market 1: capacity"):
        fa.verify(fa.Batch([MARKET, MARKET.replace(channels=[1, 1])]), outcomes)
    with pytest.raises(fa.VerificationError, match="2 outcomes for 1 markets"):
        fa.verify(fa.Batch([MARKET]), outcomes)
    with pytest.raises(TypeError, match="a Market and an Outcome"):
        fa.verify(MARKET, outcomes)


@pytest.mark.parametrize("check", [testing.assert_feasible, testing.assert_individually_rational])
def test_the_assertions_refuse_what_is_not_this_markets_outcome(check):
    with pytest.raises(AssertionError, match="shape"):
        check(fa.Market([1], [100], [1]), GOOD)
    with pytest.raises(TypeError, match="from_assignment"):
        check(MARKET, (GOOD.seller, GOOD.payment))
