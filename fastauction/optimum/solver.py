"""From a market to its optimum and prices, within a deadline."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterable

import numpy as np

from ..kernels.base.reserve import meets_reserve
from ..model.checks import Floats, Ints
from ..model.market import Market
from . import clock
from .bound import pooled_bound
from .cheap_moves import CheapMoves
from .goal import ROUNDING, Goal, Steps
from .kernels.subsets import Sets, solve_by_subsets
from .links.problem import LinkProblem, has_links, link_tables
from .links.search import LinkSolver
from .pooling import Pool
from .prices import Prices
from .problem import Problem, renumbered
from .repacking import Repacker
from .scratch import NEVER_STOP, view_of
from .search import SLOW_ROOT, descent_steps, search
from .tree import Tree, WarmStart

_SUBSET_STEPS = 2**20
_QUICK_CELLS = 2**26  # Buyers x channels, in the tables of a start.
_ALLOCATION_SHARE = 0.7  # Of the time, if prices are still to come.
# Seconds per buyer for the steps that cannot pause: before the search, and after it.
_SET_UP, _WRAP_UP = 1e-6, 3e-7
_LINK_SET_UP = 1e-7  # Likewise, per link.
_QUICK_LINKS = 2**16  # With more, the starts are drawn on before the search.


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

    Gives up at `deadline`, by `clock.now`, or as soon as `stop[0]` is set. `starts` may be lazy: a
    small market whose optimum is proven does not draw on it.
    """
    if has_links(market):
        tables = *link_tables(market), market.channels
        return solve_links(*tables, starts, prices=prices, deadline=deadline, stop=stop)
    bidders = np.flatnonzero(meets_reserve(market.bid, market.demand, market.reserve))
    few = len(bidders) < 20 and (market.sellers + 4) * len(bidders) << len(bidders) <= _SUBSET_STEPS
    if few and market.ask is None:
        return _solve_by_subsets(market, bidders, prices)
    return _solve_by_search(market, starts, prices, deadline, stop)


def solve_links(
    value: Floats,
    need: Ints | Floats,
    channels: Ints,
    starts: Iterable[Ints],
    *,
    prices: bool,
    deadline: float,
    stop: Ints,
) -> Solution:
    """Like `solve`, for tables with a row per buyer and a column per seller.

    A value of 0 or less closes a link. A start's buyers on closed links count as losers.
    """
    problem, solver = LinkProblem.of(value, need, channels), LinkSolver()
    goal = Goal(problem, np.full(len(value), -1))
    usable = (np.where(problem.worth(start) > 0, start, -1) for start in starts)
    if value.size > _QUICK_LINKS:
        _offer_all(goal, usable)
    if clock.now() + _LINK_SET_UP * value.size > deadline:
        deadline = -math.inf
    _run(solver.steps(goal), _allocation_deadline(deadline, prices), stop)
    if not goal.proven and not stop[0]:
        _offer_all(goal, usable)
    welfare = math.fsum(problem.worth(goal.seller).tolist())
    bound = (welfare if goal.proven else goal.bound * (1 + ROUNDING)) * problem.unit
    if not prices:
        return Solution(goal.seller, None, bound, goal.proven, False)
    pricing = Prices(goal, solver.steps)
    _run(pricing.steps(), deadline, stop)
    price = pricing.price * problem.unit
    return Solution(goal.seller, price, bound, goal.proven, goal.proven and pricing.proven)


def _offer_all(goal: Goal[LinkProblem], allocations: Iterable[Ints]) -> None:
    for allocation in allocations:
        goal.offer(allocation)


def _allocation_deadline(deadline: float, prices: bool) -> float:
    now = clock.now()
    return now + _ALLOCATION_SHARE * (deadline - now) if prices else deadline


