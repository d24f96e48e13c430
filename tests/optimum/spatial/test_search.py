"""The kernels behind `exact` and `upper_bound` with conflicts: local search, and cliques."""

import math

import numpy as np
import pytest

import fastauction as fa
from fastauction.optimum.kernels.annealing import highest_blocked_bids
from fastauction.optimum.spatial.graph import GraphProblem
from fastauction.optimum.spatial.search import LocalSearch, Placement
from tests.optimum.spatial.test_exact import NEVER_STOP, brute_force, checked, crowded


def test_local_search_alone_finds_the_optimum_of_small_markets():
    for market in map(crowded, range(12)):
        nobody = Placement(np.full(market.buyers, -1), np.full(market.buyers, -1))
        found = LocalSearch(GraphProblem.of(market)).improve(nobody, math.inf, NEVER_STOP, 3000)
        assert checked(market, found) == pytest.approx(brute_force(market))


@pytest.mark.parametrize("by_seller", [False, True])
def test_local_search_beats_the_fast_rules_in_a_town(by_seller):
    scenario = fa.Scenario(200, 4, distance=350, eligibility=0.8)
    market = scenario.market()
    if by_seller:
        market = market.replace(
            conflicts=fa.conflicts_within(scenario.positions(), [500, 350, 350, 200])
        )
    start, search = fa.clear(market, "greedy", "none"), LocalSearch(GraphProblem.of(market))
    found = search.improve(Placement(start.seller, start.first_channel), math.inf, NEVER_STOP, 3000)
    assert (
        1.2 * start.welfare
        < checked(market, found)
        <= fa.upper_bound(market)
        < 0.7 * market.bid.sum()
    )


def test_an_unproven_price_is_the_best_bid_that_the_winner_alone_keeps_out():
    # Buyer 3 conflicts with both winners, so neither alone keeps it out.
    market = fa.Market([1] * 5, [9, 8, 2, 7, 3], [1], conflicts=[(0, 2), (0, 4), (0, 3), (1, 3)])
    problem, blocks = GraphProblem.of(market), Placement(*np.array([[0, 0, -1, -1, -1]] * 2))
    price = LocalSearch(problem).blocked_bids(blocks, math.inf, NEVER_STOP) * problem.unit
    assert price.tolist() == [3, 0, 0, 0, 0]


def star(buyers):
    pairs = np.column_stack([np.zeros(buyers - 1, int), np.arange(1, buyers)])
    return fa.Market(np.ones(buyers), np.ones(buyers), [1], conflicts=pairs)


def test_a_star_whose_edges_times_its_degree_exceed_int32_has_cliques():
    calls = iter([True])
    cliques = GraphProblem.of(star(32_769)).cliques(lambda: next(calls, False))
    assert cliques.shape[0] > 0
    assert (cliques.sum(axis=1) == 2).all()


@pytest.mark.parametrize(("budget", "found"), [(10**7, [1000]), (500, [])])
def test_the_loser_at_the_centre_of_a_star_tries_as_many_places_as_the_budget_allows(budget, found):
    # Only the last leaf is on the second seller, and alone keeps the centre out there.
    search = LocalSearch(GraphProblem.of(star(1001).replace(channels=[1, 1], width=1)))
    seller, bid = np.array([-1, *[0] * 999, 1]), np.zeros(1001)
    line = search._line(Placement(seller, np.minimum(seller, 0)))
    reached = highest_blocked_bids(search.sites, line, search.nearby, 0, budget, bid)
    assert (reached, np.flatnonzero(bid).tolist()) == (1001 if found else 1, found)


def test_every_conflict_lies_in_a_maximal_clique():
    problem = GraphProblem.of(fa.Scenario(120, 2, demand=50, distance=300).market())
    cliques, graph = problem.cliques().toarray(), problem.graph.toarray()
    assert ((cliques.T @ cliques > 0) & ~np.eye(120, dtype=bool) == graph).all()
    assert (cliques @ graph < cliques.sum(axis=1)[:, None]).all()
