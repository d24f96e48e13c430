"""`exact` and `upper_bound` on markets with conflicts, against brute force."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing
from fastauction.optimum.spatial.graph import GraphProblem
from fastauction.optimum.spatial.proof import Prover
from fastauction.optimum.spatial.search import Placement

NEVER_STOP = np.zeros(1, np.int64)
SMALL = testing.markets(max_buyers=7, max_sellers=2, max_channels=6, asks=True, conflicts=True).map(
    lambda market: market if market.conflicts is not None else market.replace(conflicts=[])
)
# Each pair fits, but five in a ring cannot alternate between two channels.
RING = fa.Market([1] * 5, [5, 4, 3, 6, 7], [2], conflicts=[(j, (j + 1) % 5) for j in range(5)])


def brute_force(market, absent=None):
    """The highest welfare, over every block for every buyer."""
    rows = set(map(tuple, market.conflicts.tolist()))

    def blocks(buyer):
        for seller in range(market.sellers):
            least = max(market.reserve, 0 if market.ask is None else market.ask[seller])
            allowed = market.eligible is None or market.eligible[buyer, seller]
            if allowed and market.bid[buyer] >= least * market.demand[buyer] * (1 - 2**-50):
                need = int(market.need(buyer, seller))
                for low in range(market.channels[seller] - need + 1):
                    yield seller, low, low + need

    options = [[] if buyer == absent else list(blocks(buyer)) for buyer in range(market.buyers)]
    left = [
        sum(market.bid[k] for k in range(j, market.buyers) if options[k])
        for j in range(market.buyers + 1)
    ]
    best = 0

    def search(buyer, held, welfare):
        nonlocal best
        best = max(best, welfare)
        if welfare + left[buyer] <= best:
            return
        for seller, low, high in options[buyer]:
            if not any(
                host == seller
                and low < top
                and bottom < high
                and {(k, buyer), (k, buyer, host)} & rows
                for k, host, bottom, top in held
            ):
                search(buyer + 1, [*held, (buyer, seller, low, high)], welfare + market.bid[buyer])
        search(buyer + 1, held, welfare)

    search(0, [], 0)
    return best


def crowded(seed):
    """Long cycles and tight channels, where capacities by clique say too little."""
    rng = np.random.default_rng(seed)
    buyers, sellers = 9, 1 + seed % 2
    pairs = [(buyer, (buyer + 1) % buyers) for buyer in range(buyers)]
    pairs += [pair for pair in itertools.combinations(range(buyers), 2) if rng.random() < 0.3]
    if seed % 4 == 3:
        pairs = [(*pair, seller) for pair in pairs for seller in (0, 1) if rng.random() < 0.9]
    demand = rng.choice([4, 4, 4, 6], buyers)
    channels = [9 + seed % 4] if sellers == 1 else [10, 4]
    return fa.Market(demand, rng.uniform(1, 9, buyers), channels, conflicts=pairs)


def checked(market, blocks):
    outcome = fa.Outcome.from_assignment(market, blocks.seller, first_channel=blocks.first)
    fa.verify(market, outcome)
    return outcome.welfare


def check_vcg(market):
    outcome, best = fa.clear(market, "exact", time_limit=60), brute_force(market)
    fa.verify(market, outcome)
    assert outcome.optimal
    assert outcome.welfare == pytest.approx(best, rel=1e-9)
    assert best * (1 - 1e-12) <= fa.upper_bound(market) <= market.bid.sum() * (1 + 1e-9)
    for winner in np.flatnonzero(outcome.won):
        ask = 0 if market.ask is None else market.ask[outcome.seller[winner]]
        floor = max(market.reserve, ask) * market.demand[winner]
        price = max(brute_force(market, winner) - best + market.bid[winner], floor)
        assert outcome.payment[winner] == pytest.approx(price, abs=1e-8)
    return outcome


@settings(max_examples=120)
@given(SMALL)
def test_small_markets_are_proven_with_vcg_prices(market):
    outcome = check_vcg(market)
    assert outcome.truthful or market.ask is not None


@pytest.mark.parametrize("seed", range(8))
def test_crowded_markets_are_proven_with_vcg_prices(seed):
    assert check_vcg(crowded(seed)).truthful


def test_a_ring_needs_more_than_its_cliques():
    assert fa.upper_bound(RING) == pytest.approx(25)
    outcome = fa.clear(RING, "exact")
    assert (outcome.welfare, outcome.optimal, outcome.truthful) == (22, True, True)
    assert outcome.payment.tolist() == [3, 3, 0, 3, 3]


def test_highs_alone_finds_the_optimum_and_has_to_choose_positions():
    positions_chosen = 0
    for market in map(crowded, range(24)):
        problem, nobody = GraphProblem.of(market), Placement(*np.full((2, market.buyers), -1))
        prover = Prover(problem)
        attempt = prover.solve(nobody, -1, math.inf, NEVER_STOP)
        assert attempt.proven
        assert checked(market, attempt.blocks) == pytest.approx(brute_force(market))
        positions_chosen += prover.apart.any()
    assert positions_chosen >= 5


@pytest.mark.parametrize(("buyers", "seconds"), [(400, 0.3), (30_000, 0.5), (400, 1e-9)])
def test_a_large_market_stops_in_time_and_says_that_it_is_unproven(ticking, buyers, seconds):
    market = fa.Scenario(buyers, 4, distance=350).market()
    with pytest.warns(fa.UnprovenWarning):
        outcome = fa.clear(market, "exact", time_limit=seconds)
    assert ticking.seconds <= seconds + 10 * ticking.tick
    fa.verify(market, outcome)
    assert (outcome.optimal, outcome.truthful) == (False, False)
    assert outcome.bound > outcome.welfare
    assert all(
        outcome.welfare >= fa.clear(market, name, "none").welfare for name in ("reuse", "greedy")
    )


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_the_size_of_money_and_of_channels_does_not_matter(scale):
    market = RING.replace(bid=RING.bid * scale, width=1e-8, channels=[2 * 10**8])
    outcome = fa.clear(market, "exact")
    assert (outcome.welfare, outcome.revenue, outcome.truthful) == (22 * scale, 12 * scale, True)


def test_a_mixed_batch_equals_its_markets_alone():
    batch = fa.Batch(
        [
            RING,
            RING.replace(conflicts=None),
            crowded(3),
            RING.replace(ask=4.5),
            fa.Market([], [], [], conflicts=[]),
        ]
    )
    assert list(fa.clear_batch(batch, "exact")) == [fa.clear(market, "exact") for market in batch]
    assert fa.upper_bound(batch).tolist() == [fa.upper_bound(market) for market in batch]
