"""`greedy` and `reuse` equal their plain twins, and their prices equal those found by reruns."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing
from tests.kernels.reuse.towns import KINDS, MECHANISMS, with_all_fields, with_every_pair
from tests.reference.reuse import Rule

SMALL = testing.markets(max_buyers=10, asks=True, conflicts=True)

pytestmark = pytest.mark.parametrize("mechanism", MECHANISMS)


def blocks_of(outcome):
    ends = outcome.first_channel + outcome.channels
    rows = np.column_stack([outcome.seller, outcome.first_channel, ends])
    return {buyer: tuple(rows[buyer].tolist()) for buyer in np.flatnonzero(outcome.won).tolist()}


def on_the_spatial_route(market, mechanism):
    plain = mechanism == "greedy" and market.conflicts is None
    return with_every_pair(market) if plain else market


def with_each_winner_bidding(market, outcome, bids):
    """Return a batch with a market per winner, in which only that winner's bid is changed."""
    winners = np.flatnonzero(outcome.won)
    rows = np.tile(market.bid, (len(winners), 1))
    rows[np.arange(len(winners)), winners] = bids
    return fa.Batch(market.replace(bid=row) for row in rows)


@settings(max_examples=150)
@given(market=SMALL)
def test_small_markets_equal_the_twin(mechanism, market):
    market = on_the_spatial_route(market, mechanism)
    twin = Rule(market, mechanism)
    for rule, tolerance in (("critical", 1e-9), ("vickrey", 1e-14)):
        outcome = fa.clear(market, mechanism, rule)
        fa.verify(market, outcome)
        assert blocks_of(outcome) == twin.allocate()
        expected = [getattr(twin, rule)(j) if won else 0 for j, won in enumerate(outcome.won)]
        assert outcome.payment == pytest.approx(expected, abs=tolerance * market.bid.sum())


@pytest.mark.parametrize("kind", KINDS)
def test_towns_get_the_twins_blocks(mechanism, kind):
    for seed in range(3):
        market = on_the_spatial_route(KINDS[kind](seed), mechanism)
        outcome = fa.clear(market, mechanism)
        fa.verify(market, outcome)
        assert 0 < outcome.won.sum() < market.buyers
        assert blocks_of(outcome) == Rule(market, mechanism).allocate()


@pytest.mark.parametrize("kind", KINDS)
def test_a_winner_wins_just_above_its_price_and_loses_just_below(mechanism, kind):
    for seed in range(3):
        market = on_the_spatial_route(KINDS[kind](seed), mechanism)
        outcome = fa.clear(market, mechanism)
        price = outcome.payment[outcome.won]
        assert price.max() > 0
        for bids, wins in ((price * (1 + 1e-12) + 1e-200, True), (price * (1 - 1e-12), False)):
            batch = with_each_winner_bidding(market, outcome, bids)
            won = fa.clear_batch(batch, mechanism, "none", threads=1).won.reshape(len(price), -1)
            assert (won[:, outcome.won].diagonal() == wins).all()


@pytest.mark.parametrize("kind", KINDS)
def test_vickrey_payments_equal_whole_runs_without_each_winner(mechanism, kind):
    for seed in range(3):
        market = on_the_spatial_route(KINDS[kind](seed), mechanism)
        outcome = fa.clear(market, mechanism, "vickrey")
        batch, won = with_each_winner_bidding(market, outcome, 0), outcome.won
        without = fa.clear_batch(batch, mechanism, "none", threads=1).welfare
        ask = 0 if market.ask is None else market.ask[outcome.seller[won]]
        floor, bid = np.maximum(ask, market.reserve) * market.demand[won], market.bid[won]
        expected = np.clip(without - (outcome.welfare - bid), floor, bid)
        assert outcome.payment[won] == pytest.approx(expected, abs=1e-9)


def assert_listing_every_pair_changes_nothing(market, mechanism):
    listed = with_every_pair(market)
    for rule in ("critical", "vickrey", "bid", "none"):
        expected, outcome = fa.clear(market, mechanism, rule), fa.clear(listed, mechanism, rule)
        assert outcome.seller.tolist() == expected.seller.tolist()
        np.testing.assert_array_equal(outcome.payment, expected.payment)
        # Without conflicts, `greedy` lays out each seller's blocks in buyer order.
        assert mechanism == "greedy" or blocks_of(outcome) == blocks_of(expected)


@settings(max_examples=150)
@given(market=testing.markets(max_buyers=10, asks=True))
def test_every_pair_in_conflict_is_the_market_without_conflicts(mechanism, market):
    assert_listing_every_pair_changes_nothing(market, mechanism)


@pytest.mark.parametrize("width", [(10, 20), 0.2])
def test_every_pair_of_a_larger_market(mechanism, width):
    channels = (300, 1500) if width == 0.2 else (10, 20)
    for seed, market in enumerate(fa.Scenario(70, 20, channels=channels, width=width).sample(3)):
        assert_listing_every_pair_changes_nothing(market, mechanism)
        assert_listing_every_pair_changes_nothing(with_all_fields(market, seed), mechanism)
