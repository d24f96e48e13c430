"""Local search over a whole problem: the cooling schedule, in slices between looks at the clock."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Floats, Ints
from .. import clock
from ..kernels.annealing import Line, Nearby, Sites, anneal, highest_blocked_bids
from .graph import GraphProblem

# Temperatures, in median winning bids. A search with time for few sweeps starts cooler, since it
# could not repair what the heat undoes.
_HOT, _COLD = 0.3, 0.04
_SWEEPS_TO_START_HOT = 200
_WORK_PER_SLICE = 400_000  # Edges read, or the like: under a millisecond.
_SEED = 88172645463325252


class Placement(NamedTuple):
    """An allocation. Both are per buyer, and -1 for a loser."""

    seller: Ints
    first: Ints

    def welfare(self, bid: Floats) -> float:
        return float(bid[self.seller >= 0].sum())


class LocalSearch:
    def __init__(self, problem: GraphProblem) -> None:
        graph, buyers = problem.graph, len(problem.bid)
        self.problem, edge = problem, np.append(0, problem.channels.cumsum())
        neighbour = graph.indices.view(np.uint32)
        self.sites = Sites(problem.layers, graph.indptr, neighbour, problem.need, edge, problem.bid)
        widest = problem.most_neighbours + 1
        low, high = np.empty((2, widest), np.int64)
        self.nearby = Nearby(np.empty(widest, np.uint32), low, high, np.empty(widest))
        # A slice may hold only buyers with the most neighbours, and then takes 50 times as long.
        self.slice = int(_WORK_PER_SLICE / max(graph.nnz / buyers + 60, widest / 50)) + 1

    def improve(self, start: Placement, deadline: float, stop: Ints, most_sweeps: int) -> Placement:
        """Cool until the deadline, or for `most_sweeps` over the buyers if they end sooner."""
        bid, line, began = self.problem.bid, self._line(start), clock.now()
        unit = float(np.median(bid[start.seller >= 0] if start.welfare(bid) else bid[bid > 0]))
        most_steps, everything = most_sweeps * len(bid), bid.sum()
        size = min(self.slice, most_steps // 50 + 1)
        best, highest, random, steps, heat = start, start.welfare(bid), _SEED, 0, 0.0
        while highest < everything and not stop[0] and (now := clock.now()) < deadline:
            if steps >= most_steps:
                break
            elapsed = (now - began) / (deadline - began)
            # The clock rules only where the steps fall behind it, so small markets repeat.
            progress = max(steps / most_steps, (elapsed - 0.02) / 0.98)
            if steps:
                heat = unit * _temperature(progress, steps / progress / len(bid))
            random = anneal(self.sites, line, self.nearby, steps % len(bid), size, heat, random)
            steps += size
            if steps % len(bid) < size and (welfare := bid @ (line.seller >= 0)) > highest:
                best, highest = self._blocks(line), welfare
        return max(best, self._blocks(line), key=lambda blocks: blocks.welfare(bid))

    def blocked_bids(self, blocks: Placement, deadline: float, stop: Ints) -> Floats:
        """Per winner: the highest bid of a loser who would fit if that winner left."""
        line, buyers = self._line(blocks), len(blocks.seller)
        bid, first = np.zeros(buyers), 0
        while first < buyers:
            first = highest_blocked_bids(
                self.sites, line, self.nearby, first, 10 * _WORK_PER_SLICE, bid
            )
            if stop[0] or clock.now() >= deadline:
                break
        return bid

    def _line(self, blocks: Placement) -> Line:
        winners, low = np.flatnonzero(blocks.seller >= 0), np.full(self.problem.graph.shape[0], -1)
        host = blocks.seller[winners]
        low[self.problem.nodes(winners, host)] = self.sites.edge[host] + blocks.first[winners]
        return Line(blocks.seller.copy(), low)

    def _blocks(self, line: Line) -> Placement:
        seller = line.seller.copy()
        low = line.low[self.problem.nodes(np.arange(len(seller)), np.maximum(seller, 0))]
        return Placement(seller, np.where(seller >= 0, low - self.sites.edge[seller], -1))


def _temperature(progress: float, sweeps: float) -> float:
    scale = min(sweeps / _SWEEPS_TO_START_HOT, 1) ** 0.3
    return scale * _HOT * (_COLD / _HOT) ** progress if progress < 0.97 else 0.0
