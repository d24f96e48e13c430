"""The optimum of a small problem, proven by HiGHS.

The first program only assigns buyers to sellers, with a capacity row per clique and seller. That
is a relaxation, and if its winners can be given blocks, they are optimal. For a group of winners
for whom first fit finds no blocks, the next program also chooses positions, and keeps every two
who conflict apart. This ends, at the latest when every pair is kept apart.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...model.checks import Floats, Ints
from .. import clock, highs
from .bound import shares
from .graph import GraphProblem
from .search import Placement

_GAP = 1e-9
_ORDERS = 40  # How many orders first fit tries.


class Attempt(NamedTuple):
    blocks: Placement
    bound: float
    proven: bool


class Prover:
    """A variable is a buyer on a seller where it fits. Each solve builds on the ones before."""

    def __init__(self, problem: GraphProblem) -> None:
        self.problem = problem
        self.buyer, self.seller = np.nonzero(problem.need)
        need = problem.need[self.buyer, self.seller].astype(np.int64)
        # Blocks can be pushed down to multiples of the greatest common divisor of their needs.
        self.grain = np.maximum(np.gcd.reduce(problem.need, axis=0), 1)[self.seller]
        self.need, self.room = need // self.grain, problem.channels[self.seller] // self.grain
        nodes = problem.nodes(self.buyer, self.seller)
        self.clash = problem.graph[nodes][:, nodes].toarray() & (
            self.seller[:, None] == self.seller
        )
        self.apart = np.zeros_like(self.clash)
        self.rows, self.most = self._capacities(problem.cliques()[:, nodes].toarray() > 0)

    def solve(self, start: Placement, absent: int, deadline: float, stop: Ints) -> Attempt:
        """Improve on `start`, in the problem without the buyer `absent` (or -1)."""
        bid = self.problem.bid * (np.arange(len(self.problem.bid)) != absent)
        best, bound = start, bid.sum()
        while best.welfare(bid) * (1 + _GAP) < bound:
            x, found = highs.maximise(self._program(bid, absent), clock.on_the_wall(deadline), stop)
            bound = min(bound, found)
            if x is None or best.welfare(bid) * (1 + _GAP) >= bound:
                break
            known = self.apart.sum()
            best = max(best, self._lay_out(x), key=lambda blocks: blocks.welfare(bid))
            if self.apart.sum() == known:
                break
        return Attempt(best, bound, best.welfare(bid) * (1 + _GAP) >= bound)

    def _capacities(self, cliques: Any) -> tuple[Any, Floats]:
        """Return the rows that every program has, and their upper ends."""
        rows = [np.equal.outer(np.arange(len(self.problem.bid)), self.buyer) * 1.0]
        most = [np.ones(len(rows[0]))]
        halves = 2 * shares(self.need, self.room)[:, 1]
        for seller in np.unique(self.seller):
            own = self.seller == seller
            for size, limit in ((self.need, self.room[own][0]), (halves, 2)):
                loads = np.unique(cliques * own * size, axis=0)
                rows.append(loads[loads.sum(axis=1) > limit])
                most.append(np.full(len(rows[-1]), limit))
        return sparse.csr_array(np.vstack(rows)), np.concatenate(most)

    def _program(self, bid: Floats, absent: int) -> highs.Program:
        """Columns: whether each variable is chosen; its position; per pair, which is below."""
        one, other = np.nonzero(np.triu(self.apart))
        count, pairs, room = len(self.need), np.arange(len(one)), self.room[one]
        rows, most = [[self.rows, None, None]], [self.most]
        chosen = self._matrix(pairs, one, room, count) + self._matrix(pairs, other, room, count)
        order = self._matrix(pairs, pairs, room, len(pairs))
        for below, above, sign, slack in ((one, other, 1, 3), (other, one, -1, 2)):
            # If both are chosen and the order says so, `below` ends before `above` starts.
            gap = self._matrix(pairs, below, 1, count) - self._matrix(pairs, above, 1, count)
            rows.append([chosen, gap, sign * order])
            most.append(slack * room - self.need[below])
        spans = (self.room - self.need) * self.apart.any(axis=0)
        return highs.Program(
            np.concatenate([bid[self.buyer], np.zeros(count + len(pairs))]),
            sparse.block_array(rows, format="csr"),
            -np.inf,
            np.concatenate(most),
            np.concatenate([self.buyer != absent, spans, np.ones(len(pairs))]),
        )

    @staticmethod
    def _matrix(rows: Ints, columns: Ints, values: Any, width: int) -> Any:
        return sparse.csr_array((values * np.ones(len(rows)), (rows, columns)), (len(rows), width))

    def _lay_out(self, x: Floats) -> Placement:
        """Give blocks to as many of the chosen as first fit can. Note the groups where it fails."""
        count, chosen = len(self.need), np.flatnonzero(x[: len(self.need)])
        seller, first = np.full((2, len(self.problem.bid)), -1)
        group_of = sparse.csgraph.connected_components(self.clash[np.ix_(chosen, chosen)])[1]
        for label in np.unique(group_of):
            group = chosen[group_of == label]
            # In the order of a valid layout, first fit puts no block higher than it was there.
            by_position = group[x[count + group].argsort(kind="stable")]
            placed, shuffle = self._first_fit(by_position), np.random.default_rng(0).permutation
            for _ in range(_ORDERS):
                if len(placed) < len(group):
                    placed = max(placed, self._first_fit(shuffle(group)), key=len)
            if len(placed) < len(group):
                self.apart[np.ix_(group, group)] |= self.clash[np.ix_(group, group)]
            for variable, low in placed.items():
                seller[self.buyer[variable]] = self.seller[variable]
                first[self.buyer[variable]] = low * self.grain[variable]
        return Placement(seller, first)

    def _first_fit(self, order: Ints) -> dict[int, int]:
        placed: dict[int, int] = {}
        for variable in order.tolist():
            low, need, clashes = 0, self.need[variable], self.clash[variable]
            for begins, rival in sorted(
                (at, other) for other, at in placed.items() if clashes[other]
            ):
                if begins < low + need:
                    low = max(low, begins + self.need[rival])
            if low + need <= self.room[variable]:
                placed[variable] = low
        return placed
