"""The Hungarian kernel beside SciPy and lapx, on the same matrices and all called from Python."""

from collections.abc import Callable
from functools import partial

import lap
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

import fastauction as fa

from .hungarian import assign
from .measure import alternate, duration, table

Matrix = NDArray[np.int32]  # -1 forbids a pair.

SIDES = (10, 50, 100, 300, 1_000)
# Each returns the column of every row.
LAPX = {
    "lapjv": lambda cost: lap.lapjv(cost, extend_cost=True, return_cost=False)[0],
    "lapjvs": lambda cost: lap.lapjvs(cost, return_cost=False)[1],
    "lapjvc": lambda cost: lap.lapjvc(cost, return_cost=False)[1],
    "lapjvr": lambda cost: lap.lapjvr(cost, extend_cost=True, return_cost=False)[1],
    "lapjvh": lambda cost: lap.lapjvh(cost, extend_cost=True, return_cost=False)[1],
}


def _first_round(side: int, seed: int) -> tuple[fa.Market, NDArray[np.float64], NDArray[np.bool_]]:
    market = fa.Scenario(2 * side, side).market(seed)
    need = np.ceil(market.demand[:, None] / market.width)
    return market, need, need <= market.channels


def waste(side: int, seed: int) -> Matrix:
    """The matrix that this engine solves: a first round's winners, in bid order, by sellers."""
    market, need, fits = _first_round(side, seed)
    rows, columns = linear_sum_assignment(fits * market.bid[:, None], maximize=True)
    winners = rows[fits[rows, columns]]
    cost = np.where(fits, need * market.width - market.demand[:, None], -1)
    return cost[winners[np.argsort(-market.bid[winners])]].astype(np.int32)


def bids(side: int, seed: int) -> Matrix:
    """The paper's matrix: sellers by buyers, with the bid that each pair falls short of the top."""
    market, _, fits = _first_round(side, seed)
    return np.rint(50 * (market.bid.max() - fits.T * market.bid)).astype(np.int32, order="C")


def uniform(side: int, seed: int) -> Matrix:
    return np.random.default_rng(seed).integers(0, 100_000, (side, side), np.int32)


def _solve_all(solve: Callable[[NDArray], object], matrices: list[NDArray]) -> list[object]:
    return [solve(matrix) for matrix in matrices]


def _compare(matrices: list[Matrix]) -> list[str]:
    floats = [np.where(matrix < 0, np.inf, matrix) for matrix in matrices]
    peers = {"SciPy": lambda cost: linear_sum_assignment(cost)[1], **LAPX}
    rivals = {"ours": partial(_solve_all, assign, matrices)}
    rivals |= {name: partial(_solve_all, solve, floats) for name, solve in peers.items()}
    totals = {
        tuple(
            cost[range(len(cost)), found].sum() for cost, found in zip(floats, run(), strict=True)
        )
        for run in rivals.values()
    }
    if len(totals) > 1:
        raise AssertionError(f"the solvers disagree: {totals}")
    medians = np.median(alternate(list(rivals.values()), 3), axis=1) / len(matrices)
    time = dict(zip(rivals, medians, strict=True))
    best = min(LAPX, key=time.__getitem__)
    lead = min(time["SciPy"], time[best]) / time["ours"]
    lapx = f"{duration(time[best])} (`{best}`)"
    return [duration(time["ours"]), duration(time["SciPy"]), lapx, f"{lead:.1f}"]


def matching() -> None:
    rows = [
        [draw.__name__, f"{side:,}", *_compare([draw(side, k) for k in range(1_000 // side)])]
        for draw in (waste, bids, uniform)
        for side in SIDES
    ]
    header = ["Matrix", "Side", "Ours", "SciPy", "lapx, its fastest", "Faster peer / ours"]
    table("The Hungarian kernel", header, rows)
