"""VCG prices: the optimum without each winner, less what the others have with it."""

import math
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from ..model.checks import Floats, Ints
from .goal import Goal, Steps, within
from .links.problem import LinkProblem
from .problem import Problem

_FIRST_LOOK = 3_000_000
Kind = TypeVar("Kind", Problem, LinkProblem)


class Prices(Generic[Kind]):
    """`price` holds, at any moment, each winner's price by the best allocation found without it."""

    def __init__(self, goal: Goal[Kind], search: Callable[[Goal[Kind]], Steps]) -> None:
        self._goal: Goal[Kind] = goal
        self._search: Callable[[Goal[Kind]], Steps] = search
        self._seller, self._worth = goal.seller, goal.problem.worth(goal.seller)
        self.price: Floats = np.zeros(len(goal.seller))
        # Where everybody has the most that it could, nobody is in anybody's way.
        self._settled = (goal.seller < 0) | (self._worth == goal.problem.value).all()
        self._rival: dict[int, Ints] = {}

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
            need, value = problem.offers(losers, host)
            fitting = np.searchsorted(need, free[host] + problem.need(winners, host), side="right")
            self.price[winners] = np.maximum.accumulate(np.append(0, value))[fitting]
            yield 20 * len(losers)

    def _search_without(self, winner: int, budget: float) -> Steps:
        problem = self._goal.problem
        goal = Goal(problem, self._rival.get(winner, self._seller), winner, self._goal.welfare)
        goal.tighten(self._goal.bound if self._goal.bound > self._goal.cutoff else math.inf)
        try:
            yield from within(budget, self._search(goal))
        finally:
            self._learn(goal)
        twins = problem.twins(winner) & ~self._settled & (self._worth == self._worth[winner])
        self.price[twins] = self.price[twins].max()
        self._settled[twins] = goal.proven
        yield 50 * len(self.price)

    def _learn(self, goal: Goal[Kind]) -> None:
        """Count an allocation towards the price of every winner whom it leaves out."""
        worth: Floats = goal.problem.worth(goal.seller)
        changed: Ints = np.flatnonzero(worth != self._worth)
        surplus = math.fsum([*worth[changed].tolist(), *(-self._worth[changed]).tolist()])
        for winner in np.flatnonzero((goal.seller < 0) & ~self._settled).tolist():
            price = surplus + self._worth[winner]
            if winner == goal.absent:  # Summed without its own bid, which might swamp the rest.
                others: Ints = changed[changed != winner]
                price = math.fsum([*worth[others].tolist(), *(-self._worth[others]).tolist()])
            if price >= self.price[winner]:
                self.price[winner] = price
                if len(self._rival) * len(worth) < 2**22:
                    self._rival[winner] = goal.seller
