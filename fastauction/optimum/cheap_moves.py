"""A search for markets in which each seller serves many buyers.

There channel prices give a bound close to the optimum, and say where nearly every buyer
belongs. What is left to search are the few moves that cost a buyer little at those prices.
"""

from typing import Any

import numpy as np

from ..model.checks import Floats, Ints
from .beam import Candidates, best_combination
from .goal import Goal, Steps
from .kernels.channel_prices import MAX_GROUPS, bound_by_prices, many_per_seller
from .price_rounding import balanced_shares, rounded
from .problem import Problem
from .scratch import new_channel_prices

_MAX_PAIRS = 2**19
_TEMPERATURES = (1e-2, 1e-3, 1e-4)
_SELLERS, _MOVES, _WIDTH = 8, 100, 300  # In one beam search.
_MOVES_PER_ROUTE = 10  # About how many of them may lead from one place to the same other one.


def suits(problem: Problem) -> bool:
    buyers, sellers = len(problem.buyers), len(problem.sellers)
    small = sellers <= MAX_GROUPS and buyers * sellers <= _MAX_PAIRS
    return small and many_per_seller(buyers, sellers)


class CheapMoves:
    """A goal's channel prices. Tables have a column per seller, and a last one, -1, for losing."""

    def __init__(self, goal: Goal[Problem]) -> None:
        self._goal, problem = goal, goal.problem
        buyers, sellers = len(problem.buyers), len(problem.sellers)
        market = problem.view(masked=True)
        prices: Any = new_channel_prices(buyers, sellers)
        self.bound: float = bound_by_prices(market, problem.by_width, goal.value, prices)
        self.charge: Floats = prices.charge
        self.work = 400 * buyers * sellers
        self._price: Floats = prices.price
        need = problem.need(np.arange(buyers)[:, None], np.arange(sellers))
        fits = (need <= problem.channels) & goal.present[:, None]
        surplus = np.where(fits, problem.value[:, None] - self._price * need, -np.inf)
        self._need, self._surplus = (np.pad(table, [(0, 0), (0, 1)]) for table in (need, surplus))
        self._random = np.random.default_rng(0)

    def allocate(self) -> Steps:
        """Offer the goal an allocation in which nearly every buyer has one of its best places."""
        problem, need = self._goal.problem, self._need
        surplus: Any = self._surplus
        value = surplus + need * np.append(self._price, 0)
        shares, _ = yield from balanced_shares(
            value, need, problem.channels, self._price, _TEMPERATURES
        )
        seller = yield from rounded(shares, surplus, need, problem.channels, problem.width)
        self._goal.offer(seller)

    def improve(self, patience: float) -> Steps:
        """Search combinations of cheap moves, until `patience` searches in a row find nothing."""
        goal, failures = self._goal, 0
        while failures < patience:
            hosts = self._random.permutation(len(self._price))[:_SELLERS]
            buyer, target = self._cheap_moves(hosts)
            moves = self._describe(buyer, target, hosts)
            # A high penalty finds a way out of a poor allocation, and a low one the finer gains.
            penalty = moves.price * 10 ** self._random.uniform(-2.5, -0.8)
            free = goal.problem.free(goal.seller)[hosts]
            taken = best_combination(moves, free, _WIDTH, penalty)
            seller = goal.seller.copy()
            seller[buyer[taken]] = target[taken]
            failures = 0 if goal.offer(seller) else failures + 1
            yield 200_000 + 30 * len(seller) * len(hosts) + 250 * _WIDTH * len(buyer)

    def _cheap_moves(self, hosts: Ints) -> tuple[Ints, Ints]:
        """Draw buyers and new places for them, among `hosts` and losing, in random order.

        A move that costs more than the gap to the bound is part of no better allocation.
        """
        seller, places = self._goal.seller, np.append(hosts, -1)
        gap = max(self.bound - self._goal.welfare, self._goal.tolerance)
        inside = np.flatnonzero(np.isin(seller, places))
        cost = self._surplus[inside, seller[inside], None] - self._surplus[inside][:, places]
        row, column = np.nonzero((cost < gap) & (seller[inside, None] != places))
        score = np.maximum(cost[row, column] / gap, -1) + 0.4 * self._random.random(len(row))
        # Moves between two sellers of one width cost nothing, and would displace all others.
        route = seller[inside[row]] * len(places) + column
        order = np.lexsort((score, route))
        rank = np.arange(len(order)) - np.searchsorted(route[order], route[order])
        order = order[np.argsort(score[order] + rank / _MOVES_PER_ROUTE)]
        _, one_each = np.unique(row[order], return_index=True)
        drawn = self._random.permutation(order[np.sort(one_each)[:_MOVES]])
        return inside[row[drawn]], places[column[drawn]]

    def _describe(self, buyer: Ints, target: Ints, hosts: Ints) -> Candidates:
        origin = self._goal.seller[buyer]
        direction = (origin[:, None] == hosts).astype(np.int64) - (target[:, None] == hosts)
        gain: Any = self._surplus[buyer, target] - self._surplus[buyer, origin]
        return Candidates(gain, direction * self._need[buyer][:, hosts], self._price[hosts])