def _solve_by_subsets(market: Market, bidders: Ints, prices: bool) -> Solution:
    seller, price = np.full(market.buyers, -1), np.zeros(market.buyers if prices else 0)
    if len(bidders):
        table = np.empty((3, 1 << len(bidders)), np.int64)
        sets = Sets(len(bidders), bidders, np.empty_like(bidders), *table)
        solve_by_subsets(view_of(market), sets, seller, price)
    return Solution(seller, price if prices else None, _welfare(market, seller), True, prices)


def _solve_by_search(
    market: Market, starts: Iterable[Ints], prices: bool, deadline: float, stop: Ints
) -> Solution:
    """Draw on the starts first in a large market, and in a small one only if there is no proof."""
    starts, start = iter(starts), np.full(market.buyers, -1)
    deadline -= _WRAP_UP * market.buyers
    if not _is_small(market):
        start = _best_of(market, starts, start)
    if stop[0] or clock.now() + _SET_UP * market.buyers > deadline:
        nothing = np.zeros(market.buyers) if prices else None
        return Solution(
            _best_of(market, starts, start), nothing, pooled_bound(market), False, False
        )
    goal = _goal_from(market, start)
    warm = WarmStart(goal.problem)
    _run(search(goal, warm), _allocation_deadline(deadline, prices), stop)

    seller, optimal, unit = goal.problem.in_market(goal.seller), goal.proven, goal.problem.unit
    bound = _welfare(market, seller) if optimal else goal.bound * (1 + ROUNDING) * unit
    if not optimal and not stop[0] and (best := _best_of(market, starts, seller)) is not seller:
        seller, goal = best, _goal_from(market, best)
        warm = WarmStart(goal.problem)
    if not prices:
        return Solution(seller, None, bound, optimal, False)
    pricing, price = Prices(goal, functools.partial(search, warm=warm)), np.zeros(market.buyers)
    _run(pricing.steps(), deadline, stop)
    price[goal.problem.buyers] = pricing.price * unit
    return Solution(seller, price, bound, optimal, optimal and pricing.proven)


def _is_small(market: Market) -> bool:
    """Say whether the search does well without a start, and the starts take next to no time."""
    cells = market.buyers * float(market.channels.sum())
    return market.buyers + market.sellers <= SLOW_ROOT and cells <= _QUICK_CELLS


def _best_of(market: Market, others: Iterable[Ints], seller: Ints) -> Ints:
    """Return `seller` itself, unless one of the other allocations is better."""
    return max([seller, *others], key=lambda allocation: market.bid[allocation >= 0].sum())


def _goal_from(market: Market, start: Ints) -> Goal[Problem]:
    problem = Problem.of(market, start)
    goal = Goal(problem, renumbered(start[problem.buyers], problem.sellers, market.sellers))
    goal.tighten(problem.pooled(problem.value)[0])
    return goal


def _run(steps: Steps, deadline: float, stop: Ints) -> None:
    with contextlib.closing(steps):
        while not stop[0] and clock.now() < deadline and next(steps, None) is not None:
            pass


def _welfare(market: Market, seller: Ints) -> float:
    return math.fsum(market.bid[seller >= 0].tolist())


def _sample_goal() -> Goal[Problem]:
    market = Market([2, 2, 3, 3, 4], [3, 3.1, 5, 4.9, 6], [5, 4])
    return _goal_from(market, np.full(market.buyers, -1))


@functools.cache
def warmup() -> None:
    """Compile every kernel of the search without links, or load it from the cache."""
    goal = _sample_goal()
    _run(Tree(goal, WarmStart(goal.problem)).steps(), math.inf, NEVER_STOP)
    goal = _sample_goal()
    _solve_by_subsets(goal.problem.market, np.arange(2), True)
    Repacker(goal).place(goal.seller >= 0, goal.seller)
    for steps in (Pool(goal.problem).steps(goal), descent_steps(goal, 1, CheapMoves(goal))):
        _run(steps, math.inf, NEVER_STOP)


def warmup_links() -> None:
    tables = np.array([[2.0], [3.0], [2.0]]), np.array([[1], [2], [1]]), np.array([2])
    solve_links(*tables, [], prices=False, deadline=math.inf, stop=NEVER_STOP)
