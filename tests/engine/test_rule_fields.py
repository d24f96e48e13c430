"""A user's rule on links and on two sides."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import jit, testing
from tests import rules

LINKED = testing.markets(max_buyers=5, asks=True, link_demands=True, link_bids=True)
# Buyer 0 fits either seller, but values the second less. Buyer 1 can use only the first.
LINKS = fa.Market([[1, 2], [1, np.inf]], [[10, 6], [7, 0]], [1, 2])


def posted_price(market, out):
    """Serve whoever fits, at 2 per MHz, and pay each seller its cost."""
    free = market.channels.copy()
    for j in range(market.buyers):
        for i in range(market.sellers):
            mhz = jit.demand(market, j, i)
            if jit.need(market, j, i) <= free[i] and jit.bid(market, j, i) >= 2 * mhz:
                free[i] -= jit.need(market, j, i)
                out.seller[j], out.payment[j] = i, 2 * mhz
                out.seller_revenue[i] += market.ask[i] * mhz
                break


TWO_SIDED = {
    "plain": fa.mechanism(posted_price, payment="own", two_sided=True),
    "compiled": fa.mechanism(numba.njit(posted_price), payment="own", two_sided=True),
}
each_two_sided = pytest.mark.parametrize("rule", TWO_SIDED.values(), ids=TWO_SIDED)


def without(market, buyer):
    bid = market.bid.copy()
    bid[buyer] = 0
    return market.replace(bid=bid)


def on_link_won(matrix, outcome, buyer):
    return matrix[buyer, outcome.seller[buyer]] if matrix.ndim == 2 else matrix[buyer]


@pytest.mark.parametrize("rule", rules.KINDS.values(), ids=rules.KINDS)
@settings(max_examples=60)
@given(market=LINKED)
def test_vickrey_prices_count_the_link_won(rule, market):
    outcome = fa.clear(market, rule, "vickrey")
    fa.verify(market, outcome)
    for winner in np.flatnonzero(outcome.won):
        bid, demand = (on_link_won(each, outcome, winner) for each in (market.bid, market.demand))
        blocked = fa.clear(without(market, winner), rule, "none").welfare - (outcome.welfare - bid)
        ask = 0 if market.ask is None else market.ask[outcome.seller[winner]]
        expected = min(max(blocked, max(market.reserve, ask) * demand), bid)
        assert outcome.payment[winner] == pytest.approx(expected, abs=1e-9)


@given(market=LINKED)
def test_compiled_and_plain_rules_see_the_same_links(market):
    outcome, plain = fa.clear(market, rules.compiled), fa.clear(market, rules.plain)
    assert outcome.payment.tolist() == plain.payment.tolist()
    assert outcome.channels.tolist() == plain.channels.tolist()


def test_a_rule_that_uses_need_runs_unchanged_on_links():
    outcome = fa.clear(LINKS.replace(bid=[[6, 5], [7, 0]]), rules.compiled)
    assert (outcome.payment_rule, outcome.welfare) == ("vickrey", 12)
    assert (outcome.seller.tolist(), outcome.channels.tolist()) == ([1, 0], [2, 1])
    assert outcome.payment.tolist() == [0, 1]


def test_critical_prices_with_a_matrix_of_demands():
    market = fa.Market([[1, np.inf], [2, 4], [2, np.inf]], [9, 8, 5], [3, 3], reserve=1)
    assert fa.clear(market, rules.compiled).payment.tolist() == [1, 5, 0]
    testing.assert_critical_prices(market, rules.compiled)


@pytest.mark.parametrize(
    ("market", "seller"),
    [
        (LINKS, [-1, 1]),
        (LINKS.replace(demand=[1, 1]), [-1, 1]),
        (LINKS.replace(reserve=4), [1, -1]),
        (LINKS.replace(channels=[1, 1]), [1, -1]),
    ],
    ids=["closed", "no bid", "reserve", "too wide"],
)
def test_the_check_is_of_the_link_won(market, seller):
    def rule(market, out):
        out.seller[:] = seller

    with pytest.raises(fa.VerificationError, match="rule is infeasible"):
        fa.clear(market, rule, "none")


@each_two_sided
def test_asks_are_costs_for_a_two_sided_rule(rule):
    market = fa.Market([1, 2, 1], [3, 5, 1], [1, 2], ask=[0.5, 4])
    outcome = fa.clear(market, rule)
    assert outcome.seller.tolist() == [0, 1, -1]  # Buyer 1 bids less than its seller's ask.
    assert outcome.seller_revenue.tolist() == [0.5, 8]
    assert (outcome.budget_surplus, outcome.gains_from_trade) == (-2.5, -0.5)
    batch = fa.Batch([market, LINKS, market.replace(ask=None)])
    assert list(fa.clear_batch(batch, rule)) == [fa.clear(each, rule) for each in batch]


@each_two_sided
def test_the_free_runs_of_a_seller_add_up(rule):
    market = fa.Market([1, 1], [3, 3], [3], ask=[1.5], occupied=[(0, 1, 1)])
    outcome = fa.clear(market, rule)
    assert (outcome.first_channel.tolist(), outcome.seller_revenue.tolist()) == ([0, 2], [3])


def test_a_rule_sees_whose_each_free_run_is():
    seen = []
    market = fa.Market([1], [3], [3, 1], occupied=[(0, 1, 1)])
    for each in (market, market.replace(occupied=None)):
        fa.clear(each, lambda market, out: seen.append(market.owner), "none")
    assert [owner.tolist() for owner in seen] == [[0, 0, 1], [0, 1]]


def test_a_function_of_a_market_may_be_two_sided():
    rule = fa.mechanism(lambda market: ([0], [3], [2]), two_sided=True)
    assert fa.clear(fa.Market([1], [4], [1], ask=1), rule).budget_surplus == 1


def test_revenue_must_be_declared_and_finite():
    market = fa.Market([1], [3], [1, 1], ask=1)
    with pytest.raises(fa.InputError, match=r"wrote out\.seller_revenue: .*two_sided=True"):
        fa.clear(market, fa.mechanism(posted_price, payment="own"))

    def rule(market, out):
        out.seller_revenue[1] = np.nan

    with pytest.raises(fa.VerificationError, match="gave seller 1 a revenue of nan"):
        fa.clear(market, fa.mechanism(rule, two_sided=True))
