"""The textbook model of the auction for two general solvers, and `exact` behind the same face.

One binary variable per buyer and seller that fits. Only the solve is timed for HiGHS and CP-SAT,
not the building of the model.
"""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.sat.python import cp_model
from scipy import optimize, sparse

import fastauction as fa
from fastauction.optimum.spatial.graph import GraphProblem

Ints = NDArray[np.int64]
GAP = 1e-9  # The relative gap at which `exact` calls a result optimal.


class Result(NamedTuple):
    welfare: float
    proven: bool
    seconds: float
    bound: float = math.inf


def exact(market: fa.Market, limit: float) -> Result:
    start = time.perf_counter()
    outcome = fa.clear(market, "exact", "none", time_limit=limit, threads=1)
    seconds = time.perf_counter() - start
    fa.verify(market, outcome)
    return Result(outcome.welfare, outcome.optimal, seconds, outcome.bound)


def highs(market: fa.Market, limit: float) -> Result:
    buyer, seller, need = _pairs(market)
    rows = np.concatenate([buyer, market.buyers + seller])
    entries = np.concatenate([np.ones(len(need)), need])
    shape = (market.buyers + market.sellers, len(need))
    matrix = sparse.csr_array((entries, (rows, np.tile(np.arange(len(need)), 2))), shape=shape)
    most = np.concatenate([np.ones(market.buyers), market.channels])
    with _silenced():
        start = time.perf_counter()
        result = optimize.milp(
            -_bids(market, buyer, seller),
            constraints=optimize.LinearConstraint(matrix, ub=most),
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            options={"time_limit": limit, "mip_rel_gap": GAP},
        )
        seconds = time.perf_counter() - start
    chosen = np.zeros(len(need), bool) if result.x is None else result.x > 0.5
    return Result(_welfare(market, buyer[chosen], seller[chosen]), result.status == 0, seconds)


def cp_sat(market: fa.Market, limit: float) -> Result:
    buyer, seller, need = _pairs(market)
    model = cp_model.CpModel()
    placed = np.array([model.new_bool_var("") for _ in need], object)
    for index in range(market.buyers):
        model.add_at_most_one(placed[buyer == index].tolist())
    for index, channels in enumerate(market.channels.tolist()):
        own = seller == index
        load = cp_model.LinearExpr.weighted_sum(placed[own].tolist(), need[own].tolist())
        model.add(load <= channels)
    bids = _bids(market, buyer, seller)
    bids = bids.astype(np.int64) if (bids % 1 == 0).all() else bids
    model.maximize(cp_model.LinearExpr.weighted_sum(placed.tolist(), bids.tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit
    solver.parameters.relative_gap_limit = GAP
    start = time.perf_counter()
    status = solver.solve(model)
    seconds = time.perf_counter() - start
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    chosen = np.array([found and solver.boolean_value(variable) for variable in placed], bool)
    welfare = _welfare(market, buyer[chosen], seller[chosen])
    return Result(welfare, status == cp_model.OPTIMAL, seconds)


def cp_sat_with_conflicts(market: fa.Market, limit: float) -> float:
    """Return the welfare found with an optional interval per buyer and seller, and a no-overlap
    constraint per seller and clique. The cliques are those that `upper_bound` uses, and any
    conflict that they miss is a clique of its own. The search starts from `greedy`'s allocation."""
    assert market.conflicts is not None
    model, start = cp_model.CpModel(), fa.clear(market, "greedy", "none")
    placed, firsts, blocks = {}, {}, {}
    for buyer, seller, need in zip(*(array.tolist() for array in _pairs(market)), strict=True):
        here = placed[buyer, seller] = model.new_bool_var("")
        first = firsts[buyer, seller] = model.new_int_var(0, market.channels[seller] - need, "")
        blocks[buyer, seller] = model.new_optional_fixed_size_interval_var(first, need, here, "")
        hinted = bool(start.seller[buyer] == seller)
        model.add_hint(here, hinted)
        model.add_hint(first, int(start.first_channel[buyer]) * hinted)
    sellers = range(market.sellers)
    for buyer in range(market.buyers):
        model.add_at_most_one(placed[buyer, i] for i in sellers if (buyer, i) in placed)
    cliques = GraphProblem.of(market).cliques().tocsr().astype(np.int32)
    covered = (cliques.T @ cliques).tocsr()[market.conflicts[:, 0], market.conflicts[:, 1]]
    missed = market.conflicts[np.asarray(covered).ravel() == 0]
    for members in [*np.split(cliques.indices, cliques.indptr[1:-1]), *missed]:
        for seller in sellers:
            pairs = [(buyer, seller) for buyer in members.tolist()]
            model.add_no_overlap([blocks[pair] for pair in pairs if pair in blocks])
    bids = [market.bid[buyer] for buyer, _ in placed]
    model.maximize(cp_model.LinearExpr.weighted_sum(list(placed.values()), bids))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return 0.0
    host, low = np.full((2, market.buyers), -1)
    for (buyer, seller), variable in placed.items():
        if solver.boolean_value(variable):
            host[buyer], low[buyer] = seller, solver.value(firsts[buyer, seller])
    outcome = fa.Outcome.from_assignment(market, host, first_channel=low)
    fa.verify(market, outcome)
    return outcome.welfare


SOLVERS: dict[str, Callable[[fa.Market, float], Result]] = {
    "`exact`": exact,
    "HiGHS": highs,
    "CP-SAT": cp_sat,
}


def _pairs(market: fa.Market) -> tuple[Ints, Ints, Ints]:
    need = market.need(np.arange(market.buyers)[:, None], np.arange(market.sellers))
    allowed = True if market.eligible is None else market.eligible
    buyer, seller = np.nonzero((need <= market.channels) & allowed)
    return buyer, seller, need[buyer, seller]


def _bids(market: fa.Market, buyer: Ints, seller: Ints) -> NDArray[np.float64]:
    return market.bid[(buyer, seller)[: market.bid.ndim]]


def _welfare(market: fa.Market, buyers: Ints, sellers: Ints) -> float:
    seller = np.full(market.buyers, fa.UNASSIGNED)
    seller[buyers] = sellers
    outcome = fa.Outcome.from_assignment(market, seller)
    fa.verify(market, outcome)
    return outcome.welfare


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Keep the lines that HiGHS writes straight to standard output out of the tables."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)
