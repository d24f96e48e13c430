"""The optimum, its prices and its bound where demands and bids differ by seller."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from fastauction.optimum import solver
from fastauction.optimum.goal import Goal, within
from fastauction.optimum.links import search
from fastauction.optimum.links.improving import improve
from fastauction.optimum.links.problem import LinkProblem
from fastauction.optimum.links.search import bound_links
from fastauction.optimum.links.tree import Duals, LinkSearch
from fastauction.optimum.scratch import NEVER_STOP


def brute_force(value, need, channels, absent=None):
    @functools.cache
    def best(buyer, free):
        if buyer == len(value):
            return 0.0
        served = [
            value[buyer, i] + best(buyer + 1, (*free[:i], free[i] - size, *free[i + 1 :]))
            for i, size in enumerate(need[buyer].tolist())
            if buyer != absent and value[buyer, i] > 0 and size <= free[i]
        ]
        return max([best(buyer + 1, free), *served])

    return best(0, tuple(channels.tolist()))


def solve(value, need, channels, starts=(), prices=True, deadline=math.inf):
    """Return the solution and each buyer's worth in it, after checking that it fits."""
    solution = solver.solve_links(
        value, need, channels, starts, prices=prices, deadline=deadline, stop=NEVER_STOP
    )
    won = np.flatnonzero(solution.seller >= 0)
    links, worth = (won, solution.seller[won]), np.zeros(len(value))
    worth[won] = value[links]
    assert (worth[won] > 0).all()
    assert (np.bincount(links[1], need[links], len(channels)) <= channels).all()
    return solution, worth


def assert_vcg(tables, optimum):
    (solution, worth), best = solve(*tables), optimum(*tables)
    assert solution.optimal
    assert solution.prices_proven
    assert solution.bound == pytest.approx(worth.sum()) == pytest.approx(best, rel=1e-9, abs=0)
    assert bound_links(*tables) >= best
    for buyer in range(len(worth)):
        expected = optimum(*tables, buyer) - (best - worth[buyer]) if worth[buyer] else 0
        assert solution.price[buyer] == pytest.approx(expected, rel=0, abs=3e-9 * best)


@st.composite
def small_tables(draw):
    """Full of ties and closed links, on a few channels or on hundreds of millions."""
    buyers, sellers = draw(st.integers(0, 8)), draw(st.integers(0, 3))

    def several(elements, *shape):
        count = math.prod(shape)
        return np.reshape(draw(st.lists(elements, min_size=count, max_size=count)), shape)

    fineness = draw(st.sampled_from([1, 1, 97, 40_000_003]))
    money = draw(st.sampled_from([st.integers(-1, 6), st.floats(0, 100), st.floats(0, 1e250)]))
    need = several(st.integers(1, 9) | st.floats(0.5, 9), buyers, sellers)
    channels = several(st.integers(0, 14), sellers).astype(int) * fineness
    return several(money, buyers, sellers) * 1.0, np.ceil(need * fineness), channels


@settings(max_examples=300, deadline=None, derandomize=True)
@given(small_tables())
def test_optimum_prices_and_bound_agree_with_brute_force(tables):
    assert_vcg(tables, brute_force)


@pytest.mark.parametrize("seed", range(20))
def test_tight_packings_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    need = random.integers(2, 8, (12, 3))
    value = (
        need + random.random(need.shape) if seed % 2 else need + random.integers(2, size=(12, 3))
    )
    fineness = 10**7 + 1 if seed % 5 == 0 else 1
    assert_vcg((value * 1.0, need * fineness, random.integers(8, 14, 3) * fineness), brute_force)


def repeated(seed, buyers, sellers):
    """Draw several buyers and sellers of each of a few kinds, with values that share no unit."""
    random = np.random.default_rng(seed)
    kind, owner = random.integers(4, size=(buyers, 1)), random.integers(2, size=sellers)
    need = random.integers(3, 8, (4, 2))
    value = need + random.random((4, 2))
    return value[kind, owner], need[kind, owner], random.integers(9, 14, 2)[owner]


