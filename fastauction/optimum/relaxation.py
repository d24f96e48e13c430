"""The linear relaxation of a problem: its arrays, and the calls that solve a branch with them."""

import dataclasses
import math
import sys
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.checks import Floats, Ints
from .goal import Goal, Steps
from .kernels import master, simplex
from .kernels.basis import COLUMNS, NONBASIC, PADDED, UPDATES, WORK, Basis, LpColumns, invert
from .kernels.bundles import BundleTable
from .kernels.descent import MAX_SPAN, TABLE_CELLS
from .kernels.dominance import find_dominance
from .kernels.node import ABSENT, BARRED, LOSES, OPEN, WINS, Node
from .kernels.rounding import Rounding, round_off
from .problem import Problem, kinds

MAX_ROWS = 1200  # Buyers plus sellers. The inverse of the basis is dense.
_SLICE = 4_000_000
_PRICING_CELLS = 2**25  # In one round, which cannot pause. Beyond that, tables get coarser.
_CALL = 40_000  # The work that Python spends around one solve.


class Snapshot(NamedTuple):
    """The columns of a solved program and its basis, from which a related one starts well."""

    rows: NDArray[np.uint16]
    length: NDArray[np.uint16]
    place: NDArray[np.int16]
    lost: NDArray[np.float32]

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in self)


@dataclasses.dataclass(slots=True)
class Branch:
    """The allocations that agree with some decisions. Its arrays are replaced, never changed."""

    fate: NDArray[np.int16]
    losers: tuple[int, int]
    bars: tuple[tuple[Ints, Ints], ...]  # These sellers may not serve these buyers.
    centre: Floats
    bound: float = math.inf

    def with_fate(self, buyers: Any, fate: int) -> "Branch":
        changed = self.fate.copy()
        changed[buyers] = fate
        return Branch(changed, self.losers, self.bars, self.centre, self.bound)

    @property
    def unplaced(self) -> NDArray[np.bool_]:
        return (self.fate == OPEN) | (self.fate == WINS)


def root_branch(goal: Goal[Problem], centre: Floats) -> Branch:
    fate = np.where(goal.present, OPEN, ABSENT).astype(np.int16)
    return Branch(fate, (0, len(fate)), (), centre, goal.bound)


def _aligned_rows(count: int, length: int) -> Floats:
    """Return rows of zeros, each padded to fill whole cache lines."""
    length += -length % 8
    memory = np.zeros(count * length + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * length].reshape(count, length)


