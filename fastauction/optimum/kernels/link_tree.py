"""Depth-first branch and bound over links.

At each node, subgradient steps lower the bound. Then every link is closed whose use would bring it
down to the cutoff (the variable fixing of Posta, Ferland and Michelon). Unless that closes many,
the node is split on a link that is half taken: the first child takes it, and the second does not.
Nor does the second take any link that differs only by exchanging identical buyers or identical
sellers whom no split has yet told apart, since the first child covers those allocations too.
"""

from typing import Any, NamedTuple

from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import Grid, spans_of
from ...kernels.lang.span import Span
from .link_descent import BOUND, CUTOFF, LEAST, PLACED, ROOT_STEPS, STEP, LinkDescent, begin, step
from .link_knapsack import LinkKnapsack
from .link_node import (
    AT_ROOT,
    DEPTH,
    LISTED,
    NEVER_CLOSED,
    UNPLACED,
    WORK,
    LinkNode,
    evaluate,
    propagate,
)
from .vectors import copy, fill

PAUSED, STALLED, PRUNED, FOUND = range(4)
_MANY_CLOSED = 0.2  # The share of a node's links, after whose closing it is bounded again.


class LinkTree(NamedTuple):
    found: Span[int]  # Per buyer, as is the next: its seller in the last allocation found.
    regret: Span[float]  # What the sellers who take it would lose without it.
    buyer_kind: Span[int]  # Equal for identical buyers, as is the next for sellers.
    seller_kind: Span[int]
    buyer_splits: Span[int]  # How many of the choices above the node it is part of; likewise.
    seller_splits: Span[int]
    at_root: Span[int]  # `LinkNode.listed`, as it was at the root.
    choice: Span[int]  # Per depth: the link that the first child takes.
    kept: int
    saved: Grid[float]  # The multipliers of the first `kept` depths.


@kernel
def _record(node: LinkNode, found: Span[int]) -> bool:
    """Say whether the links taken are an allocation, and if so write it."""
    for index in range(node.counters[UNPLACED]):
        if node.excess[node.unplaced[index]]:
            return False
    for seller in range(node.sellers):
        load = 0
        for index in range(node.first[seller], node.first[seller + 1]):
            load += node.size[index] * node.taken[index]
        if load > node.free[seller]:
            return False
    for index in range(node.counters[LISTED]):
        link = node.listed[index]
        if node.closed_at[link] == NEVER_CLOSED:
            found[node.buyer[link]] = node.seller[link]
    for index in range(node.first[node.sellers]):
        if node.taken[index]:
            found[node.owner[index]] = node.seller[node.link[index]]
    return True


@kernel
def _advance(node: LinkNode, descent: LinkDescent, knapsack: LinkKnapsack, found: Span[int]) -> int:
    """Take one step at the node, and return its status. FOUND also settles it."""
    state = descent.state
    if state[STEP] == 0:
        state[PLACED] = state[BOUND] = propagate(node)
        for index in range(node.counters[UNPLACED]):
            state[BOUND] += node.highest[node.unplaced[index]]
        begin(node, descent)
    if state[BOUND] <= state[CUTOFF]:
        return PRUNED
    bound = state[PLACED] + evaluate(node, knapsack, 0.0)
    state[BOUND] = min(state[BOUND], bound)
    if _record(node, found):
        return FOUND
    if bound <= state[CUTOFF]:
        return PRUNED
    return PAUSED if step(node, descent, bound) else STALLED


@kernel
def _close_by_regret(node: LinkNode, lost: Span[float], gap: float) -> int:
    """Close each link whose use would cost its seller and the others `gap`. Return how many."""
    fill(lost, node.buyers, 0.0)
    closed = 0
    for index in range(node.first[node.sellers]):
        lost[node.owner[index]] += node.regret[index] * node.taken[index]
    for index in range(node.first[node.sellers]):
        regret = node.regret[index]
        if lost[node.owner[index]] + (-regret if node.taken[index] else regret) >= gap:
            node.closed_at[node.link[index]] = node.counters[DEPTH]
            node.options[node.owner[index]] -= 1
            closed += 1
    return closed


