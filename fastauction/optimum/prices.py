"""VCG prices: the optimum without each winner, less what the others have with it."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.checks import Floats
from .problem import Goal, Steps
from .search import search
from .tree import WarmStart

_FIRST_LOOK = 3_000_000


class Prices:
    """`price` holds, at any moment, each winner's price by the best allocation found without it."""

    def __init__(self, goal: Goal, warm: WarmStart) -> None:
        self._goal, self._warm = goal, warm
        self._seller = goal.seller
        self.price: Floats = np.zeros(len(goal.seller))
        # Where everybody wins, nobody is in anybody's way.
        self._settled = (goal.seller < 0) | (goal.seller >= 0).all()
        self._rival: dict[int, np.ndarray] = {}

    @property
    def proven(self) -> bool:
        return bool(self._settled.all())

    def steps(self) -> Steps:
        """Give every price a quick estimate, then a short search, and only then a full one."""
        if self.proven:
            return
        yield from self._replace_by_one_loser()
        for budget in (_FIRST_LOOK, 30 * _FIRST_LOOK, math.inf):
            for winner in self._unsettled():
                yield from self._search_without(winner, budget)

    def _unsettled(self) -> Iterator[int]:
        return (
            int(winner) for winner in np.flatnonzero(~self._settled) if not self._settled[winner]
        )

    def _replace_by_one_loser(self) -> Steps:
        problem, seller = self._goal.problem, self._seller
        losers, free = np.flatnonzero(seller < 0), problem.free(seller)
        order = np.argsort(seller, kind="stable")
        ends = np.searchsorted(seller[order], np.arange(len(free) + 1))
        for host in np.flatnonzero(np.diff(ends)).tolist():
            winners = order[ends[host] : ends[host + 1]]
            rivals = losers[problem.allowed(losers, host)]
            room = free[host] + problem.need(winners, host)
            fitting = np.searchsorted(problem.need(rivals, host), room, side="right")
            self.price[winners] = np.maximum.accumulate(np.append(0, problem.value[rivals]))[
                fitting
            ]
            yield 20 * len(losers)

    def _search_without(self, winner: int, budget: float) -> Steps:
        problem = self._goal.problem
        goal = Goal(problem, self._rival.get(winner, self._seller), winner, self._goal.welfare)
        goal.tighten(self._goal.bound if self._goal.bound > self._goal.cutoff else math.inf)
        try:
            for work in search(goal, self._warm):
                yield work
                budget -= work
                if budget < 0:
                    break
        finally:
            self._learn(goal)
        twins = (problem.demand == problem.demand[winner]) & (
            problem.value == problem.value[winner]
        )
        twins = np.flatnonzero(twins & ~self._settled)
        if problem.market.eligible is not None:
            rows = problem.market.eligible[problem.buyers[twins]]
            twins = twins[(rows == problem.market.eligible[problem.buyers[winner]]).all(axis=1)]
        self.price[twins] = self.price[twins].max()
        self._settled[twins] = goal.proven
        yield 50 * len(self.price)

    def _learn(self, goal: Goal) -> None:
        """Count an allocation towards the price of every winner whom it leaves out."""
        value, won, wins = goal.problem.value, self._seller >= 0, goal.seller >= 0
        gained, left_out = value[wins & ~won].tolist(), np.flatnonzero(won & ~wins)
        surplus = math.fsum([*gained, *(-value[left_out]).tolist()])
        for winner in left_out[~self._settled[left_out]].tolist():
            price = surplus + value[winner]
            if winner == goal.absent:  # Summed without its own bid, which might swamp the rest.
                price = math.fsum([*gained, *(-value[left_out[left_out != winner]]).tolist()])
            if price >= self.price[winner]:
                self.price[winner] = price
                if len(self._rival) * len(value) < 2**22:
                    self._rival[winner] = goal.seller
