"""From a market with conflicts to its best allocation and prices, within a deadline."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...engine import running
from ...model.checks import Floats, Ints
from ...model.market import Market
from .. import clock, highs
from ..goal import ROUNDING
from ..solver import Solution
from .bound import clique_bound, sum_of_bids
from .graph import MOST_CELLS, GraphProblem
from .proof import Prover
from .search import LocalSearch, Placement

_STARTS = ("reuse", "greedy")
_SET_UP = 6e-8  # Seconds per conflict, and per buyer and seller, for the steps that cannot pause.
_MOST_VARIABLES = 2000  # Of one program for HiGHS.
_FIRST_SWEEPS, _LAST_SWEEPS = 50, 2000  # At most, per buyer: before and after HiGHS.


def solve(market: Market, *, prices: bool, deadline: float, stop: Ints) -> Solution:
    """Return an allocation at least as good as those of `reuse` and `greedy`.

    Gives up at `deadline`, by `clock.now`, or as soon as `stop[0]` is set.
    """
    starts = (running.allocate_blocks(market, name, stop) for name in _STARTS)
    blocks = max((Placement(*rows[::2]) for rows in starts), key=lambda b: b.welfare(market.bid))
    if stop[0]:
        blocks = Placement(*np.full((2, market.buyers), -1))
    assert market.conflicts is not None
    cells, price = market.buyers * market.sellers, np.zeros(market.buyers) if prices else None
    set_up = _SET_UP * (len(market.conflicts) + cells)
    if stop[0] or cells > MOST_CELLS or clock.now() + 2 * set_up > deadline:
        return Solution(blocks.seller, price, sum_of_bids(market), False, False, blocks.first)
    problem = GraphProblem.of(market)
    if ((blocks.seller >= 0) | (problem.bid == 0)).all():
        return Solution(blocks.seller, price, blocks.welfare(market.bid), True, True, blocks.first)
    return _Solver(problem, blocks, deadline - set_up / 4, stop).solution(prices)


class _Solver:
    """Buyers whom no chain of conflicts links are separate problems, proven one by one."""

    def __init__(
        self, problem: GraphProblem, start: Placement, deadline: float, stop: Ints
    ) -> None:
        self.problem, self.blocks, self.deadline, self.stop = problem, start, deadline, stop
        self.local = LocalSearch(problem)
        self.provers: list[tuple[Ints, Prover]] = []

    def solution(self, prices: bool) -> Solution:
        problem, bound, proven = self.problem, math.inf, False
        if self._is_small():
            self._anneal(0.2, _FIRST_SWEEPS * len(problem.bid))
            bound, proven = self._prove(self._after(0.7))
        if not proven:
            bound = min(bound, self._bound())
            if bound > self.blocks.welfare(problem.bid) * problem.unit * (1 + 1e-9):
                self._anneal(0.96 if prices else 1, _LAST_SWEEPS * len(problem.bid))
        price, prices_proven = None, False
        if prices:
            price = self.local.blocked_bids(self.blocks, self.deadline, self.stop)
            prices_proven = proven and self._prove_prices(price)
            price *= problem.unit
        return Solution(self.blocks.seller, price, bound, proven, prices_proven, self.blocks.first)

    def _after(self, share: float) -> float:
        """Return the time at which a share of what is left will have passed."""
        now = clock.now()
        return now + share * (self.deadline - now)

    def _until(self, share: float) -> Callable[[], bool]:
        end = self._after(share)
        return lambda: not self.stop[0] and clock.now() < end

    def _is_small(self) -> bool:
        """Say whether HiGHS has a fair chance with every part of the problem in the time left."""
        seconds, variables = max(self.deadline - clock.now(), 0), self.problem.need > 0
        if variables.sum() > 5000 * seconds:
            return False
        largest = np.bincount(self.problem.components, variables.sum(axis=1)).max()
        return bool(largest <= min(200 * seconds**0.4, _MOST_VARIABLES))

    def _anneal(self, share: float, sweeps: int) -> None:
        self.blocks = self.local.improve(self.blocks, self._after(share), self.stop, sweeps)

    def _bound(self) -> float:
        cliques = self.problem.cliques(self._until(0.08))
        return clique_bound(self.problem, cliques, self._until(0.08))

    def _prove(self, deadline: float) -> tuple[float, bool]:
        """Solve each part that has a loser. Return a bound, and whether all are proven."""
        problem, (seller, first) = self.problem, self.blocks
        bound, proven = self.blocks.welfare(problem.bid), True
        for label in np.unique(problem.components[(seller < 0) & (problem.bid > 0)]):
            if self.stop[0] or clock.now() >= deadline:
                return math.inf, False
            buyers = np.flatnonzero(problem.components == label)
            prover, start = Prover(problem.part(buyers)), Placement(seller[buyers], first[buyers])
            attempt = prover.solve(start, -1, deadline, self.stop)
            seller[buyers], first[buyers] = attempt.blocks
            bound += attempt.bound - start.welfare(prover.problem.bid)
            proven &= attempt.proven
            self.provers.append((buyers, prover))
        return bound * problem.unit * (1 + ROUNDING), proven

    def _prove_prices(self, price: Floats) -> bool:
        """Raise `price` to the VCG prices. In a part without a loser they are 0."""
        for buyers, prover in self.provers:
            bid, best = prover.problem.bid, Placement(*(row[buyers] for row in self.blocks))
            for winner in np.flatnonzero(best.seller >= 0).tolist():
                others = Placement(
                    *(np.where(np.arange(len(bid)) == winner, -1, row) for row in best)
                )
                attempt = prover.solve(others, winner, self.deadline, self.stop)
                # Only the bids of those whose luck changes, so that large ones cancel exactly.
                change = (attempt.blocks.seller >= 0) * 1.0 - (others.seller >= 0)
                price[buyers[winner]] = max(price[buyers[winner]], math.fsum(bid * change))
                if not attempt.proven:
                    return False
        return True


@functools.cache
def warmup() -> None:
    """Compile every kernel, or load it from the cache, and start HiGHS."""
    market, stop = Market([1, 1], [1, 2], [1], conflicts=[(0, 1)]), np.zeros(1, np.int64)
    blocks = [Placement(*running.allocate_blocks(market, name, stop)[::2]) for name in _STARTS]
    problem = GraphProblem.of(market)
    problem.cliques()
    search = LocalSearch(problem)
    search.blocked_bids(search.improve(blocks[0], math.inf, stop, 1), math.inf, stop)
    highs.warmup()
