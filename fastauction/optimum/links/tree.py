"""The arrays of the search over links, and the calls that drive it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.lang.lanes import LANES
from ...model.checks import Floats
from ..goal import ROUNDING, Goal, Steps
from ..kernels.descent import MAX_SPAN, TABLE_CELLS
from ..kernels.link_descent import BOUND, CUTOFF, FARTHEST, ROOT_STEPS, STEP, LinkDescent
from ..kernels.link_knapsack import LEAST_ROW, LinkKnapsack
from ..kernels.link_node import DEPTH, LISTED, NEVER_CLOSED, WORK, LinkNode
from ..kernels.link_tree import FOUND, PAUSED, LinkTree, explore
from ..problem import kinds
from .problem import LinkProblem

_SLICE = 2_000_000
_CALL = 10_000
_SAVED_CELLS = 2**21


class Duals(NamedTuple):
    """Where a search starts."""

    multiplier: Floats  # Per buyer.
    scale: float  # About how far their bound may be lowered, per seller.


class LinkSearch:
    """A goal's tree. Whatever it finds or proves goes to the goal."""

    def __init__(self, goal: Goal[LinkProblem], duals: Duals) -> None:
        self._goal, self._scale = goal, duals.scale
        # Python sees arrays in these tuples, where their annotations say what kernels see.
        node: Any = _new_node(goal, duals.multiplier)
        self._node = node
        buyers, links = node.buyers, len(node.link)
        values, needs = goal.problem.values, goal.problem.needs
        kind = kinds(values, needs, goal.present[:, None])
        best, direction, total, members = np.empty((4, buyers))
        self._descent: Any = LinkDescent(np.zeros(STEP + 1), best, direction, kind, total, members)
        self._descent.state[FARTHEST] = duals.scale * node.sellers
        kept = min(buyers, _SAVED_CELLS // (buyers + 1))
        self._tree: Any = LinkTree(
            found=np.empty(buyers, np.int64),
            regret=np.empty(buyers),
            buyer_kind=kind,
            seller_kind=kinds(values.T, needs.T, np.append(goal.problem.channels, -1)[:, None]),
            buyer_splits=np.empty(buyers, np.int64),
            seller_splits=np.empty(node.sellers, np.int64),
            at_root=np.empty(links, np.int64),
            choice=np.empty(buyers, np.int64),
            kept=kept,
            saved=np.empty((kept, buyers)),
        )
        self._knapsack = _new_knapsack(node)
        self.work = 200_000 + 40 * goal.problem.values.size  # Of setting up.

    @property
    def duals(self) -> Duals:
        return Duals(self._node.multiplier.copy(), self._scale)

    def shares(self) -> Floats:
        """Return how often each link has lately been taken, laid out like the problem's tables."""
        node = self._node
        table = np.zeros((node.buyers, node.sellers))
        table[node.buyer, node.seller] = node.share
        return table

    def descend(self, steps: int) -> Steps:
        """Lower the bound at the root, by at most so many subgradient steps."""
        for work in self._explore(-math.inf, steps):
            self._goal.tighten(max(self._descent.state.item(BOUND), self._goal.welfare))
            yield work

    def branch(self, floor: float = -math.inf) -> Steps:
        """Find the best allocation that is worth more than `floor`, or show that there is none."""
        start = self._node.multiplier.copy()
        yield from self._explore(floor, 0)
        self._node.multiplier[:] = start

    def prove(self) -> Steps:
        """Branch with ever lower floors, of which each takes about three times the work.

        A floor close to the bound closes most links, so the optimum is best approached from above.
        """
        goal, step = self._goal, self._goal.problem.step
        drop, before = 0.1 * self._scale, 0
        while not goal.proven:
            drop, spent = max(drop, step, goal.tolerance), 0
            floor = goal.round_down(goal.bound - drop) + step
            if goal.bound - 1.5 * drop <= goal.welfare + step:
                floor = -math.inf
            for work in self.branch(floor * (1 - 10 * ROUNDING)):
                spent += work
                yield work
            drop *= 2 if spent < 2 * before or not before else 0.6 if spent > 5 * before else 1
            before = spent

    def _explore(self, floor: float, root_steps: int) -> Steps:
        goal, node, state = self._goal, self._node, self._descent.state
        node.closed_at[:], node.listed[:] = NEVER_CLOSED, np.arange(len(node.listed))
        node.counters[LISTED], node.counters[DEPTH] = len(node.listed), 0
        self._tree.buyer_splits[:] = self._tree.seller_splits[:] = 0
        state[ROOT_STEPS], state[STEP], going = root_steps, 0, True
        while going:
            state[CUTOFF], node.counters[WORK] = max(floor, goal.cutoff), 0
            status = explore(node, self._descent, self._knapsack, self._tree, _SLICE)
            if status == FOUND:
                goal.offer(np.where(self._tree.found == node.sellers - 1, -1, self._tree.found))
            if node.counters[DEPTH] < 0:
                goal.tighten(max(floor, goal.cutoff))
            going = node.counters[DEPTH] >= 0 and (status == PAUSED or not root_steps)
            yield node.counters.item(WORK) + _CALL


def _new_node(goal: Goal[LinkProblem], multiplier: Floats) -> LinkNode:
    problem = goal.problem
    usable = problem.values > -np.inf
    usable[~goal.present, :-1] = False
    buyers, sellers = usable.shape
    seller, buyer = np.divmod(np.flatnonzero(usable.T), max(buyers, 1))
    closed_at, listed, link, owner, size = np.empty((5, len(buyer)), np.int64)
    share, worth, regret = np.zeros((3, len(buyer)))
    return LinkNode(
        buyers=buyers,
        sellers=sellers,
        channels=np.append(problem.channels, 0),
        buyer=buyer,
        seller=seller,
        need=problem.needs[buyer, seller],
        value=problem.values[buyer, seller],
        closed_at=closed_at,
        share=share,
        listed=listed,
        options=np.empty(buyers, np.int64),
        highest=np.empty(buyers),
        multiplier=multiplier.copy(),
        excess=np.empty(buyers),
        unplaced=np.empty(buyers, np.int64),
        free=np.empty(sellers, np.int64),
        margin=np.zeros(sellers),
        first=np.empty(sellers + 1, np.int64),
        link=link,
        owner=owner,
        size=size,
        worth=worth,
        taken=np.empty(len(buyer), np.bool_),
        regret=regret,
        counters=np.zeros(WORK + 1, np.int64),
    )


def _new_knapsack(node: Any) -> LinkKnapsack:
    longest, row = node.buyers + LANES, min(MAX_SPAN, int(node.channels.max())) + LEAST_ROW
    cells = max(min(TABLE_CELLS, longest * row), longest * LEAST_ROW)
    gain, rate = np.empty((2, longest))
    core, size = np.empty((2, longest), np.int64)
    table, rest = np.zeros(cells), np.zeros(row)
    return LinkKnapsack(
        node.size, gain, node.taken, node.regret, core, size, rate, cells, table, rest
    )
