"""Lowering the bound at a node of the search over links, one deflected subgradient step at a time.

Each step is Polyak's, and aims at a target some way below the least bound so far. That distance
grows while steps succeed and shrinks while they fail.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.lang.compiler import inline, kernel
from ...kernels.lang.span import Span
from .link_node import UNPLACED, WORK, LinkNode
from .vectors import copy, fill

# The slots of `LinkDescent.state`. The first three are for the caller to set.
CUTOFF, FARTHEST, ROOT_STEPS, PLACED, BOUND, LEAST, EARLIER, DISTANCE, FAILURES, STEP = range(10)
_CLOSE = 0.02  # A gap below this share of FARTHEST.
_TINY = 0.003  # A distance below this share of the first.


class LinkDescent(NamedTuple):
    state: Span[float]
    best: Span[float]  # Per buyer, as are the next two: the multipliers of the least bound.
    direction: Span[float]
    kind: Span[int]  # Equal for identical buyers.
    total: Span[float]  # Per kind, as is the next: the excess of its unplaced buyers.
    members: Span[float]


@inline
def begin(node: LinkNode, descent: LinkDescent) -> None:
    fill(descent.direction, node.buyers, 0.0)
    copy(descent.best, node.buyers, node.multiplier)
    descent.state[LEAST] = descent.state[EARLIER] = np.inf
    descent.state[FAILURES] = 0


@inline
def _is_close(state: Span[float]) -> bool:
    """Say whether the bound may be equal to the best allocation's worth.

    With ties, branching never ends such a node. Steps that aim at the cutoff itself soon do.
    """
    return state[LEAST] - state[CUTOFF] < _CLOSE * state[FARTHEST]


@kernel
def _adapt(state: Span[float], bound: float) -> None:
    improved = bound < state[LEAST]
    state[LEAST] = bound if improved else state[LEAST]
    state[FAILURES] = 0 if improved else state[FAILURES] + 1
    if state[STEP] == 0 or (_is_close(state) and not state[ROOT_STEPS]):
        state[DISTANCE] = min(state[LEAST] - state[CUTOFF] * (1 - 5e-10), state[FARTHEST])
    elif improved:
        state[DISTANCE] *= 1.1
    elif state[FAILURES] >= (8 if state[ROOT_STEPS] else 3):
        state[DISTANCE], state[FAILURES] = 0.7 * state[DISTANCE], 0


@kernel
def _has_stalled(state: Span[float]) -> bool:
    """The root goes on until its steps are tiny, and another node while it nears the cutoff."""
    gap = state[LEAST] - state[CUTOFF]
    if state[ROOT_STEPS]:
        return state[STEP] >= state[ROOT_STEPS] or state[DISTANCE] < _TINY * min(
            gap, state[FARTHEST]
        )
    period, ratio = (32, 0.8) if _is_close(state) else (8, 0.5)
    if state[STEP] % period:
        return False
    earlier, state[EARLIER] = state[EARLIER], gap
    return not gap < ratio * earlier


@inline
def _add_up_by_kind(node: LinkNode, descent: LinkDescent) -> None:
    """Identical buyers move together, for it is chance which of them a knapsack takes."""
    fill(descent.total, node.buyers, 0.0)
    fill(descent.members, node.buyers, 0.0)
    for index in range(node.counters[UNPLACED]):
        buyer = node.unplaced[index]
        descent.total[descent.kind[buyer]] += node.excess[buyer]
        descent.members[descent.kind[buyer]] += 1


@kernel
def step(node: LinkNode, descent: LinkDescent, bound: float) -> bool:
    """Move on from multipliers that gave `bound`. If that is no longer worth it, go back to the
    best ones and return False."""
    state, direction = descent.state, descent.direction
    if bound < state[LEAST]:
        copy(descent.best, node.buyers, node.multiplier)
    _adapt(state, bound)
    state[STEP] += 1
    weight, norm = max(1 / (state[STEP] + 1), 0.05), 0.0
    for index in range(node.first[node.sellers]):
        link = node.link[index]
        node.share[link] += weight * (node.taken[index] - node.share[link])
    node.counters[WORK] += 2 * node.first[node.sellers] + 3 * node.counters[UNPLACED]
    if _has_stalled(state):
        copy(node.multiplier, node.buyers, descent.best)
        return False
    _add_up_by_kind(node, descent)
    for index in range(node.counters[UNPLACED]):
        buyer = node.unplaced[index]
        excess = descent.total[descent.kind[buyer]] / descent.members[descent.kind[buyer]]
        direction[buyer] = 0.7 * direction[buyer] + excess
        norm += direction[buyer] * direction[buyer]
    length = (bound - state[LEAST] + state[DISTANCE]) / max(
        norm, 1 / descent.members[descent.kind[node.unplaced[0]]]
    )
    for index in range(node.counters[UNPLACED]):
        node.multiplier[node.unplaced[index]] += length * direction[node.unplaced[index]]
    return True
