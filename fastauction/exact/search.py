"""The whole search for one goal: which methods run, and their shares of the work."""

import numpy as np

from ..kernels.bound import MAX_STEP_CELLS, STEPS, TABLE_CELLS, descend, step_cells
from .neighbourhoods import improve
from .pooling import Pool
from .problem import Goal, Steps
from .relaxation import MAX_ROWS
from .tree import Experience, Tree


def search(goal: Goal, experience: Experience) -> Steps:
    """Work on a goal until it is proven."""
    if goal.proven:
        return
    for work in _methods(goal, experience):
        if goal.proven:
            return
        yield work


def _methods(goal: Goal, experience: Experience) -> Steps:
    problem = goal.problem
    pool = Pool(problem)
    if pool.uniform or len(problem.buyers) > 8 * len(problem.sellers):
        yield from pool.steps(goal)
    if len(problem.buyers) + len(problem.sellers) <= MAX_ROWS:
        proof = Tree(goal, experience, pool if pool.uniform and 1 else None).steps()
    else:
        proof = _descend(goal)
    yield from _share(goal, proof, improve(goal))


def _share(goal: Goal, proof: Steps, improvement: Steps) -> Steps:
    """Interleave two searches. The second gets more turns for as long as it finds something."""
    credit = -2e7
    share = 0.15
    for work in proof:
        yield work
        credit += share * work
        while credit > 0:
            before = goal.welfare
            work = next(improvement)
            credit += 2e7 * (goal.welfare > before) - work
            yield work
    yield 0
    yield from improvement


def _descend(goal: Goal) -> Steps:
    """Lower the bound by subgradient steps, where the problem is too large for a tree."""
    problem = goal.problem
    bound, descent = problem.pooled_descent(goal.absent)
    goal.tighten(bound)
    yield 200 * len(problem.buyers)
    if len(problem.buyers) > TABLE_CELLS:
        return
    # Without its mask the market is a relaxation, and so still gives a bound.
    offers = problem.offers(masked=len(problem.buyers) * len(problem.sellers) <= 2**21)
    by_width = np.argsort(problem.width, kind="stable")
    cells = step_cells(offers, by_width)
    for _ in range(3 * STEPS if cells <= MAX_STEP_CELLS else 0):
        goal.tighten(descend(offers, by_width, descent, 1))
        yield cells
