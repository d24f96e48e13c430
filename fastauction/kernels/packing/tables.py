"""One seller's knapsack, by dynamic programming.

Items come in order of priority. With best(t, c) the greatest sum of bids of items t, t + 1, ... in
c channels,

    best(t, c) = max(best(t + 1, c), bid[t] + best(t + 1, c - need[t])),

and a tie takes the item. So of two sets with equal sums, the chosen one holds the first item at
which they differ, and dropping an item that was not chosen never changes the choice.

Only one row of sums is kept, with a bit per cell for the choices. Leading items that need more than
half of the channels exclude one another, so they are compared directly and get no row.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded, store, where
from ..lang.span import Span, is_set, part, take

SWAMPED = 2.0**-12  # A difference this much smaller than its terms has lost too many digits.


class Packing(NamedTuple):
    need: Span  # Per item, filled by the caller; from 1 to the capacity.
    bid: Span
    best: Span  # LANES of -inf, and then a sum per number of channels.
    taken: Span  # A byte per item and block of the row.
    chosen: Span


@kernel
def take_packing(arena: Span[int], items: int, capacity: int, cells: int) -> Packing:
    """`cells` bounds items x padded(capacity + 1) over the knapsacks to come."""
    return Packing(
        take(arena, items, np.int64),
        take(arena, items, np.float64),
        take(arena, LANES + padded(capacity + 1), np.float64),
        take(arena, cells // LANES, np.uint8),
        take(arena, items, np.int64),
    )


@inline
def tabulate(packing: Packing, items: int, capacity: int, stop: Span[int]) -> int:
    """Fill the table, and return the number of leading large items that it leaves out."""
    large = 0
    while large < items and 2 * packing.need[large] > capacity:
        large += 1
    best, blocks = packing.best, capacity // LANES + 1
    store(best, 0, -np.inf)
    for block in range(blocks):
        store(best, LANES * (block + 1), 0.0)
    for item in range(items - 1, large - 1, -1):
        if is_set(stop):
            break
        need, bid = packing.need[item], packing.bid[item]
        taken = part(packing.taken, item * blocks, blocks)
        for block in range(blocks - 1, need // LANES - 1, -1):
            cell = LANES * (block + 1)
            without, including = load(best, cell), load(best, cell - need) + bid
            taken[block] = bits(including >= without)
            store(best, cell, where(including > without, including, without))
    return large


@inline
def best_within(packing: Packing, large: int, channels: int) -> tuple[float, int]:
    """Return the greatest sum of bids in `channels`, and the large item it uses or NOBODY."""
    total, leader = packing.best[LANES + channels], NOBODY
    for item in range(large - 1, -1, -1):
        rest = max(channels - packing.need[item], -1)
        including = packing.bid[item] + packing.best[LANES + rest]
        leader = item if including >= total else leader
        total = max(total, including)
    return total, leader


@inline
def _takes(packing: Packing, item: int, capacity: int, room: int) -> bool:
    """Say whether the best set in `room` channels, from this item of the table on, holds it."""
    choices = packing.taken[item * (capacity // LANES + 1) + (room >> 3)]
    return packing.need[item] <= room and choices >> (room & 7) & 1 == 1


@inline
def choose(packing: Packing, items: int, large: int, leader: int, capacity: int) -> int:
    """List the best set in `packing.chosen`, and return its size."""
    count, room = 0, capacity
    if leader != NOBODY:
        packing.chosen[0] = leader
        count, room = 1, capacity - packing.need[leader]
    for item in range(large, items):
        if _takes(packing, item, capacity, room):
            packing.chosen[count] = item
            count, room = count + 1, room - packing.need[item]
    return count


@inline
def loss_within(packing: Packing, items: int, large: int, capacity: int, less: int) -> float:
    """Return best(capacity) - best(less). It is infinite if `less` is -1."""
    total = best_within(packing, large, capacity)[0]
    loss = total - best_within(packing, large, less)[0]
    return exact_loss(packing, items, large, capacity, less) if loss < total * SWAMPED else loss


@kernel
def exact_loss(packing: Packing, items: int, large: int, capacity: int, less: int) -> float:
    """Return best(capacity) - best(less) from the items that only one of the two sets holds.

    In a difference of the two sums, a huge bid in both would swamp the rest.
    """
    leaders = best_within(packing, large, capacity)[1], best_within(packing, large, less)[1]
    loss, room, other_room = 0.0, capacity, less
    for item in range(items):
        held, still_held = item == leaders[0], item == leaders[1]
        if item >= large:
            held = _takes(packing, item, capacity, room)
            still_held = _takes(packing, item, capacity, other_room)
        room -= packing.need[item] * held
        other_room -= packing.need[item] * still_held
        loss += packing.bid[item] * (int(held) - int(still_held))
    return loss
