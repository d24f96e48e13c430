"""One node of the exact search: what has been decided about each buyer, and what follows from it.

Buyers are sorted by demand, then by falling bid. One dominates a later one if it bids at least as
much and may use every seller that the later one may. Exchanging the two never hurts, so some
optimum serves every buyer who dominates a winner, and the search looks at no other allocations.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels.lang.compiler import entry, inline, kernel
from .bound import Floats, Ints

# A buyer's fate. From 0 up, it is the seller with whom the buyer is placed.
LOSES, OPEN, WINS, ABSENT = -1, -2, -3, -4
BARRED = 2**40  # The need of a buyer on a seller that it may not use.


class Node(NamedTuple):
    value: Floats
    channels: Ints
    need: Ints  # Indexed [seller, buyer].
    kind: Ints  # Sellers of one kind have equal rows of `need`.
    dominates: NDArray[np.bool_]  # Indexed [earlier buyer, later buyer].
    fate: NDArray[np.int16]
    losers: Ints  # The least and the greatest number of buyers who go without.
    free: Ints  # Per seller: the channels that the placed buyers leave.
    centre: Floats  # The best multipliers so far: one per buyer, then one for `losers`.


@inline
def unplaced(fate: int) -> bool:
    return (fate == OPEN) | (fate == WINS)


@inline
def served(fate: int) -> bool:
    return (fate >= 0) | (fate == WINS)


@entry
def find_dominance(value: Floats, allowed: NDArray[np.uint8], dominates: NDArray[np.bool_]) -> None:
    """`allowed` has a row of packed bits per buyer."""
    for later in range(len(value)):
        for earlier in range(later):
            covers = value[earlier] >= value[later]
            byte = 0
            while covers and byte < allowed.shape[1]:
                covers = allowed[later, byte] & ~allowed[earlier, byte] == 0
                byte += 1
            dominates[earlier, later] = covers


@entry
def sum_dominating_demand(demand: Floats, rank: Ints, tree: Floats, total: Floats) -> None:
    """Without a mask: add up the demand of each buyer's dominators, with a Fenwick tree.

    `rank` orders the buyers by falling bid, stably and from 1. `tree` starts as zeros.
    """
    for buyer in range(len(demand)):
        total[buyer] = 0.0
        index = rank[buyer]
        while index > 0:
            total[buyer] += tree[index]
            index -= index & -index
        index = rank[buyer]
        while index < len(tree):
            tree[index] += demand[buyer]
            index += index & -index


@kernel
def _fits_somewhere(node: Node, buyer: int) -> bool:
    seller = len(node.free) - 1
    while seller >= 0 and node.need[seller, buyer] > node.free[seller]:
        seller -= 1
    return seller >= 0


@kernel
def propagate(node: Node) -> bool:
    """Work out `free`, and the fates that the decided ones imply. Return False on a conflict."""
    fate, buyers = node.fate, len(node.fate)
    for seller in range(len(node.free)):
        node.free[seller] = node.channels[seller]
    for buyer in range(buyers):
        if fate[buyer] >= 0:
            node.free[fate[buyer]] -= node.need[fate[buyer], buyer]
            if node.free[fate[buyer]] < 0:
                return False
    for buyer in range(buyers):
        if unplaced(fate[buyer]) and not _fits_somewhere(node, buyer):
            if fate[buyer] == WINS:
                return False
            fate[buyer] = LOSES
        if fate[buyer] == LOSES:
            for later in range(buyer + 1, buyers):
                if node.dominates[buyer, later] and fate[later] != ABSENT:
                    if served(fate[later]):
                        return False
                    fate[later] = LOSES
    least = most = 0
    for buyer in range(buyers):
        if fate[buyer] == OPEN:
            for later in range(buyer + 1, buyers):
                if node.dominates[buyer, later] & served(fate[later]):
                    fate[buyer] = WINS
                    break
        most += not served(fate[buyer])
        least += not served(fate[buyer]) and fate[buyer] != OPEN
    return max(least, node.losers[0]) <= min(most, node.losers[1])


@kernel
def fix_by_margin(node: Node, gap: float) -> None:
    """Decide each buyer whose other fate would lower the bound at `centre` by `gap` or more.

    A loser takes those whom it dominates with it, and a winner those who dominate it.
    """
    fate, buyers = node.fate, len(node.fate)
    for buyer in range(buyers):
        if fate[buyer] != OPEN:
            continue
        if_lost = if_won = 0.0
        for other in range(buyers):
            if fate[other] == OPEN:
                margin = node.value[other] - node.centre[other] + node.centre[buyers]
                if other == buyer or node.dominates[buyer, other]:
                    if_lost += max(margin, 0.0)
                if other == buyer or node.dominates[other, buyer]:
                    if_won += max(-margin, 0.0)
        if if_lost >= gap:
            fate[buyer] = WINS
        elif if_won >= gap:
            fate[buyer] = LOSES
