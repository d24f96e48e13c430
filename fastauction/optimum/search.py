"""The whole search for one goal: which methods run, and their shares of the work."""

import math
from typing import Any

import numpy as np

from . import cheap_moves
from .goal import Goal, Steps, share_work, until_proven
from .kernels.channel_prices import many_per_seller
from .kernels.descent import BEST, FIRST_MARGIN, MARGIN, PRICED_MARGIN, STALLED, STEPS, descend
from .neighbourhoods import improve
from .pooling import Pool
from .problem import Problem
from .relaxation import MAX_ROWS
from .scratch import new_descent
from .tree import Tree, WarmStart

SLOW_ROOT = 400  # With more buyers and sellers, the tree is long in giving its first bound.
_QUICK_TREE = 100  # With no more, it needs no help from channel prices.
_SHARE = 0.15  # The work of improving that each unit of proving pays for.


def search(goal: Goal[Problem], warm: WarmStart) -> Steps:
    """Work on a goal until it is proven."""
    return until_proven(goal, _methods(goal, warm))


def _methods(goal: Goal[Problem], warm: WarmStart) -> Steps:
    problem = goal.problem
    buyers, sellers = len(problem.buyers), len(problem.sellers)
    rows, pool = buyers + sellers, Pool(problem)
    if pool.uniform or many_per_seller(buyers, sellers):
        yield from pool.steps(goal)
    improvement, moves = improve(goal), None
    plain = pool.uniform and not problem.masked  # The pool's bound is then better.
    if rows > _QUICK_TREE and cheap_moves.suits(problem) and not plain:
        moves = cheap_moves.CheapMoves(goal)
        yield from _settle(goal, moves, warm)
        improvement = _alternate(moves.improve(math.inf), improvement)
    if rows > MAX_ROWS:
        proof = descent_steps(goal, 3 * STEPS, moves)
    else:
        if rows > SLOW_ROOT and not pool.uniform and goal.absent is None:
            yield from descent_steps(goal, STEPS, moves)
        proof = Tree(goal, warm, pool if pool.uniform else None).steps()
    yield from share_work(goal, proof, improvement, _SHARE)


def _settle(goal: Goal[Problem], moves: cheap_moves.CheapMoves, warm: WarmStart) -> Steps:
    """Get what channel prices give quickly: a bound, an allocation, and a start for the tree."""
    goal.tighten(moves.bound)
    yield moves.work
    if goal.absent is None:
        warm.centre = np.append(moves.charge, 0.0)
        yield from moves.allocate()
    yield from moves.improve(patience=min(40, len(moves.charge) // 10))


def _alternate(first: Steps, second: Steps) -> Steps:
    """Give two endless searches equal work."""
    lead = 0
    while True:
        work = next(second if lead > 0 else first)
        lead += -work if lead > 0 else work
        yield work


def descent_steps(
    goal: Goal[Problem], steps: int, moves: cheap_moves.CheapMoves | None = None
) -> Steps:
    """Lower the bound by subgradient steps, from the charges at channel prices or the pool's."""
    problem, value = goal.problem, goal.value
    bound, charge = (moves.bound, moves.charge.copy()) if moves else problem.pooled(value)
    goal.tighten(bound)
    yield 200 * len(value)
    descent: Any = new_descent(len(value))._replace(value=value, multiplier=charge)
    descent.progress[[BEST, MARGIN, STALLED]] = bound, PRICED_MARGIN if moves else FIRST_MARGIN, 0
    # Without its mask the market is a relaxation, and so still gives a bound.
    market = problem.view(masked=len(value) * len(problem.sellers) <= 2**21)
    for _ in range(steps):
        bound, cells = descend(market, problem.by_width, descent)
        if not cells:
            return
        goal.tighten(bound)
        yield cells
