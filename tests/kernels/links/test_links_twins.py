"""The mechanisms on links equal their plain twins, and their prices equal their definitions."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linear_sum_assignment

import fastauction as fa
from fastauction.testing import markets
from tests.kernels.links import radios
from tests.kernels.links.radios import KINDS, MECHANISMS, TRUTHFUL, sample
from tests.kernels.test_without_jit import without_jit
from tests.reference import links as twin

linked = partial(markets, max_buyers=10, asks=True, link_demands=True, link_bids=True)


def has_links(market):
    return market.link_demand is not None or market.link_bid is not None


def check_vickrey_prices(market, mechanism):
    outcome = fa.clear(market, mechanism, "vickrey")
    if not outcome.won.any():
        assert outcome.revenue == 0
        return
    without = fa.Batch(radios.with_bid(market, j, 0) for j in np.flatnonzero(outcome.won))
    bid = radios.on_links_won(market, outcome, market.bid)
    price = fa.clear_batch(without, mechanism, "none").welfare - (outcome.welfare - bid)
    expected = np.clip(price, radios.floors(market, outcome), bid)
    assert outcome.payment[outcome.won] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("mechanism", MECHANISMS)
@settings(max_examples=150)
@given(market=linked().filter(has_links))
def test_small_markets(mechanism, market):
    assert fa.clear(market, mechanism).seller.tolist() == twin.allocate(market, mechanism).seller
    check_vickrey_prices(market, mechanism)


@settings(max_examples=150)
@given(market=linked(conflicts=True).filter(lambda m: has_links(m) and m.conflicts is not None))
def test_greedy_with_conflicts(market):
    outcome, expected = fa.clear(market, "greedy"), twin.allocate(market, "greedy")
    assert outcome.seller.tolist() == expected.seller
    assert {j: outcome.first_channel[j] for j in expected.winners()} == expected.first
    check_vickrey_prices(market, "greedy")


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("kind", KINDS)
def test_larger_markets(mechanism, kind):
    for market in sample(kind):
        outcome = fa.clear(market, mechanism, "bid")
        fa.verify(market, outcome)
        assert outcome.seller.tolist() == twin.allocate(market, mechanism).seller


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("kind", KINDS)
def test_prices_of_larger_markets(mechanism, kind):
    for market in sample(kind):
        check_vickrey_prices(market, mechanism)
        if mechanism in TRUTHFUL and market.link_bid is None:
            fa.testing.assert_critical_prices(market, mechanism)


@pytest.mark.parametrize("kind", KINDS)
def test_a_round_of_construction_has_the_greatest_sum_of_rates(kind):
    auction = twin.LinkAuction(sample(kind)[1], "hybrid")
    rate = np.zeros((len(auction.buyers), len(auction.sellers)))
    for buyer, row in enumerate(auction.row):
        rate[buyer, row] = [auction.rate(buyer, seller) for seller in row]
    found = sum(rate[link] for link in twin.best_matching(auction).items())
    assert found == pytest.approx(rate[linear_sum_assignment(rate, maximize=True)].sum())


@pytest.mark.parametrize("kind", ["plain", "tastes", "ties", "reserve"])
def test_greedy_takes_the_links_by_bid_per_mhz(kind):
    for market in sample(kind):
        rate = market.bid.reshape(market.buyers, -1) / market.demand
        seller, free = np.full(market.buyers, fa.UNASSIGNED), market.channels.copy()
        for link in np.argsort(-rate, axis=None, kind="stable"):
            j, i = divmod(link, market.sellers)
            need = np.ceil(market.demand[j, i])
            if seller[j] < 0 and need <= free[i] and rate[j, i] > market.reserve:
                seller[j], free[i] = i, free[i] - need
        assert fa.clear(market, "greedy").seller.tolist() == seller.tolist()


@given(market=markets(min_buyers=1, min_sellers=1, asks=True, conflicts=True))
def test_greedy_on_equal_columns_is_greedy_without_links(market):
    columns = market.replace(demand=np.repeat(market.demand[:, None], market.sellers, axis=1))
    outcome, expected = fa.clear(columns, "greedy"), fa.clear(market, "greedy")
    assert outcome.seller.tolist() == expected.seller.tolist()
    assert outcome.first_channel.tolist() == expected.first_channel.tolist()
    assert outcome.payment == pytest.approx(expected.payment)


@pytest.mark.parametrize("kind", ["plain", "tastes", "ties", "asks"])
def test_greedy_with_every_pair_in_conflict_is_greedy_without_conflicts(kind):
    for market in sample(kind):
        clique = market.replace(conflicts=~np.eye(market.buyers, dtype=bool))
        outcome, expected = fa.clear(clique, "greedy"), fa.clear(market, "greedy")
        assert outcome.seller.tolist() == expected.seller.tolist()
        assert outcome.payment.tolist() == expected.payment.tolist()


def test_without_the_compiler(tmp_path):
    rng = np.random.default_rng(0)
    small = [radios.radio(rng, 9, 3, (4, 12)) for _ in range(4)]
    small[1], small[2] = small[1].replace(ask=[0, 2, 1]), radios.with_tastes(rng, small[2])
    calls = [partial(fa.clear, market, name) for market in small[:3] for name in MECHANISMS]
    calls.append(partial(fa.clear, small[3].replace(conflicts=[(0, 1), (1, 2), (2, 5)]), "greedy"))
    assert without_jit(calls, tmp_path) == [call() for call in calls]
