"""Every set of buyers that can win together, for markets of a few buyers.

Sellers are opened one at a time. A set that the earlier sellers can hold puts a load of 0 on the
new one. Any other set's least load is the least, over its members, of that member's need plus the
load of the rest. That takes sellers x buyers x 2^buyers steps, whatever the channel counts, and
one table answers the auction and all its VCG prices.
"""

import numpy as np
from numpy.typing import NDArray

from ...kernels.base.need import channels_needed
from ...kernels.lang.compiler import entry, kernel
from .bound import Floats, Ints, Offers

_TOO_MUCH = 2**40
_NEVER = -1

# The rows of the table, which has a column per set.
LOAD, OPENED, LAST, NEED = range(4)


@kernel
def _open(market: Offers, buyers: Ints, seller: int, table: Ints) -> None:
    """Extend the table by a seller. Note with whom, and by which member, each set first fits."""
    load, opened, last, need = table[LOAD], table[OPENED], table[LAST], table[NEED]
    channels = market.channels[seller]
    for member, buyer in enumerate(buyers):
        wanted = channels_needed(market.demand[buyer], market.width[seller])
        allowed = (
            len(market.eligible) == 0 or market.eligible[buyer * len(market.channels) + seller]
        )
        need[member] = int(wanted) if allowed and wanted <= channels else _TOO_MUCH
    for members in range(len(load)):
        if members == 0 or opened[members] != _NEVER:
            load[members] = 0
            continue
        least, chosen = _TOO_MUCH, 0
        for member in range(len(buyers)):
            if members >> member & 1:
                total = load[members ^ (1 << member)] + need[member]
                if total < least:
                    least, chosen = total, member
        load[members] = least if least <= channels else _TOO_MUCH
        if least <= channels:
            opened[members], last[members] = seller, chosen


@kernel
def _surplus(bid: Floats, buyers: Ints, these: int, those: int) -> float:
    """Return the welfare of one set less another's. Shared bids, however large, blur nothing."""
    gained = lost = 0.0
    for member, buyer in enumerate(buyers):
        if (these & ~those) >> member & 1:
            gained += bid[buyer]
        elif (those & ~these) >> member & 1:
            lost += bid[buyer]
    return gained - lost


@kernel
def _best_set(bid: Floats, buyers: Ints, opened: Ints, absent: int) -> int:
    best = 0
    for members in range(1, len(opened)):
        possible = opened[members] != _NEVER and not members & absent
        if possible and _surplus(bid, buyers, members, best) > 0:
            best = members
    return best


@entry
def solve_by_subsets(
    market: Offers, buyers: Ints, table: NDArray[np.int64], seller: Ints, price: Floats
) -> None:
    """Write the optimum among `buyers` into `seller`, and VCG prices unless `price` is empty."""
    table[OPENED, :] = _NEVER
    for opening in range(len(market.channels)):
        _open(market, buyers, opening, table)
    winners = rest = _best_set(market.bid, buyers, table[OPENED], 0)
    while rest:
        member = table[LAST, rest]
        seller[buyers[member]] = table[OPENED, rest]
        rest ^= 1 << member
        if len(price):
            rivals = _best_set(market.bid, buyers, table[OPENED], 1 << member)
            price[buyers[member]] = _surplus(market.bid, buyers, rivals, winners ^ (1 << member))
