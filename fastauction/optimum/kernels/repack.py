"""Local search for a way to place given winners, through placements that overload sellers.

Each move takes an overloaded seller and a random partner, and tries every way to divide a few of
their buyers between the two. Where that does not help, the seller's overload counts for more from
then on, which pushes the trouble elsewhere.

That suits a short search from a good start. A patient search pushes far more gently, and lets the
urgency fade. Half of its moves only stir two random sellers, so that later ones meet new sets.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.lang.compiler import entry, inline, kernel
from ...kernels.lang.grid import Grid, spans_of
from ...kernels.lang.span import Span
from .node import WINS

MOVED = 10  # The most buyers in one move.
_END = -1
_URGING, _FADING = 0.02, 0.95


class Repacking(NamedTuple):
    buyers: int
    sellers: int
    patient: bool
    need: Grid[int]  # Indexed [seller][buyer].
    channels: Span[int]
    seller: Span[int]  # Per buyer. It may also be LOSES, or WINS for one who is yet to be placed.
    excess: Span[int]  # Per seller: its load less its channels.
    urgency: Span[float]
    head: Span[int]  # Per seller: the first of its buyers, whom `link` chains together.
    link: Span[int]
    moved: Span[int]
    random: Span[int]  # The state of a linear congruential generator.
    moves: Span[int]  # `moves[0]` counts them.


@inline
def _draw(packing: Repacking, count: int) -> int:
    packing.random[0] = (packing.random[0] * 1664525 + 1013904223) & 0xFFFFFFFF
    return packing.random[0] * count >> 32


@inline
def _put(packing: Repacking, buyer: int, seller: int) -> None:
    packing.seller[buyer] = seller
    packing.excess[seller] += packing.need[seller][buyer]
    packing.link[buyer], packing.head[seller] = packing.head[seller], buyer


@kernel
def _load(packing: Repacking) -> None:
    """Chain the buyers together, and put each who has no seller yet where it overloads least."""
    sellers = packing.sellers
    for seller in range(sellers):
        packing.head[seller], packing.urgency[seller] = _END, 1.0
        packing.excess[seller] = -packing.channels[seller]
    for buyer in range(packing.buyers):
        if packing.seller[buyer] >= 0:
            _put(packing, buyer, packing.seller[buyer])
    for buyer in range(packing.buyers - 1, -1, -1):
        if packing.seller[buyer] == WINS:
            chosen, least = 0, np.inf
            for seller in range(sellers):
                if packing.excess[seller] + packing.need[seller][buyer] < least:
                    chosen, least = seller, packing.excess[seller] + packing.need[seller][buyer]
            _put(packing, buyer, chosen)


@kernel
def _lift(packing: Repacking, seller: int, count: int, most: int) -> int:
    """Unchain up to `most` random buyers of a seller, and list them in `moved` after `count`."""
    left, buyer = 0, packing.head[seller]
    while buyer != _END:
        left, buyer = left + 1, packing.link[buyer]
    before, buyer = _END, packing.head[seller]
    while buyer != _END and most:
        if _draw(packing, left) < most:
            packing.moved[count] = buyer
            count, most = count + 1, most - 1
            if before == _END:
                packing.head[seller] = packing.link[buyer]
            else:
                packing.link[before] = packing.link[buyer]
        else:
            before = buyer
        left, buyer = left - 1, packing.link[buyer]
    return count


@kernel
def _divide(packing: Repacking, first: int, second: int, count: int) -> None:
    """Give the lifted buyers back in the way that overloads the two sellers least."""
    moved, need = packing.moved, packing.need
    excess, other_excess = packing.excess[first], packing.excess[second]
    urgency, other_urgency = packing.urgency[first], packing.urgency[second]
    before = least = urgency * max(excess, 0) + other_urgency * max(other_excess, 0)
    division = 0  # A bit per buyer, set if it is with the first seller.
    for index in range(count):
        host = packing.seller[moved[index]]
        packing.excess[host] -= need[host][moved[index]]
        division |= (host == first) << index
    best = division
    for step in range(1, 1 << count):  # A Gray code: each step moves one buyer.
        index = 0
        while not step >> index & 1:
            index += 1
        division ^= 1 << index
        sign = 2 * (division >> index & 1) - 1
        excess += sign * need[first][moved[index]]
        other_excess -= sign * need[second][moved[index]]
        cost = urgency * max(excess, 0) + other_urgency * max(other_excess, 0)
        if cost < least or (cost == least and _draw(packing, 2)):
            least, best = cost, division
    for index in range(count):
        _put(packing, moved[index], first if best >> index & 1 else second)
    if least == before and packing.excess[first] > 0:
        packing.urgency[first] += (_URGING if packing.patient else 1.0) / packing.sellers


@entry
def repack(packing: Repacking, budget: int, fresh: bool) -> tuple[bool, int]:
    """Move winners until no seller is overloaded. Return whether that was reached, and the work.

    Start from `packing.seller` if `fresh`, and otherwise go on from where the last call ended.
    """
    return _repack(spans_of(packing), budget, fresh)


@kernel
def _repack(packing: Repacking, budget: int, fresh: bool) -> tuple[bool, int]:
    if fresh:
        _load(packing)
    sellers, overloaded, work = packing.sellers, 0, 0
    while True:
        looked = 0
        while looked == 0 or packing.excess[overloaded] <= 0:
            overloaded, looked = overloaded + 1 if overloaded + 1 < sellers else 0, looked + 1
            if looked > sellers:
                return True, work
        if work >= budget or sellers == 1:
            return False, work
        first, second = _choose_pair(packing, overloaded)
        count = _lift(packing, first, 0, MOVED // 2)
        count = _lift(packing, second, count, MOVED - count)
        _divide(packing, first, second, count)
        work += 130 + looked + (3 << count)
        packing.moves[0] += 1
        fades = packing.patient and packing.moves[0] % (sellers * sellers) == 0
        for seller in range(sellers if fades else 0):
            packing.urgency[seller] = 1 + (packing.urgency[seller] - 1) * _FADING


@inline
def _choose_pair(packing: Repacking, overloaded: int) -> tuple[int, int]:
    sellers, kind = packing.sellers, _draw(packing, 10) if packing.patient else 0
    first = _draw(packing, sellers) if 0 < kind <= 5 else overloaded
    second = _draw(packing, sellers - 1)
    second += second >= first
    for step in range(sellers if kind == 9 else 0):  # Now and then, seek a partner who has room.
        if packing.excess[(second + step) % sellers] < 0:
            return first, (second + step) % sellers
    return first, second
