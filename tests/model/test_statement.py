"""Results and `verify` on links, with two sides and over rounds, on outcomes made by hand."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing

LINKS = fa.Market([[2, 4], [np.inf, 1], [3, 3]], [[10, 12], [5, 0], [6, 7]], [4, 4], reserve=1)
DAY = fa.Market(
    [2, 2, 1], [20, 8, 5], [2], arrival=[0, 1, 1], duration=[3, 2, 1], deadline=[0, 4, 9], reserve=1
)
SIDES = fa.Market([3, 1.5], [30, 2], [4, 2], width=2, ask=[2, 9])


def broken(market, *arguments, **keywords):
    with pytest.raises(fa.VerificationError) as caught:
        fa.verify(market, fa.Outcome.from_assignment(market, *arguments, **keywords))
    return caught.value.constraint


def test_results_count_the_link_won():
    outcome = fa.Outcome.from_assignment(LINKS, [1, -1, 0], [4, 0, 3])
    fa.verify(LINKS, outcome)
    assert (outcome.welfare, outcome.channels.tolist()) == (18, [4, 0, 3])
    assert outcome.satisfaction_ratio == 7 / 8
    assert outcome.to_frame()[["demand", "bid"]].values.tolist() == [[4, 12], [1, 5], [3, 6]]
    assert broken(LINKS, [1, -1, -1], [3, 0, 0]) == "reserve"
    assert broken(LINKS, [0, -1, -1], [11, 0, 0]) == "individual rationality"
    assert broken(LINKS, [-1, 0, -1]) == "eligibility"
    assert broken(LINKS, [-1, 1, -1]) == "reserve"


def test_results_over_rounds():
    blocks = {"first_channel": [0, 0, 0]}
    outcome = fa.Outcome.from_assignment(DAY, [0, 0, 0], [6, 4, 1], round=[0, 3, 5], **blocks)
    fa.verify(DAY, outcome)
    assert (outcome.mean_wait, outcome.utilisation, outcome.seller_sold[0]) == (2, 11 / 12, 2)
    assert (
        outcome
        == pickle.loads(pickle.dumps(outcome))
        != dataclasses.replace(outcome, round=np.array([0, 3, 6]))
    )
    assert broken(DAY, [0, 0, 0], round=[0, 2, 5], **blocks) == "overlap"
    assert broken(DAY, [0, 0, -1], round=[0, 5, -1], **blocks) == "round"
    assert broken(DAY, [0, -1, -1], [5, 0, 0], round=[0, -1, -1], **blocks) == "reserve"
    recalled = {"round": [0, 1, -1], "served": [1, 2, 0], **blocks}
    assert fa.Outcome.from_assignment(DAY, [0, 0, -1], **recalled).welfare == pytest.approx(
        20 / 3 + 8
    )
    assert broken(DAY, [0, 0, -1], [7, 4, 0], **recalled) == "individual rationality"
    with pytest.raises(fa.InputError, match="first_channel and round"):
        fa.Outcome.from_assignment(DAY, [0, -1, -1])


def test_a_market_without_times_is_one_round():
    outcome = fa.Outcome.from_assignment(SIDES, [0, -1], [7, 0])
    assert (outcome.round.tolist(), outcome.mean_wait) == ([0, -1], 0)
    assert (outcome.gains_from_trade, outcome.budget_surplus) == (24, 0)
    assert outcome.truthful_sellers is False


def test_with_two_sides_an_ask_is_a_cost_that_buyers_may_share():
    outcome = fa.Outcome.from_assignment(SIDES, [0, 0], [10, 1], seller_revenue=[9.5, 0])
    fa.verify(SIDES, outcome)
    assert (outcome.gains_from_trade, outcome.budget_surplus) == (23, 1.5)
    statement = outcome.to_frame(sellers=True)[["cost", "revenue", "profit"]]
    assert statement.values.tolist() == [[9, 9.5, 0.5], [0, 0, 0]]
    assert broken(SIDES, [0, 0], [10, 1]) == "ask"
    assert broken(SIDES, [0, 0], [10, 1], seller_revenue=[8, 0]) == "individual rationality"
    deficit = fa.Outcome.from_assignment(SIDES, [0, 0], [10, 1], seller_revenue=[12, 0])
    fa.verify(SIDES, deficit)
    with pytest.raises(AssertionError, match=r"pay 11\.0, but the sellers receive 12\.0"):
        testing.assert_budget_balanced(SIDES, deficit)


@given(
    testing.markets(
        asks=True, conflicts=True, rounds=True, masks=False, reserves=False, min_sellers=1
    ),
    st.data(),
)
def test_costs_and_overlaps_agree_with_a_count_of_cells(market, data):
    def draw(low, high):
        return np.array(
            data.draw(
                st.lists(st.integers(low, high), min_size=market.buyers, max_size=market.buyers)
            ),
            int,
        )

    market = market.replace(
        width=2, demand=np.ceil(market.demand), bid=market.bid + 1, channels=market.channels + 20
    )
    seller, first = draw(-1, market.sellers - 1), draw(0, 6)
    begins = (
        0 * seller
        if market.arrival is None
        else np.minimum(market.arrival + draw(0, 2), market.deadline)
    )
    outcome = fa.Outcome.from_assignment(
        market, seller, first_channel=first, round=begins, seller_revenue=market.channels
    )
    winners = np.flatnonzero(outcome.won)

    def cells(j, mhz):
        times = range(begins[j], begins[j] + outcome.served[j])
        return set(
            itertools.product([seller[j]], times, range(2 * first[j], 2 * first[j] + int(mhz)))
        )

    rows = None if market.conflicts is None else market.conflicts.tolist()
    clash = any(
        cells(j, 2 * outcome.channels[j]) & cells(k, 2 * outcome.channels[k])
        for j, k in itertools.combinations(winners.tolist(), 2)
        if rows is None or [j, k] in rows or [j, k, seller[j]] in rows
    )
    if clash:
        with pytest.raises(fa.VerificationError, match=r"overlap|capacity"):
            testing.assert_feasible(market, outcome)
        return
    testing.assert_feasible(market, outcome)
    used = set().union(*(cells(j, market.demand[j]) for j in winners))
    counts = np.bincount([cell[0] for cell in used], minlength=market.sellers)
    assert outcome.seller_cost == pytest.approx(counts * (0 if market.ask is None else market.ask))
