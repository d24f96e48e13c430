"""An upper bound on welfare with conflicts.

The buyers of a clique cannot share a channel, so on each seller they need no more than it has.
Giving each such constraint a price leaves every buyer to choose alone, and whatever the prices,
the total of that Lagrangian relaxation is a bound. Good prices come from a primal-dual method for
the linear program (Chambolle and Pock's, with diagonal steps).
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.base.reserve import meets_reserve
from ...model.checks import Floats
from ...model.market import Market
from ..problem import ROUNDING
from .graph import MOST_CELLS, GraphProblem

_ROUNDS = 300
_CLIQUE_CALLS = 600
_MOST_WORK = 1e9  # Entries of the matrix that all rounds together may read.


def spatial_bound(market: Market) -> float:
    """Return the bound after an amount of work that depends on the market alone."""
    if market.buyers * market.sellers > MOST_CELLS:
        return sum_of_bids(market)
    problem, calls = GraphProblem.of(market), itertools.count()
    return clique_bound(problem, problem.cliques(lambda: next(calls) < _CLIQUE_CALLS))


def sum_of_bids(market: Market) -> float:
    taking_part = meets_reserve(market.bid, market.demand, market.reserve)
    return float(market.bid @ taking_part) * (1 + ROUNDING)


def clique_bound(
    problem: GraphProblem, cliques: Any, go_on: Callable[[], bool] = lambda: True
) -> float:
    best = problem.bid.sum()
    if cliques.nnz:
        relaxation = _CliqueProgram(problem, cliques)
        work = 2 * (cliques.nnz * len(relaxation.price.T) + 10 * relaxation.size.size)
        for turn in range(int(np.clip(_MOST_WORK // work, 20, _ROUNDS))):
            if not go_on():
                break
            if turn % 4 == 3:
                best = min(best, relaxation.bound())
            relaxation.step()
    return float(best) * problem.unit * (1 + ROUNDING)


def shares(need: Any, channels: Any) -> Floats:
    """Return two sizes for a block. By either, blocks that fit together add up to at most 1.

    The first is its share of the channels. The second rounds that to 0, 1/2 or 1, and so knows
    that two blocks of over half never fit together.
    """
    share = need / np.maximum(channels, 1)
    return np.stack(
        [share, (np.sign(2 * need.astype(np.int64) - channels) + 1) / 2 * (need > 0)], -1
    )


class _CliqueProgram:
    """Arrays over buyers and sellers have a last axis for the two sizes."""

    def __init__(self, problem: GraphProblem, cliques: Any) -> None:
        self.cliques, self.members = cliques, cliques.T.tocsr()
        self.size = shares(problem.need, problem.channels)
        self.value = problem.bid[:, None] * (problem.need > 0)
        load = self._per_clique(self.size)
        self.binding = load > 1  # Elsewhere all of a clique's buyers fit, and its price stays 0.
        # Prices are of the order of the bids, and shares of the order of 1.
        scale = problem.bid.sum() / max(np.count_nonzero(problem.bid), 1)
        self.price_step = scale * self.binding / np.maximum(load, 1)
        self.rent_step = scale / np.maximum((problem.need > 0).sum(axis=1), 1)
        self.share_step = 1 / (self._cost(self.binding.astype(np.float64)) + 1) / scale
        self.price, self.rent = np.zeros(load.shape), np.zeros(len(problem.bid))
        self.share, self.cost = np.zeros((2, *self.value.shape))

    def step(self) -> None:
        profit = self.value - self.cost - self.rent[:, None]
        share = np.maximum(self.share + self.share_step * profit, 0)
        ahead, self.share = 2 * share - self.share, share
        load = self._per_clique(self.size * ahead[..., None])
        self.price = np.maximum(self.price + self.price_step * (load - 1), 0)
        self.rent = np.maximum(self.rent + self.rent_step * (ahead.sum(axis=1) - 1), 0)
        self.cost = self._cost(self.price)

    def bound(self) -> float:
        return self.price.sum() + (self.value - self.cost).max(axis=1, initial=0).sum()

    def _per_clique(self, amounts: Floats) -> Floats:
        return self.cliques @ amounts.reshape(self.cliques.shape[1], -1)

    def _cost(self, price: Floats) -> Floats:
        both = (self.members @ price).reshape(self.size.shape) * self.size
        return both[..., 0] + both[..., 1]
