"""The optimum, its prices and its bound where demands and bids differ by seller."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastauction.optimum import solver
from fastauction.optimum.links.search import bound_links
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


@settings(max_examples=400, deadline=None, derandomize=True)
@given(small_tables())
def test_optimum_prices_and_bound_agree_with_brute_force(tables):
    assert_vcg(tables, brute_force)


@pytest.mark.parametrize("seed", range(40))
def test_tight_packings_agree_with_brute_force(seed):
    random = np.random.default_rng(seed)
    need = random.integers(2, 8, (12, 3))
    value = (
        need + random.random(need.shape) if seed % 2 else need + random.integers(2, size=(12, 3))
    )
    fineness = 10**7 + 1 if seed % 5 == 0 else 1
    assert_vcg((value * 1.0, need * fineness, random.integers(8, 14, 3) * fineness), brute_force)
