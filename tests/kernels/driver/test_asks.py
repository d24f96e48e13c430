"""Sellers' asks, with every mechanism."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing
from fastauction.engine.routes import DISTINCT_ASKS, with_distinct_asks
from fastauction.model.buffers import kernel_buffers, optional_buffers
from tests.support import COMPILED, MONOTONE, ONE_SIDED, PAIRS

# The cheap seller has room for one buyer, and the dear one for everybody.
TWO_PRICES = fa.Market([10, 10, 10], [200, 170, 30], [10, 50], ask=[2, 16])


@st.composite
def markets(draw, **options):
    market = draw(testing.markets(min_sellers=1, **options))
    ask = st.sampled_from([0, 0.5, 1, 1.1, 2, 3, 7])
    return market.replace(ask=draw(st.lists(ask, min_size=market.sellers, max_size=market.sellers)))


def by_levels(market, mechanism):
    """The definition: clear each level of ask as a market of its own, lowest first."""
    level_of, seller = np.maximum(market.ask, market.reserve), np.full(market.buyers, -1)
    for level in np.unique(level_of):
        hosts = np.flatnonzero(level_of == level)
        mask = None if market.eligible is None else market.eligible[:, hosts]
        bid = np.where(seller < 0, market.bid, 0)
        part = fa.Market(
            market.demand, bid, market.channels[hosts], market.width[hosts], mask, level
        )
        outcome = fa.clear(part, mechanism, "none")
        seller[outcome.won] = hosts[outcome.seller[outcome.won]]
    return seller


@pytest.mark.parametrize("mechanism", MONOTONE)
def test_a_dear_seller_with_room_caps_the_price_at_a_cheap_one(mechanism):
    outcome = fa.clear(TWO_PRICES, mechanism)
    assert outcome.seller.tolist() == [0, 1, -1]
    assert outcome.payment.tolist() == [160, 160, 0]
    assert outcome.truthful
    assert fa.critical_bids(TWO_PRICES, mechanism).tolist() == [160, 160, 160]


@pytest.mark.parametrize("mechanism", MONOTONE)
@given(market=markets(max_buyers=12, max_sellers=5))
def test_a_monotone_mechanism_runs_once_per_level(mechanism, market):
    outcome = fa.clear(market, mechanism, "vickrey")
    assert outcome.seller.tolist() == by_levels(market, mechanism).tolist()
    for winner in np.flatnonzero(outcome.won):
        bid = market.bid * (np.arange(market.buyers) != winner)
        without = bid @ (by_levels(market.replace(bid=bid), mechanism) >= 0)
        floor = max(market.reserve, market.ask[outcome.seller[winner]]) * market.demand[winner]
        price = min(max(without - bid @ outcome.won, floor), market.bid[winner])
        assert outcome.payment[winner] == pytest.approx(price, abs=1e-9)


@pytest.mark.parametrize("mechanism", MONOTONE)
@settings(max_examples=60)
@given(market=markets())
def test_truthful(mechanism, market):
    testing.assert_truthful(market, mechanism)
    testing.assert_monotone(market, mechanism)
    testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize("mechanism", MONOTONE)
@pytest.mark.parametrize("eligibility", [1, 0.4])
def test_critical_prices_with_many_levels(mechanism, eligibility):
    market = fa.Scenario(60, 24, eligibility=eligibility).market()
    market = market.replace(ask=6.6 + np.arange(24) * 7 % 9 / 10)
    testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize(("mechanism", "payment"), [*PAIRS, ("exact", "vickrey")])
@settings(max_examples=30)
@given(market=markets(max_buyers=10))
def test_every_winner_pays_at_least_its_sellers_ask(mechanism, payment, market):
    outcome = fa.clear(market, mechanism, payment)
    fa.verify(market, outcome)
    won = outcome.won
    floor = market.ask[outcome.seller[won]] * market.demand[won] * (1 - 1e-15)
    assert (market.bid[won] >= floor).all()
    assert not (outcome.payment[won] < floor).any()
    assert outcome.welfare <= fa.upper_bound(market) * (1 + 1e-12)


@pytest.mark.parametrize("mechanism", [name for name in COMPILED if name not in MONOTONE])
@given(market=markets())
def test_other_mechanisms_use_a_mask_and_a_floor(mechanism, market):
    mask = market.bid[:, None] >= np.outer(market.demand, market.ask) * (1 - 2**-50)
    mask &= True if market.eligible is None else market.eligible
    expected, outcome = (
        fa.clear(market.replace(ask=None, eligible=mask), mechanism),
        fa.clear(market, mechanism),
    )
    floor = np.minimum(market.ask[expected.seller] * market.demand, market.bid) * expected.won
    assert outcome.seller.tolist() == expected.seller.tolist()
    assert outcome.payment.tolist() == np.maximum(expected.payment, floor).tolist()


@pytest.mark.parametrize("mechanism", ONE_SIDED)
def test_one_ask_for_all_is_a_reserve(mechanism):
    for market in fa.Scenario(12, 3).sample(5):
        asked, reserved = (
            fa.clear(market.replace(**{f: 7.2}), mechanism) for f in ("ask", "reserve")
        )
        assert asked.seller.tolist() == reserved.seller.tolist()
        assert asked.payment.tolist() == reserved.payment.tolist()
        assert asked.truthful == reserved.truthful


def test_exact_is_optimal_but_not_truthful_where_asks_differ():
    outcome = fa.clear(TWO_PRICES, "exact")
    assert (outcome.welfare, outcome.optimal, outcome.truthful) == (400, True, False)
    assert fa.clear(TWO_PRICES.replace(reserve=16), "exact").truthful


@pytest.mark.parametrize("mechanism", COMPILED)
@settings(max_examples=25)
@given(batch=testing.batches(markets() | testing.markets()), threads=st.integers(1, 3))
def test_a_mixed_batch_equals_its_markets_alone(mechanism, batch, threads):
    outcomes = fa.clear_batch(batch, mechanism, threads=threads)
    assert list(outcomes) == [fa.clear(market, mechanism) for market in batch]


@pytest.mark.parametrize("mechanism", COMPILED)
def test_threads_share_the_payments_of_a_long_auction(mechanism):
    market = fa.Scenario(250, 60).market().replace(ask=7 + np.arange(60) % 3 / 10)
    alone = fa.clear_batch(fa.Batch([market]), mechanism)[0]
    assert all(fa.clear(market, mechanism, threads=n) == alone for n in (1, 3))
    fa.verify(market, alone)


@pytest.mark.parametrize("mechanism", ["greedy", "knapsack", "refill"])
@pytest.mark.parametrize("eligibility", [1, 0.4])
def test_distinct_asks_give_what_a_run_per_level_gives(mechanism, eligibility):
    market = fa.Scenario(90, 24, eligibility=eligibility).market()
    market = market.replace(ask=6.4 + np.arange(24) * 7 % 24 / 20)
    assert fa.clear(market, mechanism).seller.tolist() == by_levels(market, mechanism).tolist()
    testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize("payment", ["critical", "vickrey"])
def test_refill_has_the_same_prices_on_its_route_for_distinct_asks(payment):
    market = fa.Scenario(90, 24).market().replace(ask=6.4 + np.arange(24) * 7 % 24 / 20)
    # Two sellers without channels tie, which sends the market through `levels`.
    tied = market.replace(
        channels=[*market.channels, 0, 0], width=[*market.width, 1, 1], ask=[*market.ask, 9, 9]
    )
    batch = fa.Batch([market, tied, market.replace(reserve=6.5), market.replace(ask=None)])
    given = with_distinct_asks("refill", kernel_buffers(batch), optional_buffers(batch))[-1]
    assert (given >= DISTINCT_ASKS).tolist() == [True, False, False, False]
    outcomes = fa.clear_batch(batch, "refill", payment)
    assert outcomes[0].payment.tolist() == outcomes[1].payment.tolist()
