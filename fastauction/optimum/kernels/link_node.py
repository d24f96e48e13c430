"""One node of the search over links: which are open, and the Lagrangian bound that they give.

Losing is a link like any other, to a last seller who takes no channels and pays nothing. So each
buyer takes exactly one link, and with any multiplier `u` per buyer no allocation is worth more than

    bound(u) = sum over buyers of u + sum over sellers of knapsack(value - u).

A buyer with one open link is placed, and leaves both sums with its channels.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.lang.compiler import kernel
from ...kernels.lang.span import Span, part
from .link_knapsack import LinkKnapsack, solve_knapsack
from .vectors import copy, fill

NEVER_CLOSED = 2**30
LISTED, AT_ROOT, UNPLACED, DEPTH, WORK = range(5)  # The slots of `LinkNode.counters`.


class LinkNode(NamedTuple):
    buyers: int
    sellers: int  # With the last, who stands for losing.
    channels: Span[int]
    buyer: Span[int]  # Per link, as are the next five. Links are sorted by seller.
    seller: Span[int]
    need: Span[int]
    value: Span[float]
    closed_at: Span[int]  # The depth in the tree, or NEVER_CLOSED.
    share: Span[float]  # A running mean of how often its seller takes it.
    listed: Span[int]  # The open links, and some that have since been closed.
    options: Span[int]  # Per buyer, as are the next three: how many of its links are open.
    highest: Span[float]  # The value of the best of them.
    multiplier: Span[float]
    excess: Span[float]  # How many sellers take it, less one.
    unplaced: Span[int]
    free: Span[int]  # Per seller, as are the next two: the channels that placed buyers leave.
    margin: Span[float]  # See `solve_knapsack`.
    first: Span[int]  # Where its links start in the next six. The entry after the last ends them.
    link: Span[int]  # The open links of unplaced buyers.
    owner: Span[int]
    size: Span[int]
    worth: Span[float]
    taken: Span[bool]
    regret: Span[float]
    counters: Span[int]


@kernel
def _place(node: LinkNode) -> float:
    """Work out `listed`, `options` and `free`. Return the placed buyers' worth, or -inf."""
    for buyer in range(node.buyers):
        node.options[buyer] = 0
    count = 0
    for index in range(node.counters[LISTED]):
        node.listed[count] = link = node.listed[index]
        is_open = node.closed_at[link] == NEVER_CLOSED
        node.options[node.buyer[link]] += is_open
        count += is_open
    node.counters[WORK] += 2 * node.counters[LISTED] + 5 * count
    node.counters[LISTED] = count
    copy(node.free, node.sellers, node.channels)
    placed, possible = 0.0, True
    for index in range(count):
        link = node.listed[index]
        if node.options[node.buyer[link]] == 1:
            node.free[node.seller[link]] -= node.need[link]
            possible &= node.free[node.seller[link]] >= 0
            placed += node.value[link]
    count = 0
    for buyer in range(node.buyers):
        possible &= node.options[buyer] > 0
        node.unplaced[count], node.highest[buyer] = buyer, 0.0
        count += node.options[buyer] > 1
    node.counters[UNPLACED] = count
    return placed if possible else -np.inf


@kernel
def propagate(node: LinkNode) -> float:
    """Close the links that no longer fit, and gather those of unplaced buyers by seller.

    Returns the worth of the placed buyers, or -inf if no allocation is left.
    """
    while True:
        placed = _place(node)
        if placed == -np.inf:
            return placed
        count, reached, settled = 0, 0, True
        for index in range(node.counters[LISTED]):
            link = node.listed[index]
            buyer, seller = node.buyer[link], node.seller[link]
            if node.options[buyer] == 1:
                continue
            if node.need[link] > node.free[seller]:
                node.closed_at[link] = node.counters[DEPTH]
                node.options[buyer] -= 1
                settled &= node.options[buyer] > 1
                continue
            while reached <= seller:
                node.first[reached], reached = count, reached + 1
            node.link[count], node.owner[count] = link, buyer
            node.size[count], node.worth[count] = node.need[link], node.value[link]
            node.highest[buyer] = max(node.highest[buyer], node.value[link])
            count += 1
        for seller in range(reached, node.sellers + 1):
            node.first[seller] = count
        if settled:
            return placed


@kernel
def evaluate(node: LinkNode, scratch: LinkKnapsack, reach: float) -> float:
    """Return the bound on the unplaced buyers. Write `taken`, `excess`, and perhaps `regret`."""
    bound = magnitude = 0.0
    for index in range(node.counters[UNPLACED]):
        multiplier = node.multiplier[node.unplaced[index]]
        bound, magnitude = bound + multiplier, magnitude + abs(multiplier)
    fill(node.excess, node.buyers, -1.0)
    for seller in range(node.sellers):
        first, count = node.first[seller], node.first[seller + 1] - node.first[seller]
        owner, taken = part(node.owner, first, count), part(node.taken, first, count)
        for index in range(count):
            scratch.gain[index] = node.worth[first + index] - node.multiplier[owner[index]]
        need, regret = part(node.size, first, count), part(node.regret, first, count)
        knapsack = LinkKnapsack(need, scratch.gain, taken, regret, *scratch[4:])
        gain, short, work = solve_knapsack(
            knapsack, count, node.free[seller], 1.5 * node.margin[seller], reach
        )
        node.margin[seller] = 0.5 * node.margin[seller] + 0.5 * min(short, gain)
        bound, magnitude = bound + gain, magnitude + gain
        node.counters[WORK] += work
        for index in range(count):
            node.excess[owner[index]] += taken[index]
    # The most that rounding can hide.
    return bound + magnitude * 2.0**-52 * (node.counters[UNPLACED] + node.sellers)
