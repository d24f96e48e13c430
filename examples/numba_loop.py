"""Repeated auctions in parallel, wholly in Numba: losers raise their bids, winners lower theirs."""

import numba
import numpy as np

import fastauction as fa
from fastauction import jit

clear = jit.kernel("knapsack", "bid")


@numba.njit
def play(
    demand: np.ndarray,
    value: np.ndarray,
    channels: np.ndarray,
    width: np.ndarray,
    workspace: np.ndarray,
    revenue: np.ndarray,
) -> int:
    """Play one market for `len(revenue)` rounds, record each one's revenue, and return a status."""
    buyers = len(demand)
    seller, granted = np.empty(buyers, np.int64), np.empty(buyers, np.int64)
    first, payment, bid = np.empty(buyers, np.int64), np.empty(buyers), value.copy()
    for round_ in range(len(revenue)):
        status = clear(
            demand, bid, channels, width, None, 0.0, seller, granted, first, payment, workspace
        )
        if status != jit.OK:
            return status
        revenue[round_] = payment.sum()
        for buyer in range(buyers):
            step = 1.05 if seller[buyer] == fa.UNASSIGNED else 0.95
            bid[buyer] = min(bid[buyer] * step, value[buyer])
    return jit.OK


@numba.njit(parallel=True)
def play_all(
    demand: np.ndarray,
    value: np.ndarray,
    channels: np.ndarray,
    width: np.ndarray,
    workspaces: np.ndarray,
    revenue: np.ndarray,
    status: np.ndarray,
) -> None:
    # A lane is one turn of the parallel loop, so no two calls at a time share a workspace.
    for lane in numba.prange(len(workspaces)):
        for k in range(lane, len(demand), len(workspaces)):
            status[k] = play(
                demand[k], value[k], channels[k], width[k], workspaces[lane], revenue[k]
            )


def simulate(scenario: fa.Scenario, markets: int, rounds: int) -> np.ndarray:
    """Return the revenue of each market in each round."""
    batch = scenario.sample(markets)
    arrays = (batch.demand, batch.bid, batch.channels, batch.width)
    demand, value, channels, width = (array.reshape(markets, -1) for array in arrays)
    words = jit.workspace_size(scenario.buyers, scenario.sellers, int(channels.max()))
    workspaces = np.empty((numba.get_num_threads(), words), np.int64)
    revenue, status = np.empty((markets, rounds)), np.empty(markets, np.int64)
    play_all(demand, value, channels, width, workspaces, revenue, status)
    if status.any():
        raise ValueError(jit.describe(int(status.max())))
    return revenue


if __name__ == "__main__":
    mean = simulate(fa.Scenario(buyers=30, sellers=8), markets=200, rounds=50).mean(axis=0)
    print(f"Mean revenue falls from {mean[0]:.1f} to {mean[-1]:.1f} as the bidders adapt")
