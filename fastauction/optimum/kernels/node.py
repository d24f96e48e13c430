"""One node of the exact search: what has been decided about each buyer, and what follows from it.

Buyers are sorted by demand, then by falling bid. One dominates a later one if it bids at least as
much and may use every seller that the later one may. Exchanging the two never hurts, so some
optimum serves every buyer who dominates a winner, and the search looks at no other allocations.
"""

from typing import NamedTuple

from ...kernels.lang.compiler import inline, kernel
from ...kernels.lang.grid import Grid
from ...kernels.lang.span import Span
from .vectors import copy

# A buyer's fate. From 0 up, it is the seller with whom the buyer is placed.
LOSES, OPEN, WINS, ABSENT = -1, -2, -3, -4
BARRED = 2**40  # The need of a buyer on a seller that it may not use.


class Node(NamedTuple):
    buyers: int
    sellers: int
    value: Span[float]
    channels: Span[int]
    need: Grid[int]  # Indexed [seller][buyer].
    kind: Span[int]  # Sellers of one kind have equal rows of `need`.
    dominates: Grid[bool]  # Indexed [earlier buyer][later buyer].
    fate: Span[int]
    losers: Span[int]  # The least and the greatest number of buyers who go without.
    free: Span[int]  # Per seller: the channels that the placed buyers leave.
    centre: Span[float]  # The best multipliers so far: one per buyer, then one for `losers`.


@inline
def unplaced(fate: int) -> bool:
    return (fate == OPEN) | (fate == WINS)


@inline
def served(fate: int) -> bool:
    return (fate >= 0) | (fate == WINS)


@kernel
def _fits_somewhere(node: Node, buyer: int) -> bool:
    seller = node.sellers - 1
    while seller >= 0 and node.need[seller][buyer] > node.free[seller]:
        seller -= 1
    return seller >= 0


@kernel
def propagate(node: Node) -> bool:
    """Work out `free`, and the fates that the decided ones imply. Return False on a conflict."""
    fate, buyers = node.fate, node.buyers
    copy(node.free, node.sellers, node.channels)
    for buyer in range(buyers):
        if fate[buyer] >= 0:
            node.free[fate[buyer]] -= node.need[fate[buyer]][buyer]
            if node.free[fate[buyer]] < 0:
                return False
    for buyer in range(buyers):
        if unplaced(fate[buyer]) and not _fits_somewhere(node, buyer):
            if fate[buyer] == WINS:
                return False
            fate[buyer] = LOSES
        if fate[buyer] == LOSES:
            for later in range(buyer + 1, buyers):
                if node.dominates[buyer][later] and fate[later] != ABSENT:
                    if served(fate[later]):
                        return False
                    fate[later] = LOSES
    least = most = 0
    for buyer in range(buyers):
        if fate[buyer] == OPEN:
            for later in range(buyer + 1, buyers):
                if node.dominates[buyer][later] & served(fate[later]):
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
    fate, buyers = node.fate, node.buyers
    for buyer in range(buyers):
        if fate[buyer] != OPEN:
            continue
        if_lost = if_won = 0.0
        for other in range(buyers):
            if fate[other] == OPEN:
                margin = node.value[other] - node.centre[other] + node.centre[buyers]
                if other == buyer or node.dominates[buyer][other]:
                    if_lost += max(margin, 0.0)
                if other == buyer or node.dominates[other][buyer]:
                    if_won += max(-margin, 0.0)
        if if_lost >= gap:
            fate[buyer] = WINS
        elif if_won >= gap:
            fate[buyer] = LOSES