@pytest.mark.parametrize("seed", range(30))
def test_identical_buyers_and_sellers_agree_with_brute_force(seed):
    assert_vcg(repeated(seed, 11, 3), brute_force)


def costs(seed, buyers, sellers):
    """Draw a hard kind of problem: links that take more channels cost less, and all must win."""
    random = np.random.default_rng(seed)
    need = random.integers(1, 101, (buyers, sellers))
    cost = 111 - need + random.integers(-10, 11, need.shape)
    return 1e4 - cost, need, (0.8 * need.sum(axis=0) / sellers).astype(int)


def highs(value, need, channels):
    buyer, seller = np.nonzero(value > 0)
    matrix = np.zeros((len(value) + len(channels), len(buyer)))
    matrix[buyer, np.arange(len(buyer))] = 1
    matrix[len(value) + seller, np.arange(len(buyer))] = need[buyer, seller]
    limits = LinearConstraint(matrix, ub=[*[1] * len(value), *channels])
    gain, options = value[buyer, seller], {"mip_rel_gap": 0}
    result = milp(-gain, constraints=limits, integrality=1, bounds=(0, 1), options=options)
    assert result.status == 0
    return math.fsum(gain[result.x > 0.5])


@pytest.mark.parametrize("tables", [*(costs(seed, 20, 3) for seed in range(3)), repeated(0, 24, 5)])
def test_the_optimum_equals_highs(tables):
    solution, worth = solve(*tables, prices=False)
    assert solution.optimal
    assert worth.sum() == pytest.approx(highs(*tables), rel=1e-9)


def test_every_matching_of_the_same_traders_ties_and_is_still_proven(ticking, monkeypatch):
    monkeypatch.setattr(search, "places_of", lambda problem: None)  # Leaves it to the tree.
    bid, cost = np.random.default_rng(0).uniform(1, 1000, (2, 60))
    tables = bid[:, None] - cost, np.ones((60, 60)), np.ones(60, int)
    solution, worth = solve(*tables, prices=False, deadline=2)
    assert solution.optimal
    assert worth.sum() == pytest.approx((np.sort(bid)[::-1] - np.sort(cost)).clip(0).sum())


@pytest.mark.parametrize("seconds", [0, 0.05, 0.2, 0.5])
def test_a_search_cut_short_keeps_its_start_and_a_valid_bound(ticking, seconds):
    tables = costs(0, 60, 4)
    best, start = solve(*tables, prices=False)[1].sum(), np.array([0, 1] + [-1] * 58)
    solution, worth = solve(*tables, [start], deadline=ticking.seconds + seconds)
    assert not solution.prices_proven
    assert tables[0][[0, 1], [0, 1]].sum() <= worth.sum() <= best <= solution.bound


def test_neighbourhoods_alone_come_close_to_the_bound():
    goal = Goal(LinkProblem.of(*costs(1, 120, 8)), np.full(120, -1))
    tree = LinkSearch(goal, Duals(goal.problem.value * 0.99, 1e-3))
    list(tree.descend(1000))
    list(within(1e8, improve(goal, tree.duals, tree.shares())))
    assert (goal.seller >= 0).all()
    assert (goal.problem.free(goal.seller) >= 0).all()
    assert 0 <= (goal.bound - goal.welfare) * goal.problem.unit < 50  # Of a cost of about 7,500.


def test_prices_from_a_sample_of_the_buyers_give_as_good_a_bound(monkeypatch):
    tables = costs(2, 400, 5)
    whole = bound_links(*tables)
    monkeypatch.setattr(search, "_NEWTON_WORK", 100 * 5 * 45)
    assert bound_links(*tables) == pytest.approx(whole, abs=5)


@pytest.mark.parametrize("power", [-900, 800])
def test_scaling_the_values_changes_no_allocation(power):
    value, need, channels = costs(3, 20, 3)
    plain, scaled = (solve(value * scale, need, channels)[0] for scale in (1, 2.0**power))
    assert scaled.prices_proven
    assert np.array_equal(scaled.seller, plain.seller)
    assert np.array_equal(scaled.price, plain.price * 2.0**power)
