"""From a market to its optimum and prices, within a deadline."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Iterable

import numpy as np

from ..kernels.base.reserve import meets_reserve
from ..model.checks import Floats, Ints
from ..model.market import Market
from .bound import offers_of, pooled_bound
from .kernels.subsets import solve_by_subsets
from .pooling import Pool
from .prices import Prices
from .problem import ROUNDING, Goal, Problem, Steps
from .relaxation import Relaxation
from .repacking import Repacker
from .search import descent_steps, search
from .tree import Experience, Tree

_SUBSET_STEPS = 2**20
_ALLOCATION_SHARE = 0.7  # Of the time, if prices are still to come.
# Seconds per buyer for the steps that cannot pause: before the search, and after it.
_SET_UP, _WRAP_UP = 1e-6, 3e-7


@dataclasses.dataclass(frozen=True)
class Solution:
    seller: Ints
    price: Floats | None  # VCG, not yet raised to the reserve.
    bound: float
    optimal: bool
    prices_proven: bool
    first_channel: Ints | None = None  # Where blocks cannot simply lie side by side.


def solve(
    market: Market, starts: Iterable[Ints], *, prices: bool, deadline: float, stop: Ints
) -> Solution:
    """Return an allocation at least as good as each of the feasible `starts`.

    Gives up at `deadline`, by `time.monotonic`, or as soon as `stop[0]` is set. A market of a few
    buyers is solved at once, without drawing on `starts`.
    """
    bidders = np.flatnonzero(meets_reserve(market.bid, market.demand, market.reserve))
    if len(bidders) < 20 and (market.sellers + 4) * len(bidders) << len(bidders) <= _SUBSET_STEPS:
        return _solve_by_subsets(market, bidders, prices)
    return _solve_by_search(market, starts, prices, deadline, stop)


def _solve_by_subsets(market: Market, bidders: Ints, prices: bool) -> Solution:
    seller, price = np.full(market.buyers, -1), np.zeros(market.buyers if prices else 0)
    table = np.empty((4, 1 << len(bidders)), np.int64)
    if len(bidders):
        solve_by_subsets(offers_of(market), bidders, table, seller, price)
    return Solution(seller, price if prices else None, _welfare(market, seller), True, prices)


def _solve_by_search(
    market: Market, starts: Iterable[Ints], prices: bool, deadline: float, stop: Ints
) -> Solution:
    nobody = np.full(market.buyers, -1)
    start = max(starts, key=lambda seller: market.bid[seller >= 0].sum(), default=nobody)
    deadline -= _WRAP_UP * market.buyers
    if stop[0] or time.monotonic() + _SET_UP * market.buyers > deadline:
        nothing = np.zeros(market.buyers) if prices else None
        return Solution(start, nothing, pooled_bound(market), False, False)
    problem = Problem.of(market, start)
    hosts = np.full(market.sellers + 1, -1)
    hosts[problem.sellers] = np.arange(len(problem.sellers))
    goal, experience = Goal(problem, hosts[start[problem.buyers]]), Experience(problem)
    goal.tighten(problem.pooled_descent(None)[0])
    reserved = (1 - _ALLOCATION_SHARE) * max(0, deadline - time.monotonic()) if prices else 0
    _run(search(goal, experience), deadline - reserved, stop)

    seller = np.full(market.buyers, -1)
    seller[problem.buyers] = np.append(problem.sellers, -1)[goal.seller]
    bound = _welfare(market, seller)
    if not goal.proven:
        bound = max(bound, goal.bound * (1 + ROUNDING) * problem.unit)
    if not prices:
        return Solution(seller, None, bound, goal.proven, False)
    pricing, price = Prices(goal, experience), np.zeros(market.buyers)
    _run(pricing.steps(), deadline, stop)
    price[problem.buyers] = pricing.price * problem.unit
    return Solution(seller, price, bound, goal.proven, goal.proven and pricing.proven)


def _run(steps: Steps, deadline: float, stop: Ints) -> None:
    with contextlib.closing(steps):
        while not stop[0] and time.monotonic() < deadline and next(steps, None) is not None:
            pass


def _welfare(market: Market, seller: Ints) -> float:
    return math.fsum(market.bid[seller >= 0].tolist())


@functools.cache
def warmup() -> None:
    """Compile every kernel, or load it from the cache."""
    market = Market([2, 2, 3, 3, 4], [3, 3.1, 5, 4.9, 6], [5, 4])
    nobody = np.full(market.buyers, -1)
    _solve_by_subsets(market, np.arange(market.buyers), True)
    problem = Problem.of(market, nobody)
    nobody = nobody[: len(problem.buyers)]
    tree = Tree(Goal(problem, nobody), Experience(problem))
    goal = Goal(problem, nobody)
    for steps in (tree.steps(), Pool(problem).steps(goal), descent_steps(goal, 1)):
        _run(steps, math.inf, np.zeros(1, np.int64))
    Relaxation(problem).flows()
    Repacker(goal).place(nobody >= 0, nobody)
