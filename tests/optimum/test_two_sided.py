"""`double-exact` and the bound on the gains from trade, against brute force."""

import itertools

import numpy as np
import pytest

import fastauction as fa
from fastauction.optimum.gains import _MOST_PAIRS
from tests.kernels.double.exchanges import exchange, unit_exchange


def gains_bound(market):
    return fa.upper_bound(market, metric="gains_from_trade")


def blocks_for(market, buyer):
    """List a buyer's choices: a seller, the block's channels, the MHz in use, and the bid."""
    shape = market.buyers, market.sellers
    demands, bids = (
        np.broadcast_to(x.T, shape[::-1]).T[buyer] for x in (market.demand, market.bid)
    )
    rows = [] if market.occupied is None else market.occupied.tolist()
    taken = {(i, first + k) for i, first, count in rows for k in range(count)}
    for seller, (demand, bid) in enumerate(zip(demands, bids, strict=True)):
        barred = market.eligible is not None and not market.eligible[buyer, seller]
        if barred or demand == np.inf or bid < market.reserve * demand * (1 - 1e-15) or not bid:
            continue
        need, width = market.need(buyer, seller), market.width[seller]
        for first in range(market.channels[seller] - need + 1):
            block = {(seller, first + k) for k in range(need)}
            if not block & taken:
                yield seller, block, (first * width, first * width + demand), bid


def allocations(market):
    """Return each feasible allocation's gains, with the buyers and the sellers who trade in it."""
    rows = None if market.conflicts is None else {tuple(row) for row in market.conflicts.tolist()}
    found = [{}]
    for buyer in range(market.buyers):
        found += [
            before | {buyer: choice}
            for choice, before in itertools.product(blocks_for(market, buyer), found)
            if not any(
                choice[1] & block and (rows is None or {(j, buyer), (j, buyer, seller)} & rows)
                for j, (seller, block, *_) in before.items()
            )
        ]
    return [(gains_of(market, a), set(a), {choice[0] for choice in a.values()}) for a in found]


def gains_of(market, allocation):
    gains, covered = 0.0, [0.0] * market.sellers
    for seller, _, (low, high), bid in sorted(allocation.values(), key=lambda choice: choice[2]):
        gains += bid - market.ask[seller] * max(high - max(low, covered[seller]), 0)
        covered[seller] = max(covered[seller], high)
    return gains


def small_markets(count, always=()):
    rng = np.random.default_rng(0)
    for index in range(count):
        features = [name for name in ("mask", "occupied", "reserve", "links") if rng.random() < 0.3]
        market = exchange(rng, [*features, *always], 4, rng.integers(1, 3), ties=index % 2)
        if index % 3 == 0:
            market = market.replace(
                bid=market.bid[:, None] * rng.integers(0, 3, (4, market.sellers))
            )
        yield market


def test_the_gains_and_both_sides_prices_are_those_of_brute_force():
    deficits = 0
    for market in small_markets(60):
        every, outcome = allocations(market), fa.clear(market, "double-exact")
        best = max(gains for gains, *_ in every)
        fa.verify(market, outcome)
        assert outcome.optimal
        assert outcome.truthful == outcome.truthful_sellers == (market.reserve == 0)
        assert outcome.gains_from_trade == pytest.approx(best)
        assert gains_bound(market) >= best
        for seller, profit in enumerate(outcome.seller_revenue - outcome.seller_cost):
            without = max(gains for gains, _, sellers in every if seller not in sellers)
            assert profit == pytest.approx(best - without, abs=1e-9)
        for buyer in np.flatnonzero(outcome.won):
            demand, bid = (
                x[(buyer, outcome.seller[buyer])[: x.ndim]] for x in (market.demand, market.bid)
            )
            added = best - max(gains for gains, buyers, _ in every if buyer not in buyers)
            assert outcome.payment[buyer] == pytest.approx(
                max(bid - added, market.reserve * demand)
            )
        deficits += outcome.budget_surplus < -1e-9
    assert deficits > 30


@pytest.mark.parametrize("conflicts", ["conflicts", "conflicts by seller"])
def test_the_bound_holds_where_shared_megahertz_cost_once(conflicts):
    ratios = []
    for market in small_markets(30, [conflicts]):
        market = market.replace(ask=2 * market.ask)
        best, bound = max(gains for gains, *_ in allocations(market)), gains_bound(market)
        assert bound >= best
        ratios += [best / bound] if best > 0 else []
    assert np.median(ratios) > 0.9


def test_buyers_who_cannot_pay_an_ask_alone_count_in_the_bound():
    market = fa.Market([1, 1, 1], [4, 4, 4], [1], ask=[10], conflicts=[])
    assert gains_bound(market) == pytest.approx(2, rel=0.01)
    assert gains_bound(market.replace(conflicts=None)) == 0


def test_a_market_too_large_for_a_table_of_links_gets_the_crossing_of_supply_and_demand():
    market = unit_exchange(np.random.default_rng(0), 3000, 2000)
    assert market.buyers * market.sellers > _MOST_PAIRS
    best = np.maximum(np.sort(market.bid)[::-1][:2000] - np.sort(market.ask), 0).sum()
    assert best <= gains_bound(market) < best * (1 + 1e-6)


def test_single_units_are_proven_at_the_prices_of_the_marginal_traders():
    market = unit_exchange(np.random.default_rng(0), 60, 60)
    outcome = fa.clear(market, "double-exact", time_limit=300)
    bids, asks = np.sort(market.bid)[::-1], np.sort(market.ask)
    k = (bids > asks).sum()
    assert outcome.truthful
    assert outcome.payment[outcome.won] == pytest.approx([max(bids[k], asks[k - 1])] * k)
    assert outcome.seller_revenue[outcome.seller_sold > 0] == pytest.approx(
        [min(bids[k - 1], asks[k])] * k
    )


def test_a_batch_is_bounded_and_cleared_market_by_market():
    markets = list(small_markets(6))
    batch = fa.Batch(markets)
    assert gains_bound(batch).tolist() == [gains_bound(market) for market in markets]
    assert list(fa.clear_batch(batch, "double-exact")) == [
        fa.clear(m, "double-exact") for m in markets
    ]


def test_out_of_time_it_matches_double_and_claims_nothing():
    market = exchange(np.random.default_rng(0), buyers=60, sellers=25)
    with pytest.warns(fa.UnprovenWarning, match="use double"):
        outcome = fa.clear(market, "double-exact", time_limit=1e-9)
    fa.verify(market, outcome)
    assert outcome.gains_from_trade >= fa.clear(market, "double").gains_from_trade > 0
    assert not outcome.truthful
    assert not outcome.truthful_sellers


def test_it_refuses_conflicts_and_names_double():
    with pytest.raises(fa.InputError, match=r"conflicts\. Use double"):
        fa.clear(fa.Market([1], [1], [1], conflicts=[]), "double-exact")


def test_the_bound_refuses_an_unknown_metric_and_rounds():
    with pytest.raises(fa.InputError, match="welfare or gains_from_trade, not 'revenue'"):
        fa.upper_bound(fa.Market([1], [1], [1]), metric="revenue")
    with pytest.raises(fa.InputError, match="no bound over rounds"):
        gains_bound(fa.Market([1], [1], [1], duration=[2]))
