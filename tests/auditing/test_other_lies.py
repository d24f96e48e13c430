"""The audit catches sellers' lies, lies on one link, and lies about timing."""

import numpy as np
import pytest

import fastauction as fa
from fastauction import testing

TRADERS = fa.Market([1, 1, 1], [9, 7, 1], [1, 1, 1], ask=[1, 2, 8])


def matching(receipt):
    """Make a rule for unit demands, in which each buyer pays its seller's ask."""

    @fa.mechanism(payment="own", two_sided=True)
    def rule(market, out):
        for j, i in zip(np.argsort(-market.bid), np.argsort(market.ask), strict=True):
            if market.bid[j] >= market.ask[i]:
                out.seller[j], out.payment[j] = i, market.ask[i]
                out.seller_revenue[i] = receipt(market.ask[i])

    return rule


def test_a_seller_who_is_paid_its_ask_gains_by_raising_it():
    rule = matching(lambda ask: ask)
    report = fa.audit(TRADERS, rule, buyers=[], sellers=True)
    assert report.seller_gain == pytest.approx([6, 5, 0], abs=1e-4)  # Each asks just under 7.
    with pytest.raises(AssertionError, match="seller 0"):
        testing.assert_sellers_truthful(TRADERS, rule)
    testing.assert_budget_balanced(TRADERS, fa.clear(TRADERS, rule))
    testing.assert_sellers_individually_rational(TRADERS, fa.clear(TRADERS, rule))


def test_receipts_below_cost_and_a_deficit_are_caught():
    underpaid = fa.clear(TRADERS, matching(lambda ask: ask / 2))
    for check in (fa.verify, testing.assert_sellers_individually_rational):
        with pytest.raises(fa.VerificationError, match="seller 0"):
            check(TRADERS, underpaid)
    overpaid = fa.clear(TRADERS, matching(lambda ask: ask + 1))
    assert overpaid.budget_surplus == -2
    with pytest.raises(fa.VerificationError):
        testing.assert_budget_balanced(TRADERS, overpaid)


def test_demands_are_public_under_a_function_that_returns_a_two_sided_outcome():
    report = fa.audit(TRADERS, lambda market: fa.clear(market, "mcafee"), sellers=True)
    assert report.passed
    assert report.trials == fa.audit(TRADERS, "mcafee", sellers=True).trials


def test_a_lie_on_one_link_is_found_where_no_scaled_row_gains():
    def dearer_link_first(market):
        seller = market.bid[0].argmax()
        return [seller], [[0, 5][seller]]

    market = fa.Market([1], [[8, 10]], [1, 1])
    [lie] = fa.audit(market, dearer_link_first).lies
    assert lie.gain == 3
    assert lie.bid[0] >= lie.bid[1]


def test_a_late_arrival_pays_round_by_round_but_not_under_greedy():
    market = fa.Market([1, 1], [10, 9], [1], deadline=[1, 0])
    outcome = fa.clear(market, "refill")
    assert (outcome.payment[0], outcome.truthful) == (9, False)
    late = market.replace(arrival=[1, 0])
    assert fa.clear(late, "refill").payment[0] == 0
    assert fa.audit(market, "refill").gain.tolist() == [9, 0]
    assert fa.clear(market, "greedy").payment[0] == 0
    assert fa.audit(market, "greedy").passed


def test_a_lie_that_needs_a_later_arrival_is_found():
    def dear_at_first(market):
        outcome = fa.clear(market, "refill")
        return outcome.seller, outcome.won * (market.buyers - 1)

    [lie] = fa.audit(fa.Market([1, 1], [10, 9], [8], deadline=[1, 0]), dear_at_first).lies
    assert (lie.buyer, lie.arrival, lie.gain) == (0, 1, 1)
