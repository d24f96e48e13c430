"""The whole search on links: where the multipliers start, and which methods run."""

from collections.abc import Generator

import numpy as np

from ...model.checks import Floats, Ints
from ..goal import ROUNDING, Goal, Steps, share_work, until_proven, within
from ..price_rounding import balanced_shares, rounded
from .improving import dive, improve
from .matching import match, places_of
from .problem import LinkProblem
from .tree import Duals, LinkSearch

_TEMPERATURES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
_FEW_BUYERS = 16  # With no more, the tree needs no help.
_NEWTON_WORK = 15_000_000  # Of one step towards channel prices.
_ROOT_STEPS, _WARM_STEPS = 1000, 100
_QUICK_PAIRS = 1000  # With more, a first dive does not wait for the root's last steps.
_EARLY_WORK = 1000  # Per pair, before that dive: about 50 steps.
_SHARE = 0.5  # The work of improving that each unit of proving pays for.
_BOUND_WORK = 1e9


class LinkSolver:
    """Searches on one problem. Those after the first start from its multipliers."""

    def __init__(self) -> None:
        self._duals: Duals | None = None

    def steps(self, goal: Goal[LinkProblem]) -> Steps:
        """Work on a goal until it is proven."""
        return until_proven(goal, self._methods(goal))

    def _methods(self, goal: Goal[LinkProblem]) -> Steps:
        first = self._duals is None
        if first and (places := places_of(goal.problem)) is not None:
            yield from match(goal, places)
            return
        tree = LinkSearch(goal, self._duals or (yield from _first_duals(goal)))
        yield tree.work
        root = tree.descend(_ROOT_STEPS if first else _WARM_STEPS)
        if first and goal.problem.values.size > _QUICK_PAIRS:
            yield from within(_EARLY_WORK * goal.problem.values.size, root)
            self._duals = tree.duals
            yield from dive(goal, tree.duals, tree.shares())
        yield from root
        if first:
            self._duals = tree.duals
        yield from share_work(goal, tree.prove(), _improve(goal, tree.duals, tree.shares()), _SHARE)


def _improve(goal: Goal[LinkProblem], duals: Duals, shares: Floats) -> Steps:
    yield from dive(goal, duals, shares)
    yield from improve(goal, duals, shares)


def _first_duals(goal: Goal[LinkProblem]) -> Generator[int, None, Duals]:
    """Find the linear program's channel prices, and offer the goal an allocation by them.

    Each multiplier then lies halfway between its buyer's two best surpluses. A large problem's
    prices are those of a sample of its buyers.
    """
    problem, (buyers, sellers) = goal.problem, goal.problem.values[:, :-1].shape
    values, needs, channels = problem.values, problem.needs, problem.channels
    sampled = min(buyers, _NEWTON_WORK // (sellers * (40 + sellers)))
    if buyers <= _FEW_BUYERS or sampled < min(buyers, 4 * sellers):
        return Duals(problem.value / 2, 0.02 * float(problem.value.sum()) / (sellers + 1))
    sample = np.sort(np.random.default_rng(0).permutation(buyers)[:sampled])
    market = values[sample], needs[sample], channels * (sampled / buyers)
    shares, price = yield from balanced_shares(*market, np.zeros(sellers), _TEMPERATURES, 0.002)
    surplus = values - needs * np.append(price, 0)
    if sampled < buyers:
        shares = np.eye(sellers + 1)[surplus.argmax(axis=1)]
    goal.offer((yield from rounded(shares, surplus, needs, channels, np.ones(sellers))))
    second, best = np.partition(surplus, -2, axis=1)[:, -2:].T
    cost = max(float(price @ channels), 1e-4 * float(problem.value.sum())) / buyers
    return Duals((best + np.maximum(second, best - problem.value.mean())) / 2, 0.005 * cost)


def bound_links(value: Floats, need: Ints | Floats, channels: Ints) -> float:
    """Return a total that no allocation exceeds, after work that depends on the problem alone.

    `value` and `need` have a row per buyer and a column per seller. A value of 0 or less closes a
    link.
    """
    goal = Goal(LinkProblem.of(value, need, channels), np.full(len(value), -1))
    for _ in until_proven(goal, _root(goal)):
        pass
    return goal.bound * (1 + ROUNDING) * goal.problem.unit


def _root(goal: Goal[LinkProblem]) -> Steps:
    tree = LinkSearch(goal, (yield from _first_duals(goal)))
    yield from within(_BOUND_WORK, tree.descend(_ROOT_STEPS))
