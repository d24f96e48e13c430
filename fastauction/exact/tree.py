"""Branch and price.

Welfare depends on who wins and not on where, so the tree first settles how many buyers lose, then
which, and only then who goes to which seller. Once the winners are whole, a dive usually places
them at once.
"""

import dataclasses
import heapq
import itertools
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..kernels.node import LOSES, OPEN, WINS
from .diving import WHOLE, dive
from .pooling import Pool
from .problem import Goal, Problem, Steps
from .relaxation import Branch, Relaxation, Snapshot, root_branch

_MEMORY = 2**27  # Bytes for the waiting branches, beyond which the search goes depth first.


class Experience:
    """What the search for the optimum learns, and the searches for its prices reuse."""

    def __init__(self, problem: Problem) -> None:
        self.centre = np.append(problem.pooled_descent(None)[1].multiplier, 0.0)
        self.snapshot: Snapshot | None = None
        # How far the bound fell per unit of change, when each buyer was made to win or to lose.
        self.fall = np.zeros((2, len(problem.buyers)))
        self.trials = np.zeros((2, len(problem.buyers)))

    def expected_fall(self) -> Floats:
        mean = (self.fall.sum(axis=1) + 1e-9) / (self.trials.sum(axis=1) + 1e-9)
        return (self.fall + 0.1 * mean[:, None]) / (self.trials + 0.1)


class _Child(NamedTuple):
    branch: Branch
    snapshot: Snapshot | None = None
    lesson: tuple[int, int, float] | None = None  # Whether a buyer loses, who, and by what change.


