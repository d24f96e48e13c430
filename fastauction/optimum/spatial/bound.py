"""Upper bounds on welfare, and on the gains from trade, with conflicts.

The buyers of a clique cannot share a channel, so on each seller they need no more than it has.
Giving each such constraint a price leaves every buyer to choose alone, and whatever the prices,
the total of that Lagrangian relaxation is a bound. Good prices come from a primal-dual method for
the linear program (Chambolle and Pock's, with diagonal steps).

For the gains from trade, each seller also chooses how many MHz to put in use, at its ask. No
clique's buyers demand more of it than that.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...kernels.base.reserve import meets_reserve
from ...model.checks import Floats
from ...model.market import Market
from ..goal import ROUNDING
from .graph import MOST_CELLS, GraphProblem

_ROUNDS = 300
_CLIQUE_CALLS = 600
_MOST_WORK = 1e9  # Entries of the matrix that all rounds together may read.


def spatial_bound(market: Market, ask: Floats | None = None) -> float:
    """Return the bound after an amount of work that depends on the market alone.

    Given the sellers' costs per MHz as `ask`, it bounds the gains from trade.
    """
    if market.buyers * market.sellers > MOST_CELLS:
        return sum_of_bids(market)
    problem, calls = GraphProblem.of(market), itertools.count()
    cliques = problem.cliques(lambda: next(calls) < _CLIQUE_CALLS)
    welfare = clique_bound(problem, cliques)
    if ask is None or not ask.any() or not welfare:
        return welfare
    return min(
        welfare, _least_bound(problem, _GainsProgram(problem, cliques, market, ask), lambda: True)
    )


def sum_of_bids(market: Market) -> float:
    taking_part = meets_reserve(market.highest_bid, market.least_demand, market.reserve)
    return float(market.highest_bid @ taking_part) * (1 + ROUNDING)


def clique_bound(
    problem: GraphProblem, cliques: Any, go_on: Callable[[], bool] = lambda: True
) -> float:
    if not cliques.nnz:
        return float(problem.bid.sum()) * problem.unit * (1 + ROUNDING)
    size = shares(problem.need, problem.channels)
    return _least_bound(problem, _CliqueProgram(problem, cliques, size), go_on)


def _least_bound(
    problem: GraphProblem, program: "_CliqueProgram", go_on: Callable[[], bool]
) -> float:
    best = problem.bid.sum()
    work = 2 * (program.cliques.nnz * len(program.price.T) + 10 * program.size.size)
    for turn in range(int(np.clip(_MOST_WORK // work, 20, _ROUNDS))):
        if not go_on():
            break
        if turn % 4 == 3:
            best = min(best, program.bound())
        program.step()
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
    """Arrays over buyers and sellers have a last axis for the sizes."""

    room: Any = 1  # What a clique may hold, by each size.
    least_binding: Any = 1  # Up to this load a clique has room for all, and its price stays 0.

    def __init__(self, problem: GraphProblem, cliques: Any, size: Floats) -> None:
        self.cliques, self.members = cliques, cliques.T.tocsr()
        self.size = size
        self.value = problem.bid[:, None] * (problem.need > 0)
        load = self._per_clique(self.size)
        self.binding = load > self.least_binding
        # Prices are of the order of the bids, and shares of the order of 1.
        self.scale = scale = problem.bid.sum() / max(np.count_nonzero(problem.bid), 1)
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
        self.price = np.maximum(self.price + self.price_step * (load - self.room), 0)
        self.rent = np.maximum(self.rent + self.rent_step * (ahead.sum(axis=1) - 1), 0)
        self.cost = self._cost(self.price)

    def bound(self) -> float:
        return self.price.sum() + (self.value - self.cost).max(axis=1, initial=0).sum()

    def _per_clique(self, amounts: Floats) -> Floats:
        return self.cliques @ amounts.reshape(self.cliques.shape[1], -1)

    def _cost(self, price: Floats) -> Floats:
        each = (self.members @ price).reshape(self.size.shape) * self.size
        return functools.reduce(np.add, np.moveaxis(each, -1, 0))


class _GainsProgram(_CliqueProgram):
    """A third size is a buyer's share of a seller's MHz, and its room is the share in use."""

    def __init__(self, problem: GraphProblem, cliques: Any, market: Market, ask: Floats) -> None:
        alone = np.flatnonzero(cliques.sum(axis=0) == 0)
        cliques = sparse.vstack(
            [cliques, sparse.eye_array(cliques.shape[1], format="csr")[alone]], "csr"
        )
        band = np.maximum(market.channels, 1) * market.width * (1 + ROUNDING)
        mhz = market.demand[:, None] / band * (problem.need > 0)
        size = np.dstack([shares(problem.need, problem.channels), mhz])
        # Each constraint is about one seller: its clique's, or else that of its column.
        layer = cliques.indices[cliques.indptr[:-1], None] % problem.layers
        self.seller = layer + np.arange(market.sellers // problem.layers)
        self.least_binding = np.tile([1, 1, 0], self.seller.shape[1])
        super().__init__(problem, cliques, size)
        self.price_step[:, 2::3] /= 2  # Their constraints also hold the share in use.
        self.full_cost, self.in_use = ask * band / problem.unit, np.zeros(market.sellers)
        self.room = np.ones(self.price.shape)
        self.use_step = 1 / np.maximum(self._per_seller(self.binding), 1) / self.scale

    def step(self) -> None:
        profit = self._per_seller(self.price) - self.full_cost
        in_use = np.clip(self.in_use + self.use_step * profit, 0, 1)
        self.room[:, 2::3], self.in_use = (2 * in_use - self.in_use)[self.seller], in_use
        super().step()

    def bound(self) -> float:
        paid = np.minimum(self._per_seller(self.price), self.full_cost)
        return super().bound() - paid.sum() * (1 - ROUNDING)

    def _per_seller(self, amounts: Any) -> Floats:
        """Add up what belongs to the constraints of the third size."""
        sums = np.bincount(self.seller.ravel(), amounts[:, 2::3].ravel(), len(self.in_use))
        return sums.astype(np.float64)
