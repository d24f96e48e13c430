"""The linear relaxation of a node, by column generation.

    maximise    - sum of bid[j] * lost[j]
    buyer j:    bundles that hold j + lost[j] + excused[j] >= 1
    seller i:   bundles of i <= 1
    count:      fewest losers <= sum of lost[j] <= most losers

Rows come in that order. The columns are a slack per row, `lost` and `excused` per buyer, and then
the bundles, each led by its seller's row. `excused` keeps the program feasible at a penalty, which
rises for as long as it is used. A placed buyer leaves the program and takes its channels with it.
"""

import numpy as np

from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import spans_of
from ...kernels.lang.span import Span, span_of
from .basis import COLUMNS, NONBASIC, WORK, Basis, LpColumns
from .bundles import BundleTable, price_bundles
from .node import OPEN, Node, fix_by_margin, propagate, served, unplaced
from .simplex import FAILED, OPTIMAL, reoptimise
from .vectors import copy

PRUNED = 3  # Follows the statuses of `simplex`.
BOUND, CUTOFF, SMOOTHING, PATIENCE = range(4)  # The slots of `aim`.
_HIGHEST_PENALTY = 1e5


@inline
def _first_bundle(node: Node) -> int:
    return 3 * node.buyers + node.sellers + 1


@kernel
def _drop_bundles(columns: LpColumns, basis: Basis, first: int, least: float) -> None:
    """Drop the nonbasic bundles that are forbidden, or whose reduced cost is at most `least`."""
    kept = first
    for column in range(first, basis.counters[COLUMNS]):
        place = columns.place[column]
        if place == NONBASIC and (columns.upper[column] == 0 or columns.reduced[column] <= least):
            continue
        for index in range(columns.longest):
            columns.rows[kept][index] = columns.rows[column][index]
        columns.length[kept], columns.upper[kept] = columns.length[column], columns.upper[column]
        columns.reduced[kept], columns.place[kept] = columns.reduced[column], place
        columns.level[kept] = 0.0 if place == NONBASIC else columns.level[column]
        if place != NONBASIC:
            basis.column[place] = kept
        kept += 1
    basis.counters[COLUMNS] = kept


@kernel
def _make_room(columns: LpColumns, basis: Basis, first: int) -> None:
    """Drop the worse half or so of the idle bundles, until another round of pricing fits."""
    while basis.counters[COLUMNS] + basis.size > columns.most:
        total, idle, lowest = 0.0, 0, np.inf
        for column in range(first, basis.counters[COLUMNS]):
            if columns.place[column] == NONBASIC:
                total, idle = total + columns.reduced[column], idle + 1
                lowest = min(lowest, columns.reduced[column])
        _drop_bundles(columns, basis, first, max(lowest, total / idle))


@entry
def impose(node: Node, columns: LpColumns, basis: Basis) -> bool:
    """Set the program's bounds and penalties for a node. Return False if the node is infeasible."""
    return _impose(spans_of(node), spans_of(columns), spans_of(basis))


@kernel
def _impose(node: Node, columns: LpColumns, basis: Basis) -> bool:
    if not propagate(node):
        return False
    buyers, size = node.buyers, basis.size
    for buyer in range(buyers):
        fate = node.fate[buyer]
        columns.upper[buyer] = 0.0 if unplaced(fate) else 2.0
        columns.lower[size + buyer] = 0.0 if fate == OPEN or served(fate) else 1.0
        columns.upper[size + buyer] = 0.0 if served(fate) else 1.0
        columns.cost[size + buyers + buyer] = -1.25 * max(node.value[buyer], node.centre[buyer])
        columns.cost[size + buyers + buyer] -= 0.05
    columns.lower[size - 1], columns.upper[size - 1] = -node.losers[1], -node.losers[0]
    for column in range(_first_bundle(node), basis.counters[COLUMNS]):
        rows = columns.rows[column]
        seller, load = rows[0] - buyers, 0
        for index in range(1, columns.length[column]):
            if unplaced(node.fate[rows[index]]):
                load += node.need[seller][rows[index]]
        columns.upper[column] = 2.0 if 0 < load <= node.free[seller] else 0.0
        columns.reduced[column] = 0.0
    _drop_bundles(columns, basis, _first_bundle(node), -np.inf)
    basis.counters[WORK] += 20 * basis.counters[COLUMNS] + buyers * buyers // 2
    return True


@kernel
def _raise_penalties(columns: LpColumns, first: int, buyers: int) -> bool:
    raised = False
    for column in range(first - buyers, first):
        if columns.level[column] > 1e-6 and columns.cost[column] > -_HIGHEST_PENALTY:
            columns.cost[column] *= 3
            raised = True
    return raised


@kernel
def _price(
    node: Node, columns: LpColumns, basis: Basis, pricing: BundleTable, aim: Span[float]
) -> bool:
    """Price near the centre, which damps the duals' swings, and at the duals if that finds nothing.

    Returns whether any bundle was added.
    """
    buyers, count = node.buyers, basis.counters[COLUMNS]
    pull = aim[SMOOTHING]
    while True:
        for buyer in range(buyers):
            dual = max(-basis.dual[buyer], 0.0)
            pricing.trial[buyer] = pull * node.centre[buyer] + (1 - pull) * dual
        dual = basis.dual[basis.size - 1]
        pricing.trial[buyers] = pull * node.centre[buyers] + (1 - pull) * dual
        if aim[BOUND] == np.inf:
            copy(pricing.trial, buyers + 1, node.centre)
            pull = 1.0
        bound = price_bundles(node, columns, basis, pricing)
        if bound < aim[BOUND]:
            aim[BOUND] = bound
            copy(node.centre, buyers + 1, pricing.trial)
        added = basis.counters[COLUMNS] > count
        if added or pull == 0 or aim[BOUND] <= aim[CUTOFF] or bound != bound:
            return added
        pull = aim[SMOOTHING] if pull == 1 else max(0.0, 2.5 * pull - 1.5)


@entry
def generate(
    node: Node, columns: LpColumns, basis: Basis, pricing: BundleTable, aim: Span[float], limit: int
) -> int:
    """Lower `aim[BOUND]` until it reaches the cutoff or the program's value, or work runs out."""
    program = spans_of(node), spans_of(columns), spans_of(basis), spans_of(pricing)
    return _generate(*program, span_of(aim), limit)


@kernel
def _generate(
    node: Node, columns: LpColumns, basis: Basis, pricing: BundleTable, aim: Span[float], limit: int
) -> int:
    buyers, first = node.buyers, _first_bundle(node)
    while True:
        status = reoptimise(columns, basis, limit)
        if status != OPTIMAL:
            return status
        worth = 0.0
        for buyer in range(buyers):
            worth += node.value[buyer] * (1 - columns.level[first - 2 * buyers + buyer])
            worth += columns.cost[first - buyers + buyer] * columns.level[first - buyers + buyer]
        if not np.isfinite(worth):
            return FAILED
        _make_room(columns, basis, first)
        # Once the node is sure to survive, the last digits of its bound are not worth their cost.
        close = aim[BOUND] - worth < aim[PATIENCE] * (worth - aim[CUTOFF])
        added = not close and _price(node, columns, basis, pricing, aim)
        if aim[BOUND] <= aim[CUTOFF]:
            return PRUNED
        if not added and not _raise_penalties(columns, first, buyers):
            fix_by_margin(node, aim[BOUND] - aim[CUTOFF])
            return OPTIMAL
