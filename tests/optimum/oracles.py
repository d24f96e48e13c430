"""Optima found without fastauction's search: by trying everything, and by HiGHS."""

import functools
import math

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import fastauction as fa
from fastauction.optimum import clock, solver


def options(market, buyer):
    """List the (seller, need) pairs that a buyer may take."""
    bid, demand = market.bid[buyer], market.demand[buyer]
    if bid == 0 or bid < market.reserve * demand * (1 - 2**-50):
        return []
    return [
        (seller, need)
        for seller in range(market.sellers)
        if (need := math.ceil(demand / market.width[seller] * (1 - 1e-12)))
        <= market.channels[seller]
        and (market.eligible is None or market.eligible[buyer, seller])
    ]


def brute_force(market, absent=None):
    choices = [[] if j == absent else options(market, j) for j in range(market.buyers)]

    @functools.cache
    def best(buyer, free):
        if buyer == market.buyers:
            return 0.0
        served = [
            market.bid[buyer] + best(buyer + 1, (*free[:i], free[i] - need, *free[i + 1 :]))
            for i, need in choices[buyer]
            if need <= free[i]
        ]
        return max([best(buyer + 1, free), *served])

    return best(0, tuple(market.channels.tolist()))


def highs(market, absent=None):
    cells = [
        (buyer, *option)
        for buyer in range(market.buyers)
        if buyer != absent
        for option in options(market, buyer)
    ]
    buyer, seller, need = np.array(cells).T
    matrix = np.zeros((market.buyers + market.sellers, len(cells)))
    matrix[buyer, np.arange(len(cells))] = 1
    matrix[market.buyers + seller, np.arange(len(cells))] = need
    result = milp(
        -market.bid[buyer],
        constraints=LinearConstraint(matrix, ub=[*[1] * market.buyers, *market.channels]),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    assert result.status == 0
    return math.fsum(market.bid[buyer[result.x > 0.5]])


def run(market, *, prices=False, seconds=120.0, start=None, method=None):
    """Solve from `start`, or from nobody winning. Check the allocation, and return its welfare."""
    solver.warmup()
    starts = [np.full(market.buyers, -1) if start is None else start]
    solution = (method or solver.solve)(
        market,
        starts,
        prices=prices,
        deadline=clock.now() + seconds,
        stop=np.zeros(1, np.int64),
    )
    outcome = fa.Outcome.from_assignment(market, solution.seller)
    fa.verify(market, outcome)
    return solution, math.fsum(market.bid[outcome.won])


def search(market, **options):
    """Like `run`, but by branch and price even where the market is small enough to enumerate."""
    return run(market, method=solver._solve_by_search, **options)


@st.composite
def small_markets(draw):
    """Markets full of ties, on a few channels or on hundreds of millions."""
    buyers, sellers = draw(st.integers(0, 9)), draw(st.integers(0, 4))

    def several(elements, count):
        return draw(st.lists(elements, min_size=count, max_size=count))

    fineness = draw(st.sampled_from([1, 1, 1, 97, 40_000_003]))
    money = draw(st.sampled_from([st.integers(0, 6), st.floats(0, 100), st.floats(0, 1e250)]))
    mask = several(st.booleans(), buyers * sellers) if draw(st.booleans()) else None
    return fa.Market(
        demand=several(st.integers(1, 9) | st.floats(0.5, 9), buyers),
        bid=several(money, buyers),
        channels=np.array(several(st.integers(0, 12), sellers), int) * fineness,
        width=np.array(several(st.sampled_from([1, 1, 0.7, 2]), sellers)) / fineness,
        eligible=None if mask is None else np.array(mask, bool).reshape(buyers, sellers),
        reserve=draw(st.sampled_from([0, 0, 0.5, 3])),
    )


def knapsacks(seed, buyers, sellers, bids, largest=100):
    """Draw a multiple knapsack problem with room for about half of the demand."""
    random = np.random.default_rng(seed)
    demand = random.integers(largest // 10, largest + 1, buyers)
    bid = {
        "unrelated": random.integers(1, largest, buyers),
        "correlated": demand + largest // 10,
        "proportional": demand,
    }[bids]
    return fa.Market(demand, bid, random.uniform(0.4, 0.6, sellers) * demand.sum() // sellers)
