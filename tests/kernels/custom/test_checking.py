"""The engine's check of a rule's allocation agrees with `verify`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing


def writing(seller, first=-1):
    def rule(market, out):
        out.seller[:], out.first_channel[:] = seller, first

    return fa.mechanism(rule, payment="bid")


@settings(max_examples=600)
@given(testing.markets(max_buyers=5, min_sellers=1, asks=True, conflicts=True), st.data())
def test_an_allocation_is_taken_exactly_if_it_is_feasible(market, data):
    def draw(values):
        return data.draw(st.lists(values, min_size=market.buyers, max_size=market.buyers))

    # Mostly sellers that the buyer fits on its own, so that the blocks get to decide.
    seller = np.array(draw(st.integers(-1, market.sellers - 1)), int)
    fits = market.need(np.arange(market.buyers), seller) <= market.channels[seller]
    seller = np.where(fits & (market.bid > 0) | data.draw(st.booleans()), seller, -1)
    first = draw(st.integers(0, 6)) if market.conflicts is not None or len(seller) % 2 else None
    expected = fa.Outcome.from_assignment(market, seller, first_channel=first)
    rule = writing(seller, -1 if first is None else first)
    try:
        testing.assert_feasible(market, expected)
    except fa.VerificationError as error:
        constraint = error.constraint
    else:
        assert fa.clear(market, rule).first_channel.tolist() == expected.first_channel.tolist()
        return
    with pytest.raises(fa.VerificationError) as caught:
        fa.clear(market, rule)
    assert caught.value.constraint == constraint


@pytest.mark.parametrize(
    ("changes", "seller", "first", "constraint"),
    [
        ({}, [2, -1, -1], -1, "seller"),
        ({}, [-2, -1, -1], -1, "seller"),
        ({}, [2**62, -1, -1], -1, "seller"),
        ({}, [0, 0, 0], -1, "capacity"),
        ({}, [0, 0, -1], [0, 1, -1], "overlap"),
        ({}, [0, 0, -1], [2, -1, -1], "block"),
        ({}, [0, -1, -1], [3, -1, -1], "block"),
        ({}, [0, -1, -1], [2**63 - 1, -1, -1], "block"),
        ({"bid": [0, 1, 1]}, [0, -1, -1], -1, "reserve"),
        ({"reserve": 2.5}, [0, -1, -1], -1, "reserve"),
        ({"ask": [2.5, 0]}, [0, -1, -1], -1, "ask"),
        ({"eligible": [[0, 1]] * 3}, [0, -1, -1], -1, "eligibility"),
        ({"conflicts": [[0, 2]]}, [0, 0, 0], 0, "overlap"),
        ({"conflicts": [[0, 2, 1]]}, [1, 0, 1], 0, "overlap"),
        ({"conflicts": [[0, 1], [1, 2], [0, 2]]}, [0, 0, 0], -1, "block"),
    ],
)
def test_each_constraint_is_named_with_its_market(changes, seller, first, constraint):
    market = fa.Market([2, 2, 2], [4, 5, 6], [4, 4]).replace(**changes)
    with pytest.raises(fa.VerificationError, match=f"^market 0: rule .*: {constraint}: ") as caught:
        fa.clear_batch(fa.Batch([market]), writing(seller, first))
    assert (caught.value.constraint, caught.value.market) == (constraint, 0)


def test_the_engine_reuses_channels_where_the_blocks_do_not_fit_side_by_side():
    market = fa.Market([2, 1, 2, 1], [1] * 4, [4], conflicts=[[0, 1], [1, 2], [1, 3], [2, 3]])
    outcome = fa.clear(market, writing(0))
    assert outcome.first_channel.tolist() == [0, 2, 0, 3]
    fa.verify(market, outcome)


def test_payment_runs_are_checked_too():
    def ignores_need(market, out):
        out.seller[0] = 0

    with pytest.raises(fa.VerificationError, match=r"payment run, with a bid of 0\.0 from buyer 0"):
        fa.clear(fa.Market([1], [1], [1]), ignores_need, "vickrey")


def test_blocks_on_a_clique_are_laid_out_by_first_fit():
    count = 300
    pairs = np.argwhere(np.triu(np.ones((count, count)), 1))
    demand = [*(1 + np.arange(count) % 3), 5]  # The last buyer has no neighbour, so it shares.
    market = fa.Market(demand, [9] * (count + 1), [2 * count], conflicts=pairs)
    first = fa.clear(market, writing(0)).first_channel
    assert first.tolist() == [0, *np.cumsum(demand[: count - 1]), 0]
