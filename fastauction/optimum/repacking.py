"""Placing the winners of the pooled knapsack by local search."""

import math
from typing import Any

import numpy as np

from ..model.checks import Bools, Ints
from .goal import Goal, Steps
from .kernels.node import LOSES, WINS
from .kernels.repack import MOVED, Repacking, repack
from .problem import Problem

_CALL = 50_000
_SLICE = 15_000_000


class Repacker:
    def __init__(self, goal: Goal[Problem], *, patient: bool = False) -> None:
        self._goal, problem = goal, goal.problem
        buyers, sellers = len(problem.buyers), len(problem.sellers)
        self._budget = min(_SLICE, 300 * (buyers + sellers) ** 2)
        self._packing: Any = Repacking(
            buyers=buyers,
            sellers=sellers,
            patient=patient,
            need=problem.need(np.arange(buyers), np.arange(sellers)[:, None]),
            channels=problem.channels,
            seller=np.empty(buyers, np.int64),
            excess=np.empty(sellers, np.int64),
            urgency=np.empty(sellers),
            head=np.empty(sellers, np.int64),
            link=np.empty(buyers, np.int64),
            moved=np.empty(MOVED, np.int64),
            random=np.zeros(1, np.int64),
            moves=np.zeros(1, np.int64),
        )

    def place(self, wins: Bools, seller: Ints) -> int:
        """Offer the goal these winners, if moves from `seller` place them all. Return the work."""
        self._packing.seller[:] = np.where(wins, np.where(seller < 0, WINS, seller), LOSES)
        return self._search(fresh=True)

    def persist(self, wins: Bools) -> Steps:
        """Keep trying to place these winners, while they would beat the goal and its bound allows.

        With few buyers per seller there are few ways to exchange them, so the search ends early.
        """
        goal, problem = self._goal, self._goal.problem
        worth, spent = float(problem.value[wins].sum()), 0
        most = math.inf if len(problem.buyers) > 4 * len(problem.sellers) else 20 * self._budget
        while goal.cutoff < worth <= goal.bound + goal.tolerance and spent < most:
            work = self._search(fresh=False) if spent else self.place(wins, goal.seller)
            spent += work
            yield work

    def _search(self, *, fresh: bool) -> int:
        placed, work = repack(self._packing, self._budget, fresh)
        if placed:
            self._goal.offer(self._packing.seller)
        return _CALL + work
