"""Large neighbourhood search: solve again, with a small tree, for a few sellers and some losers."""

import numpy as np

from ..model.checks import Ints
from .goal import Goal, Steps
from .problem import Problem, renumbered
from .tree import Tree, WarmStart

_SETUP = 600_000


def improve(goal: Goal[Problem]) -> Steps:
    """Improve the goal's allocation without end."""
    problem, random = goal.problem, np.random.default_rng(0)
    size = 16.0
    while True:
        seller = goal.seller.copy()
        buyers, sellers = _choose(goal, random, int(size))
        start, seller[buyers] = renumbered(seller[buyers], sellers, len(problem.sellers)), -1
        yield _SETUP + 60 * len(seller)
        if not len(buyers):
            continue
        part = Goal(problem.part(buyers, sellers, problem.free(seller)[sellers]), start)
        spent = 0
        for work in Tree(part, WarmStart(part.problem)).steps():
            yield work
            spent += work
            if part.proven or spent > 1e7:
                break
        size = min(100, size * 1.05) if part.proven else max(10, size * 0.85)
        seller[buyers] = np.append(sellers, -1)[part.seller]
        goal.offer(seller)


def _choose(goal: Goal[Problem], random: np.random.Generator, size: int) -> tuple[Ints, Ints]:
    """Pick some sellers, up to about `size` of their buyers, and as many promising losers."""
    problem, seller = goal.problem, goal.seller
    held = np.bincount(seller + 1, minlength=len(problem.sellers) + 1)[1:]
    idle = problem.free(seller) * problem.width
    urge = (1 + idle / (idle.mean() or 1)) / random.exponential(size=len(idle))
    order = np.argsort(-urge)
    sellers = order[: max(3, np.searchsorted(np.cumsum(np.maximum(held[order], 1)), size))]
    ranked = problem.by_rate[goal.present[problem.by_rate]]
    winners = ranked[np.isin(seller[ranked], sellers)][::-1]
    losers = ranked[seller[ranked] < 0]
    if problem.masked:
        losers = losers[problem.allowed(losers, random.choice(sellers, (4, 1))).any(axis=0)]
    picked = [_favour_first(winners, size + 10, random), _favour_first(losers, size, random)]
    return np.sort(np.concatenate(picked)), sellers


def _favour_first(buyers: Ints, count: int, random: np.random.Generator) -> Ints:
    if len(buyers) <= count:
        return buyers
    keys = np.arange(1, len(buyers) + 1) * random.exponential(size=len(buyers))
    return buyers[np.argsort(keys)[:count]]