class Tree:
    def __init__(self, goal: Goal, experience: Experience, pool: Pool | None = None) -> None:
        self._goal, self._experience, self._pool = goal, experience, pool
        self._relaxation = Relaxation(goal.problem)
        self._random = np.random.default_rng(0)
        self._heap: list[tuple[float, int, _Child]] = []
        self._stack: list[_Child] = []
        self._ticket = itertools.count(0, -1)  # Among equal bounds, the newest goes first.
        self._work = self._diving = 0

    def steps(self) -> Steps:
        goal, experience, relaxation = self._goal, self._experience, self._relaxation
        root = root_branch(goal, experience.centre)
        child: _Child | None = _Child(root, experience.snapshot)
        while child is not None:
            branch, before = child.branch, child.branch.bound
            if child.snapshot is not None:
                relaxation.restore(child.snapshot)
            patience = 0.0 if branch is root else 0.05
            for work in relaxation.solve(branch, goal, patience):
                self._work += work
                goal.tighten(max(branch.bound, self._highest_waiting()))
                yield work
            if child.lesson is not None:
                loses, buyer, change = child.lesson
                experience.fall[loses, buyer] += (before - max(branch.bound, goal.cutoff)) / change
                experience.trials[loses, buyer] += 1
            if branch is root and experience.snapshot is None:
                experience.centre, experience.snapshot = root.centre, relaxation.snapshot()
            children: list[_Child] = []
            if branch.bound > goal.cutoff and self._pool is not None:
                bound, work = self._pool.bound(branch.fate, goal)
                yield work
                if bound <= goal.cutoff:
                    branch.bound = bound
            if branch.bound > goal.cutoff:
                children = self._split(branch)
                snapshot = relaxation.snapshot()
                dived = yield from self._look_for_allocation(branch)
                children = [
                    child._replace(snapshot=snapshot) if dived or index else child
                    for index, child in enumerate(children)
                ]
                child = self._next(children, snapshot)
            else:
                child = self._next([], None)
        goal.tighten(goal.welfare)

    def _look_for_allocation(self, branch: Branch):
        goal, relaxation = self._goal, self._relaxation
        lost = relaxation.lost
        whole = np.minimum(lost, 1 - lost).max() < WHOLE
        share = 1.0 if whole else 0.15
        if self._diving > share * self._work:
            relaxation.round_off(goal, relaxation.bundles()[0])
            return False
        for work in dive(relaxation, branch, goal, self._random):
            self._diving += work
            yield work
        return True

    def _highest_waiting(self) -> float:
        best = -self._heap[0][0] if self._heap else 0.0
        return max([best, self._goal.welfare, *(child.branch.bound for child in self._stack)])

    def _next(self, children: list[_Child], snapshot: Snapshot | None) -> _Child | None:
        """File the children, and return the branch to solve next."""
        goal = self._goal
        if children and snapshot is not None and children[0].branch.bound > goal.cutoff:
            branch = children[0].branch
            size = snapshot.size + branch.fate.nbytes + branch.centre.nbytes + 1500
            full = len(self._heap) * size > _MEMORY
            best = -self._heap[0][0] if self._heap else 0.0
            # Going on down saves a factorisation, and reaches allocations sooner.
            plunge = full or branch.bound - goal.cutoff >= 0.5 * (best - goal.cutoff)
            for child in children[int(plunge) :]:
                child = child._replace(snapshot=snapshot)
                if full:
                    self._stack.append(child)
                else:
                    rank = -goal.round_down(branch.bound)
                    heapq.heappush(self._heap, (rank, next(self._ticket), child))
            if plunge:
                return children[0]
        while self._stack or self._heap:
            child = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
            if child.branch.bound > goal.cutoff:
                return child
        return None

    def _split(self, branch: Branch) -> list[_Child]:
        """Divide a solved branch, the more promising part first."""
        lost = self._relaxation.lost
        count, (least, most) = float(lost.sum()), branch.losers
        fewer = int(count) if 0 <= count <= most else -1
        if 1 and least <= fewer < most and 0.05 < count - fewer < 1 - 0.05:
            parts = [(least, fewer), (fewer + 1, most)][:: 1 if count - fewer < 0.5 else -1]
            return [_Child(dataclasses.replace(branch, losers=losers)) for losers in parts]
        split = (lost > WHOLE) & (lost < 1 - WHOLE)
        undecided = split & (branch.fate == OPEN)
        if undecided.any():
            if_won, if_lost = self._experience.expected_fall() * (lost, 1 - lost) + 1e-12
            buyer = int(
                np.where(undecided, if_won * if_lost * self._goal.problem.demand**1, -1).argmax()
            )
            share = lost.item(buyer)
            children = [
                _Child(branch.with_fate(buyer, WINS), None, (0, buyer, share)),
                _Child(branch.with_fate(buyer, LOSES), None, (1, buyer, 1 - share)),
            ]
            return children if share < 0.5 else children[::-1]
        if split.any():  # Fixing has overtaken the solution.
            return [_Child(dataclasses.replace(branch))]
        return self._split_placement(branch)

    def _split_placement(self, branch: Branch) -> list[_Child]:
        """Either a winner goes to a seller, or no winner like it goes to any seller like that."""
        node, problem = self._relaxation.node, self._goal.problem
        free = problem.free(branch.fate)
        possible = branch.unplaced & (node.need <= free[:, None])
        if not possible.any():
            return []
        flow = np.nan_to_num(self._relaxation.flows()).clip(0, 1)
        score = np.where(flow < 1 - WHOLE, flow, WHOLE) * problem.demand**1
        seller, buyer = divmod(int(np.where(possible, score, -1).argmax()), len(branch.fate))
        if branch.fate[buyer] == OPEN:
            return [_Child(branch.with_fate(buyer, fate)) for fate in (WINS, LOSES)]
        sellers = np.flatnonzero((node.kind == node.kind[seller]) & (free == free[seller]))
        alike = (branch.fate == WINS) & (node.need == node.need[:, [buyer]]).all(axis=0)
        barred = dataclasses.replace(branch, bars=(*branch.bars, (sellers, np.flatnonzero(alike))))
        return [_Child(branch.with_fate(buyer, seller)), _Child(barred)]
