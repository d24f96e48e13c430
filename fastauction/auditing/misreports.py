"""Which lies an audit tries: a grid, and the points at which allocations tend to change."""

import numpy as np

from ..kernels.base.limits import MAX_BANDWIDTH, MAX_MONEY
from ..kernels.base.need import channels_needed
from ..model.checks import Floats
from ..model.market import Market

_NUDGE = np.array([1 - 1e-6, 1 + 1e-6])


def candidate_bids(market: Market, buyer: int, paid: float, steps: int) -> Floats:
    """Return the true bid, and then others in ascending order."""
    bid, demand = market.bid[buyer], market.demand[buyer]
    rivals = np.delete(np.arange(market.buyers), buyer)
    # An allocation changes where the buyer overtakes a rival, by bid or by bid per MHz.
    with np.errstate(over="ignore"):
        level = market.bid[rivals] / market.demand[rivals] * demand
    ties = np.unique(np.minimum(np.concatenate([market.bid[rivals], level]), MAX_MONEY))
    nearest = ties[np.argsort(abs(ties - bid), kind="stable")[:steps]]
    edges = np.append(nearest, [paid if paid > 0 else 0.0, market.reserve * demand])
    bids = np.concatenate(
        [
            bid * np.linspace(0, 1, steps, endpoint=False),
            bid * np.geomspace(1, 3, steps + 1),
            np.outer(edges, _NUDGE).ravel(),
            [2 * market.bid.sum()],
        ]
    )
    return _truth_first(bid, np.minimum(bids, MAX_MONEY))


def candidate_demands(market: Market, buyer: int, steps: int) -> Floats:
    """Return the true demand, and then greater ones in ascending order."""
    demand, count = market.demand[buyer], max(steps // 4, 1)
    # The nearest demands that take one more channel of some seller.
    width = np.unique(market.width)
    wider = np.unique(channels_needed(demand, width) * width * _NUDGE[1])[:count]
    demands = np.concatenate([wider, demand * np.geomspace(1, 2, count + 1)])
    return _truth_first(demand, np.clip(demands, demand, MAX_BANDWIDTH))


def _truth_first(truth: float, values: Floats) -> Floats:
    return np.append(truth, np.unique(values[values != truth]))