class Relaxation:
    # Python sees arrays in these tuples, where their annotations say what kernels see.
    node: Any
    _columns: Any
    _basis: Any
    _pricing: Any

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        buyers, sellers = self._shape = len(problem.buyers), len(problem.sellers)
        self._size = buyers + sellers + 1
        self._first = self._size + 2 * buyers
        self._need = problem.need(np.arange(buyers), np.arange(sellers)[:, None])
        self._kind = kinds(self._need)
        self.node = Node(
            buyers=buyers,
            sellers=sellers,
            value=problem.value,
            channels=problem.channels,
            need=self._need.copy(),
            kind=self._kind.copy(),
            dominates=np.zeros((buyers, buyers), np.bool_),
            fate=np.empty(buyers, np.int16),
            losers=np.empty(2, np.int64),
            free=np.empty(sellers, np.int64),
            centre=np.empty(buyers + 1),
        )
        usable = np.packbits(self._need.T < BARRED, axis=1)
        find_dominance(problem.value, np.ascontiguousarray(usable), self.node.dominates)
        self._bars: tuple[tuple[Ints, Ints], ...] = ()
        self._columns, self._basis = self._new_columns(), self._new_basis()
        span = min(2 * MAX_SPAN, int(problem.channels.max()) + 1)
        table = np.empty(min(TABLE_CELLS, (buyers + 1) * span))
        self._pricing = BundleTable(
            buyers,
            np.empty(buyers + 1),
            min(len(table), _PRICING_CELLS // (int(self._kind.max()) + 1)),
            table,
            *np.empty((2, buyers), np.int64),
            *np.empty((2, sellers), np.int64),
        )
        self._aim = np.array([0, 0, 0.85 if span > 64 else 0.5, 0])
        self._seller = np.empty(buyers, np.int64)
        self._reset()

    def _new_columns(self) -> LpColumns:
        (buyers, _), size, first = self._shape, self._size, self._first
        loads = np.cumsum(np.sort(self._need, axis=1), axis=1)
        longest = int((loads <= self.problem.channels[:, None]).sum(axis=1).max())
        count, longest = first + 3 * size + 20, max(PADDED, longest + 1)
        columns: Any = LpColumns(
            most=count,
            longest=longest,
            rows=np.full((count, longest), size, np.uint16),
            length=np.ones(count, np.uint16),
            cost=np.zeros(count),
            lower=np.zeros(count),
            upper=np.full(count, np.inf),
            level=np.zeros(count),
            reduced=np.zeros(count),
            weight=np.zeros(count),
            entry=np.zeros(count),
            place=np.full(count, NONBASIC),
        )
        lost = slice(size, size + buyers)
        columns.rows[:first, 0] = np.concatenate([np.arange(size), *[np.arange(buyers)] * 2])
        columns.rows[lost, 1], columns.length[lost] = size - 1, 2
        columns.cost[lost] = -self.problem.value
        columns.lower[:buyers] = -np.inf
        return columns

    def _new_basis(self) -> Basis:
        (buyers, _), size = self._shape, self._size
        # Loosening each row by a different trifle keeps the simplex method from stalling.
        trifle = 1e-7 * (1 + np.arange(size) * 0.6180339887 % 1)
        target = 1 + np.where(np.arange(size) < buyers, -trifle, trifle)
        target[-1] = 0
        vectors = _aligned_rows(size + 3, size)
        return Basis(
            size=size,
            padded=vectors.shape[1],
            target=target,
            column=np.empty(size, np.int64),
            inverse=vectors[:size],
            dual=np.zeros(size + 1),
            pivot_row=np.zeros(size + 1),
            pivot_column=vectors[size],
            norm=vectors[size + 1],
            overlap=vectors[size + 2],
            counters=np.zeros(3, np.int64),
        )

    def _reset(self) -> None:
        """Start from the basis in which everybody loses."""
        (buyers, _), columns = self._shape, self._columns
        columns.place[:], columns.level[:] = NONBASIC, 0
        columns.place[buyers : self._size + buyers] = 0
        self._basis.counters[COLUMNS] = self._first
        invert(columns, self._basis, 0, sys.maxsize)  # So sparse a basis needs no pause.

    def _invert(self) -> Steps:
        start = 0
        while start := invert(self._columns, self._basis, start, _SLICE):
            yield self._take_work()

    def snapshot(self) -> Snapshot:
        columns, count = self._columns, self._basis.counters[COLUMNS]
        return Snapshot(
            columns.rows[self._first : count].copy(),
            columns.length[self._first : count].copy(),
            columns.place[:count].astype(np.int16),
            self.lost.astype(np.float32),
        )

    def restore(self, snapshot: Snapshot) -> Steps:
        columns, count = self._columns, len(snapshot.place)
        columns.rows[self._first : count] = snapshot.rows
        columns.length[self._first : count] = snapshot.length
        columns.place[:count] = snapshot.place
        columns.level[:count] = 0
        self.lost[:] = snapshot.lost
        self._basis.counters[COLUMNS] = count
        yield from self._invert()

    def solve(
        self, branch: Branch, goal: Goal[Problem], patience: float
    ) -> Generator[int, None, bool]:
        """Lower the branch's bound, and decide what that implies. Return whether it survives.

        It dies at the goal's cutoff. The solve may end early by `patience` times its height above.
        """
        node, aim, counters = self.node, self._aim, self._basis.counters
        self._load(branch)
        alive = master.impose(node, self._columns, self._basis)
        aim[master.BOUND], aim[master.PATIENCE] = math.inf, patience
        # A program that will not settle is branched on as it stands: its bound is valid anyway.
        slices = 50 + self._size**3 // 2000 if alive else 0
        for _ in range(slices):
            if counters[UPDATES] > 200 + 3 * self._size:
                yield from self._invert()
            aim[master.CUTOFF] = goal.cutoff
            limit = counters[WORK] + _SLICE
            status = master.generate(node, self._columns, self._basis, self._pricing, aim, limit)
            branch.bound = min(branch.bound, aim.item(master.BOUND))
            alive = status != master.PRUNED
            if status == simplex.FAILED:
                self._reset()
            elif status != simplex.PAUSED:
                break
            yield self._take_work()
        if alive:
            branch.fate, branch.centre = node.fate.copy(), node.centre.copy()
        else:
            branch.bound = min(branch.bound, goal.cutoff)
        yield self._take_work() + _CALL
        return alive and branch.bound > goal.cutoff

    def _load(self, branch: Branch) -> None:
        node = self.node
        node.fate[:], node.losers[:], node.centre[:] = branch.fate, branch.losers, branch.centre
        if branch.bars is not self._bars:
            node.need[:], node.kind[:], self._bars = self._need, self._kind, branch.bars
            for index, (sellers, buyers) in enumerate(branch.bars):
                node.need[sellers[:, None], buyers] = BARRED
                node.kind[sellers] = -1 - index  # They were of one kind, and still are.
            cells = _PRICING_CELLS // len(set(node.kind.tolist()))
            self._pricing = self._pricing._replace(cells=min(cells, len(self._pricing.table)))

    def _take_work(self) -> int:
        work, self._basis.counters[WORK] = self._basis.counters.item(WORK), 0
        return work

    @property
    def lost(self) -> Floats:
        """The share of each buyer that the last solution leaves unserved."""
        return self._columns.level[self._size : self._size + self._shape[0]]

    def flows(self) -> Floats:
        """Return the share of each unplaced buyer that each seller serves: a row per seller."""
        (buyers, sellers), columns = self._shape, self._columns
        basic = self._basis.column[self._basis.column >= self._first]
        rows = columns.rows[basic].astype(np.int64)
        bundle, place = np.nonzero(np.arange(1, columns.longest) < columns.length[basic, None])
        cell = (rows[bundle, 0] - buyers) * buyers + rows[bundle, 1 + place]
        flow = np.bincount(cell, columns.level[basic[bundle]], sellers * buyers)
        unplaced = (self.node.fate == OPEN) | (self.node.fate == WINS)
        return flow.reshape(sellers, buyers) * unplaced

    def bundles(self) -> tuple[Ints, Floats]:
        """Return the bundles of the last solution and their shares, the greatest first."""
        basic = self._basis.column[self._basis.column >= self._first]
        share = self._columns.level[basic]
        order = np.argsort(-share, kind="stable")[: np.count_nonzero(share > 1e-4)]
        return basic[order], share[order]

    def members(self, bundle: int) -> tuple[int, Ints]:
        """Return a bundle's seller, and those of its buyers who are yet to be placed."""
        rows = self._columns.rows[bundle, : self._columns.length[bundle]].astype(np.int64)
        fate = self.node.fate[rows[1:]]
        return rows.item(0) - self._shape[0], rows[1:][(fate < LOSES) & (fate > ABSENT)]

    def round_off(self, goal: Goal[Problem], bundles: Ints) -> Ints:
        """Offer the goal an allocation near the last solution, and return it."""
        order = self.problem.by_rate
        if goal.absent is not None:
            order = order[order != goal.absent]
        rows, length = self._columns.rows, self._columns.length
        rounding = Rounding(len(bundles), bundles, rows, length, len(order), order, self._seller)
        if round_off(self.node, rounding) > goal.welfare:
            goal.offer(self._seller)
        return self._seller
