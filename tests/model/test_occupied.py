"""Channels that are not for sale."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing
from tests import rules
from tests.support import MONOTONE, ONE_SIDED

MARKET = fa.Market([3, 2, 4], [30, 8, 9], [10], start=100, occupied=[(0, 3, 2), (0, 8, 1)])
ANY = testing.markets(occupied=True, asks=True, starts=True, conflicts=True)


def by_hand(market):
    """Return the market whose sellers are the free runs, with their sellers and first channels."""
    runs = []
    for seller, count in enumerate(market.channels):
        blocks = [] if market.occupied is None else market.occupied.tolist()
        taken = {c for i, first, size in blocks if i == seller for c in range(first, first + size)}
        groups = itertools.groupby(range(count), taken.__contains__)
        free = [list(group) for is_taken, group in groups if not is_taken]
        runs += [(seller, run[0], len(run)) for run in free] or [(seller, 0, 0)]
    owner, first, channels = np.array(runs, int).reshape(-1, 3).T
    conflicts = market.conflicts
    if conflicts is not None and conflicts.shape[1] == 3:
        conflicts = [(a, b, run) for a, b, i in conflicts for run in np.flatnonzero(owner == i)]
        conflicts = [tuple(row) for row in conflicts]
    per_run = {
        name: getattr(market, name)[..., owner]
        for name in ("width", "ask", "eligible")
        if getattr(market, name) is not None
    }
    changes = {"channels": channels, "start": None, "occupied": None, "conflicts": conflicts}
    return market.replace(**changes, **per_run), owner, first


@pytest.mark.filterwarnings("ignore::fastauction.NoReuseWarning")
@pytest.mark.parametrize("mechanism", [*ONE_SIDED, rules.first_fit])
@settings(max_examples=25)
@given(batch=testing.batches(ANY, max_size=3))
def test_each_free_run_acts_as_a_seller(mechanism, batch):
    outcomes = fa.clear_batch(batch, mechanism)
    fa.verify(batch, outcomes)
    for market, outcome in zip(batch, outcomes, strict=True):
        restated, owner, first = by_hand(market)
        expected, won = fa.clear(restated, mechanism), outcome.won
        assert outcome == fa.clear(market, mechanism)
        assert outcome.payment.tolist() == expected.payment.tolist()
        assert outcome.seller[won].tolist() == owner[expected.seller[won]].tolist()
        assert (outcome.first_channel - expected.first_channel)[won].tolist() == first[
            expected.seller[won]
        ].tolist()
        assert outcome.welfare <= fa.upper_bound(market) * (1 + 1e-9)


@pytest.mark.parametrize("mechanism", MONOTONE)
@settings(max_examples=10)
@given(market=testing.markets(occupied=True, asks=True))
def test_truthful_mechanisms_stay_so(mechanism, market):
    testing.assert_truthful(market, mechanism)


def test_the_bound_and_the_statement_count_only_free_channels():
    outcome = fa.clear(MARKET, "knapsack")
    assert (outcome.first_channel.tolist(), outcome.low[1]) == ([0, 5, -1], 105)
    assert fa.upper_bound(MARKET) == fa.upper_bound(fa.Batch([MARKET]))[0] < 47
    assert outcome.to_frame(sellers=True)[["sold", "unsold"]].values.tolist() == [[5, 2]]
    assert outcome.utilisation == 5 / 7


@pytest.mark.parametrize("first", [1, 3, 6, 7])
def test_verify_finds_a_block_on_an_occupied_channel(first):
    outcome = fa.Outcome.from_assignment(MARKET, [0, -1, -1])
    fa.verify(MARKET, dataclasses.replace(outcome, first_channel=np.array([5, -1, -1])))
    with pytest.raises(fa.VerificationError, match="buyer 0 covers an occupied channel"):
        fa.verify(MARKET, dataclasses.replace(outcome, first_channel=np.array([first, -1, -1])))


def test_blocks_that_are_not_given_are_laid_out_in_the_free_runs():
    outcome = fa.Outcome.from_assignment(MARKET, [0, 0, -1])
    assert outcome.first_channel.tolist() == [0, 5, -1]
    fa.verify(MARKET, outcome)
