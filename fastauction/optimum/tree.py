"""Branch and price.

Welfare depends on who wins and not on where, so the tree first settles how many buyers lose, then
which, and only then who goes to which seller. Once the winners are whole, a dive usually places
them at once.
"""

import dataclasses
import functools
import heapq
import itertools
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats
from .diving import WHOLE, dive
from .goal import Goal, Steps
from .kernels.node import LOSES, OPEN, WINS
from .pooling import Pool
from .problem import Problem
from .relaxation import Branch, Relaxation, Snapshot, root_branch
from .repacking import Repacker

_MEMORY = 2**27  # Bytes for the waiting branches, beyond which the search goes depth first.
_PATIENCE = 0.15  # See `Relaxation.solve`.
_REPACKING = 0.3  # Its greatest share of the work, relative to the solving of branches.
_PERSISTENCE = 0.5  # The work of placing the pool's winners, relative to that of the tree.


class WarmStart:
    """What the search for the optimum learns, and the searches for its prices reuse."""

    def __init__(self, problem: Problem) -> None:
        self.centre = np.append(problem.pooled(problem.value)[1], 0.0)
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
    decision: tuple[int, int, float] | None = None  # Whether a buyer loses, who, by what change.


class Tree:
    def __init__(self, goal: Goal[Problem], warm: WarmStart, pool: Pool | None = None) -> None:
        self._goal, self._warm, self._pool = goal, warm, pool
        self._relaxation = Relaxation(goal.problem)
        self._random = np.random.default_rng(0)
        self._heap: list[tuple[float, int, _Child]] = []
        self._stack: list[_Child] = []
        self._ticket = itertools.count(0, -1)  # Among equal bounds, the newest goes first.
        self._work = self._diving = self._repacking = 0

    @functools.cached_property
    def _repacker(self) -> Repacker:
        return Repacker(self._goal)

    def steps(self) -> Steps:
        goal, credit = self._goal, 0.0
        root = root_branch(goal, self._warm.centre)
        placing: Iterator[int] = iter(())
        if self._pool is not None:  # The pool's winners are optimal if they can be placed.
            _, wins, work = self._pool.bound(root.fate, goal)
            yield work
            yield self._repacker.place(wins, goal.seller)
            placing = Repacker(goal, patient=True).persist(wins)
        for work in self._branch_and_price(root):
            yield work
            credit += _PERSISTENCE * work
            while credit > 0 and (work := next(placing, 0)):
                credit -= work
                yield work

    def _branch_and_price(self, root: Branch) -> Steps:
        goal, warm, relaxation = self._goal, self._warm, self._relaxation
        child: _Child | None = _Child(root, warm.snapshot)
        while child is not None:
            branch = child.branch
            yield from self._solve(child, 0.0 if branch is root else _PATIENCE)
            if warm.snapshot is None:
                warm.centre, warm.snapshot = root.centre, relaxation.snapshot()
            if branch.bound > goal.cutoff and self._pool is not None:
                yield from self._consult(self._pool, branch)
            if branch.bound <= goal.cutoff:
                child = self._next_waiting()
                continue
            children, snapshot = self._split(branch), relaxation.snapshot()
            dived = yield from self._look_for_allocation(branch)
            child = self._file(children, snapshot)
            if child is None:
                child = self._next_waiting()
            elif dived:
                child = child._replace(snapshot=snapshot)
        goal.tighten(goal.welfare)

    def _solve(self, child: _Child, patience: float) -> Steps:
        goal, branch, before = self._goal, child.branch, child.branch.bound
        if child.snapshot is not None:
            yield from self._relaxation.restore(child.snapshot)
        for work in self._relaxation.solve(branch, goal, patience):
            self._work += work
            goal.tighten(max(branch.bound, self._highest_waiting()))
            yield work
        if child.decision is not None:
            loses, buyer, change = child.decision
            fall = before - max(branch.bound, goal.cutoff)
            self._warm.fall[loses, buyer] += fall / change
            self._warm.trials[loses, buyer] += 1

    def _consult(self, pool: Pool, branch: Branch) -> Steps:
        """Prune by the pooled knapsack, or try its winners if the relaxation allows their worth."""
        goal, relaxation = self._goal, self._relaxation
        bound, wins, work = pool.bound(branch.fate, goal)
        yield work
        if bound <= goal.cutoff:
            branch.bound = bound
        elif bound <= branch.bound + goal.tolerance and self._repacking <= _REPACKING * self._work:
            work = self._repacker.place(wins, relaxation.round_off(goal, relaxation.bundles()[0]))
            self._repacking += work
            yield work

    def _look_for_allocation(self, branch: Branch) -> Generator[int, None, bool]:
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

    def _file(self, children: list[_Child], snapshot: Snapshot) -> _Child | None:
        """Put the children to wait, except for the first if it is to be solved at once."""
        goal = self._goal
        if not children or children[0].branch.bound <= goal.cutoff:
            return None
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
        return children[0] if plunge else None

    def _next_waiting(self) -> _Child | None:
        while self._stack or self._heap:
            child = self._stack.pop() if self._stack else heapq.heappop(self._heap)[2]
            if child.branch.bound > self._goal.cutoff:
                return child
        return None

    def _split(self, branch: Branch) -> list[_Child]:
        """Divide a solved branch, the more promising part first."""
        lost = self._relaxation.lost
        count, (least, most) = float(lost.sum()), branch.losers
        fewer = int(count) if 0 <= count <= most else -1
        if least <= fewer < most and 0.1 < count - fewer < 0.9:
            parts = [(least, fewer), (fewer + 1, most)][:: 1 if count - fewer < 0.5 else -1]
            return [_Child(dataclasses.replace(branch, losers=losers)) for losers in parts]
        split = (lost > WHOLE) & (lost < 1 - WHOLE)
        undecided = split & (branch.fate == OPEN)
        if undecided.any():
            if_won, if_lost = self._warm.expected_fall() * (lost, 1 - lost) + 1e-12
            score = if_won * if_lost * self._goal.problem.demand**2
            buyer = int(np.where(undecided, score, -1).argmax())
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
        free = problem.free(branch.fate.astype(np.int64))
        possible = branch.unplaced & (node.need <= free[:, None])
        if not possible.any():
            return []
        flow = np.nan_to_num(self._relaxation.flows()).clip(0, 1)
        score = np.where(flow < 1 - WHOLE, flow, WHOLE) * problem.demand
        seller, buyer = divmod(int(np.where(possible, score, -1).argmax()), len(branch.fate))
        if branch.fate[buyer] == OPEN:
            return [_Child(branch.with_fate(buyer, fate)) for fate in (WINS, LOSES)]
        sellers = np.flatnonzero((node.kind == node.kind[seller]) & (free == free[seller]))
        alike = (branch.fate == WINS) & (node.need == node.need[:, [buyer]]).all(axis=0)
        barred = dataclasses.replace(branch, bars=(*branch.bars, (sellers, np.flatnonzero(alike))))
        return [_Child(branch.with_fate(buyer, seller)), _Child(barred)]
