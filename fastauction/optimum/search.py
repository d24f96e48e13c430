"""The whole search for one goal: which methods run, and their shares of the work."""

import numpy as np

from .kernels.bound import MAX_STEP_CELLS, STEPS, TABLE_CELLS, descend, step_cells
from .neighbourhoods import improve
from .pooling import Pool
from .problem import Goal, Steps
from .relaxation import MAX_ROWS
from .tree import Experience, Tree

_SLOW_ROOT = 400  # With more buyers and sellers, the tree is long in giving its first bound.
_SHARE = 0.15  # The work of improving that each unit of proving pays for.
_TURN = 2e7  # The work that the proof has as a head start, and that an improvement earns.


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
    rows = len(problem.buyers) + len(problem.sellers)
    if rows > MAX_ROWS:
        proof = descent_steps(goal, 3 * STEPS)
    else:
        if rows > _SLOW_ROOT and not pool.uniform and goal.absent is None:
            yield from descent_steps(goal, STEPS)
        proof = Tree(goal, experience, pool if pool.uniform else None).steps()
    yield from _share(goal, proof, improve(goal))


def _share(goal: Goal, proof: Steps, improvement: Steps) -> Steps:
    """Interleave two searches. The second gets more turns for as long as it finds something."""
    credit = -_TURN
    for work in proof:
        yield work
        credit += _SHARE * work
        while credit > 0:
            before = goal.welfare
            work = next(improvement)
            credit += _TURN * (goal.welfare > before) - work
            yield work
    yield 0
    yield from improvement


def descent_steps(goal: Goal, steps: int) -> Steps:
    """Lower the bound by subgradient steps."""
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
    for _ in range(steps if cells <= MAX_STEP_CELLS else 0):
        goal.tighten(descend(offers, by_width, descent, 1))
        yield cells
