"""`exact` and `upper_bound` on markets with links, as users meet them."""

import numpy as np
import pytest

import fastauction as fa
from tests.optimum.test_links import brute_force, costs


def drawn(seed):
    """Draw either matrix or both, with closed links, and by turns a mask, a reserve and asks."""
    random, shape = np.random.default_rng(seed), (8, 3)
    demand = np.where(random.random(shape) < 0.1, np.inf, random.uniform(1, 6, shape))
    bid = random.uniform(1, 20, shape) * (random.random(shape) < 0.9)
    return fa.Market(
        random.uniform(1, 6, 8) if seed % 3 == 1 else demand,
        random.uniform(1, 20, 8) if seed % 3 == 2 else bid,
        random.integers(3, 8, 3),
        random.choice([0.7, 1, 2], 3),
        eligible=random.random(shape) < 0.8 if seed & 1 else None,
        reserve=1.5 if seed & 2 else 0,
        ask=random.uniform(0, 3, 3) if seed & 4 else None,
    )


def tables_and_floors(market):
    demand, bid = (
        np.broadcast_to(field.reshape(market.buyers, -1), (market.buyers, market.sellers))
        for field in (market.demand, market.bid)
    )
    least = np.maximum(market.reserve, 0 if market.ask is None else market.ask)
    floor = least * np.minimum(demand, 1e9)
    usable = (bid >= floor) & (True if market.eligible is None else market.eligible)
    return (bid * usable, np.ceil(demand / market.width), market.channels), floor


@pytest.mark.parametrize("seed", range(24))
def test_welfare_payments_and_bound_agree_with_brute_force(seed):
    market = drawn(seed)
    outcome, (tables, floor) = fa.clear(market, "exact"), tables_and_floors(market)
    fa.verify(market, outcome)
    best = brute_force(*tables)
    assert outcome.optimal
    assert outcome.truthful == (not floor.any())
    assert outcome.bound == outcome.welfare == pytest.approx(best)
    assert best <= fa.upper_bound(market) <= 1.05 * best
    for buyer in np.flatnonzero(outcome.won):
        link = buyer, outcome.seller[buyer]
        vcg = brute_force(*tables, buyer) - (best - tables[0][link])
        assert outcome.payment[buyer] == pytest.approx(max(vcg, floor[link]), abs=1e-7)


def test_a_winner_pays_for_pushing_another_to_a_worse_seller():
    outcome = fa.clear(fa.Market([1, 1], [[10, 1], [8, 5]], [1, 1]), "exact")
    assert (outcome.seller.tolist(), outcome.payment.tolist()) == ([0, 1], [3, 0])


def test_with_a_bid_per_link_a_reserve_lets_a_lie_pay_and_the_outcome_says_so():
    market = fa.Market([1, 0.5], [[10, 12], [0, 3]], [1, 1], reserve=5)
    honest, lying = (fa.clear(m, "exact") for m in (market, market.replace(bid=[[0, 12], [0, 3]])))
    utility = [market.bid[0, out.seller[0]] - out.payment[0] for out in (honest, lying)]
    assert utility == [5, 7]
    assert not honest.truthful


def test_an_audit_finds_no_lie_on_links():
    report = fa.audit(drawn(0), "exact", buyers=[0, 1])
    assert report.trials > 0
    assert not report.lies


def test_occupied_channels_split_a_seller():
    market = fa.Market([[3, 9], [2, 9], [2, 9]], [5, 2, 2], [5, 1], occupied=[(0, 2, 1)])
    outcome = fa.clear(market, "exact")
    fa.verify(market, outcome)
    assert outcome.welfare == 4 == pytest.approx(fa.upper_bound(market))


def test_a_mixed_batch_equals_its_markets_alone():
    empty = [
        fa.Market(np.ones(shape), np.ones(shape), [1] * shape[1]) for shape in [(0, 2), (2, 0)]
    ]
    batch = fa.Batch([drawn(0), fa.Scenario(9, 3).market(), drawn(7), *empty, drawn(2)])
    assert list(fa.clear_batch(batch, "exact")) == [fa.clear(market, "exact") for market in batch]
    assert fa.upper_bound(batch).tolist() == [fa.upper_bound(market) for market in batch]


def test_without_time_the_fast_rules_are_matched():
    value, need, channels = costs(0, 60, 4)
    market = fa.Market(need, value, channels)
    with pytest.warns(fa.UnprovenWarning):
        outcome = fa.clear(market, "exact", time_limit=1e-9)
    fa.verify(market, outcome)
    best = max(fa.clear(market, name, "none").welfare for name in ("refill", "hybrid"))
    assert best == outcome.welfare < outcome.bound


def test_with_conflicts_exact_refuses_and_the_bound_holds():
    market = fa.Market(
        [[1, 2], [1, 2], [3, 1]], [[5, 6], [4, 1], [9, 2]], [1, 1], conflicts=[(0, 2)]
    )
    with pytest.raises(fa.InputError, match=r"exact does not take .*conflicts. Use") as refusal:
        fa.clear(market, "exact")
    assert fa.MECHANISMS[str(refusal.value).split()[-1]].takes(market)
    assert fa.upper_bound(market) == pytest.approx(11)
