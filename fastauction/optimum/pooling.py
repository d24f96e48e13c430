"""One knapsack over all the sellers' bandwidth together.

Its value is a bound. Where each seller holds many buyers, its winners can usually be split among
the sellers by subset sums, and that proves them optimal.
"""

import numpy as np
from numpy.typing import NDArray

from ..kernels.base.need import channels_needed
from ..model.checks import Bools, Floats, Ints
from .goal import ROUNDING, Goal, Steps
from .kernels.core_knapsack import Items, States, best_subset
from .kernels.node import OPEN, WINS
from .problem import Problem

_STATE = 15  # The work of one state of the knapsack.
_CALL = 40_000


class CoreKnapsack:
    """Scratch space for knapsacks of up to `budget` states in all."""

    def __init__(self, budget: int) -> None:
        width = budget // 8
        self._states = States(
            width,
            budget,
            np.empty((2, width)),
            np.empty((2, width)),
            np.empty((2, width), np.int32),
            np.empty((budget, 2), np.int32),
        )

    def solve(
        self, weight: Floats, value: Floats, capacity: float, step: float, floor: float = 0.0
    ) -> tuple[Bools, float, int]:
        """Return the set chosen, a bound and the work, for items by falling value per weight."""
        chosen = np.empty(len(weight), np.bool_)
        items = Items(len(weight), weight, value, chosen)
        bound, states = best_subset(items, capacity, floor, step, self._states)
        return chosen, bound, _CALL + _STATE * states


class Pool:
    def __init__(self, problem: Problem, budget: int = 2**21) -> None:
        self._problem, self._knapsack = problem, CoreKnapsack(budget)
        # Bandwidth is counted in channels where that loses nothing, and otherwise in MHz.
        self.uniform = bool((problem.width == problem.width[0]).all())
        if self.uniform:
            self._weight = channels_needed(problem.demand, problem.width[0])
            divisor = np.gcd.reduce(self._weight.astype(np.int64))
            self._capacity = float((problem.channels // divisor * divisor).sum())
        else:
            self._weight = problem.demand
            self._capacity = float(np.sum(problem.channels * problem.width)) * (1 + ROUNDING)
        self._order = np.lexsort((-self._weight, -problem.value / self._weight))

    def _solve(
        self, won: Bools, undecided: Bools, goal: Goal[Problem], floor: float
    ) -> tuple[Ints, float, int]:
        value = self._problem.value
        buyers, fixed = self._order[undecided[self._order]], float(value[won].sum())
        capacity = self._capacity - float(self._weight[won].sum())
        if capacity < 0:
            return buyers[:0], 0.0, _CALL
        slack = goal.tolerance / 4
        step = max(slack, self._problem.step - 10 * ROUNDING * goal.bound)
        chosen, bound, work = self._knapsack.solve(
            self._weight[buyers], value[buyers], capacity, step, floor - fixed
        )
        return buyers[chosen], fixed + bound + slack, work

    def bound(self, fate: NDArray[np.int16], goal: Goal[Problem]) -> tuple[float, Bools, int]:
        """Bound the allocations that agree with `fate`. Also return the winners, and the work."""
        won = (fate >= 0) | (fate == WINS)
        floor = goal.cutoff - goal.tolerance / 2
        chosen, bound, work = self._solve(won, fate == OPEN, goal, floor)
        won[chosen] = True
        return bound, won, work

    def steps(self, goal: Goal[Problem]) -> Steps:
        """Bound the goal, and offer it as many of the pool's winners as subset sums can place."""
        problem = self._problem
        winners, bound, work = self._solve(np.zeros_like(goal.present), goal.present, goal, 0.0)
        goal.tighten(bound)
        yield work
        seller = np.full(len(problem.buyers), -1)
        # Large buyers go first, since small ones are what fills the last sellers exactly.
        waiting = np.sort(winners)[::-1]
        hosts = np.argsort(problem.channels * problem.width, kind="stable").tolist()
        for host in hosts:
            need = problem.need(waiting, host)
            fits = need <= problem.channels[host]
            weight = need[fits].astype(np.float64)
            chosen, _, work = self._knapsack.solve(
                weight, weight, float(problem.channels[host]), 0.5
            )
            seller[waiting[fits][chosen]] = host
            waiting = waiting[seller[waiting] < 0]
            yield work + 20 * len(waiting)
        if len(waiting):
            yield from self._refill(goal, seller, hosts[::-1])
        goal.offer(seller)

    def _refill(self, goal: Goal[Problem], seller: Ints, hosts: list[int]) -> Steps:
        """Let each of `hosts` choose afresh among its own buyers and the losers, in `seller`."""
        problem = self._problem
        for host in hosts:
            buyers = np.flatnonzero(((seller < 0) | (seller == host)) & goal.present)
            need = problem.need(buyers, host)
            fits = need <= problem.channels[host]
            buyers, weight = buyers[fits], need[fits].astype(np.float64)
            order = np.argsort(-problem.value[buyers] / weight, kind="stable")
            buyers, weight = buyers[order], weight[order]
            value = problem.value[buyers]
            held = float(value[seller[buyers] == host].sum())
            step = max(problem.step / 2, ROUNDING * held)
            capacity = float(problem.channels[host])
            chosen, _, work = self._knapsack.solve(weight, value, capacity, step, held)
            if value[chosen].sum() > held:
                seller[buyers] = np.where(chosen, host, -1)
            yield 2 * work + 100 * len(buyers)