@kernel
def _split(node: LinkNode, tree: LinkTree) -> None:
    """Go down to the first child, if any buyer still has a choice."""
    chosen, highest, depth = -1, 0.0, node.counters[DEPTH]
    for index in range(node.first[node.sellers]):
        link = node.link[index]
        if node.closed_at[link] == NEVER_CLOSED and node.options[node.owner[index]] > 1:
            share = min(max(node.share[link], 0.01), 0.99)
            score = share * share * (1 - share) * (node.size[index] + 1)
            if score > highest:
                chosen, highest = link, score
    if chosen < 0:
        return
    if depth == 0:
        node.counters[AT_ROOT] = node.counters[LISTED]
        copy(tree.at_root, node.counters[LISTED], node.listed)
    if depth < tree.kept:
        copy(tree.saved[depth], node.buyers, node.multiplier)
    tree.choice[depth], node.counters[DEPTH] = chosen, depth + 1
    tree.buyer_splits[node.buyer[chosen]] += 1
    tree.seller_splits[node.seller[chosen]] += 1
    for index in range(node.first[node.sellers]):
        link = node.link[index]
        if node.owner[index] == node.buyer[chosen] and link != chosen:
            node.closed_at[link] = min(node.closed_at[link], depth + 1)


@inline
def _alike(kind: Span[int], splits: Span[int], one: int, other: int) -> bool:
    return kind[one] == kind[other] and (one == other or splits[one] + splits[other] == 0)


@kernel
def _backtrack(node: LinkNode, tree: LinkTree) -> None:
    """Go up to the parent, which from now on stands for its second child."""
    node.counters[DEPTH] = depth = node.counters[DEPTH] - 1
    if depth < 0:
        return
    buyer, seller = node.buyer[tree.choice[depth]], node.seller[tree.choice[depth]]
    tree.buyer_splits[buyer] -= 1
    tree.seller_splits[seller] -= 1
    node.counters[LISTED] = node.counters[AT_ROOT]
    for index in range(node.counters[AT_ROOT]):
        node.listed[index] = link = tree.at_root[index]
        if node.closed_at[link] > depth:
            barred = _alike(tree.buyer_kind, tree.buyer_splits, buyer, node.buyer[link])
            barred = barred and _alike(
                tree.seller_kind, tree.seller_splits, seller, node.seller[link]
            )
            node.closed_at[link] = depth if barred else NEVER_CLOSED
    if depth < tree.kept:
        copy(node.multiplier, node.buyers, tree.saved[depth])


@kernel
def _explore(
    node: LinkNode, descent: LinkDescent, knapsack: LinkKnapsack, tree: LinkTree, budget: int
) -> int:
    state = descent.state
    while node.counters[WORK] < budget:
        status = _advance(node, descent, knapsack, tree.found)
        if status == PAUSED:
            continue
        state[STEP] = 0
        if status != STALLED:
            _backtrack(node, tree)
        if status == FOUND or node.counters[DEPTH] < 0 or state[ROOT_STEPS]:
            return status
        if status == STALLED:
            bound = state[PLACED] + evaluate(node, knapsack, state[LEAST] - state[CUTOFF])
            closed = _close_by_regret(node, tree.regret, bound - state[CUTOFF])
            if closed < _MANY_CLOSED * node.first[node.sellers]:
                _split(node, tree)
    return PAUSED


@entry
def explore(node: Any, descent: Any, knapsack: Any, tree: Any, budget: int) -> int:
    """Search until an allocation is FOUND, the root is PRUNED, or the work reaches `budget`.

    With ROOT_STEPS, do not branch, but return once the root has STALLED.
    """
    return _explore(spans_of(node), spans_of(descent), spans_of(knapsack), spans_of(tree), budget)
