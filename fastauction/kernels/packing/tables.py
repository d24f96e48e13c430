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
from ..lang.lanes import (
    LANES,
    bits,
    lane_numbers,
    load,
    padded,
    permuted,
    permutes_quickly,
    splat,
    store,
    where,
)
from ..lang.span import Span, is_set, part, take, take_aligned

SWAMPED = 2.0**-12  # A difference this much smaller than its terms has lost too many digits.
_SHORT = 3 * LANES  # A row of up to so many cells stays in registers.


class KnapsackTable(NamedTuple):
    need: Span[int]  # Per item, filled by the caller; from 1 to the capacity.
    bid: Span[float]
    best: Span[float]  # LANES of -inf, and then a sum per number of channels.
    taken: Span[int]  # A byte per item and block of the row.
    chosen: Span[int]


@kernel
def take_table(arena: Span[int], items: int, capacity: int, cells: int) -> KnapsackTable:
    """`cells` bounds items x padded(capacity + 1) over the knapsacks to come."""
    return KnapsackTable(
        take(arena, items, np.int64),
        take(arena, items, np.float64),
        take_aligned(arena, LANES + padded(max(capacity + 1, _SHORT)), np.float64),
        take(arena, cells // LANES, np.uint8),
        take(arena, items, np.int64),
    )


@inline
def tabulate(table: KnapsackTable, items: int, capacity: int, stop: Span[int]) -> int:
    """Fill the table, and return the number of leading large items that it leaves out."""
    large = 0
    while large < items and 2 * table.need[large] > capacity:
        large += 1
    best, blocks = table.best, capacity // LANES + 1
    store(best, 0, -np.inf)
    if capacity < _SHORT and permutes_quickly():
        _tabulate_short(table, items, large, blocks)
        return large
    for block in range(blocks):
        store(best, LANES * (block + 1), 0.0)
    for item in range(items - 1, large - 1, -1):
        if is_set(stop):
            break
        need, bid = table.need[item], table.bid[item]
        taken = part(table.taken, item * blocks, blocks)
        for block in range(blocks - 1, need // LANES - 1, -1):
            cell = LANES * (block + 1)
            without, including = load(best, cell), load(best, cell - need) + bid
            taken[block] = bits(including >= without)
            store(best, cell, where(including > without, including, without))
    return large


@inline
def _tabulate_short(table: KnapsackTable, items: int, large: int, blocks: int) -> None:
    """In memory, a read across two blocks that were just written would stall the processor."""
    low = middle = high = splat(0.0)
    nothing = splat(-np.inf)
    for item in range(items - 1, large - 1, -1):
        rest, bid = lane_numbers() - table.need[item], table.bid[item]
        lane, same_block, one_back = rest & (LANES - 1), rest >= 0, rest >= -LANES
        from_low, from_middle = permuted(low, lane), permuted(middle, lane)
        earlier = where(one_back, from_middle, where(rest >= -2 * LANES, from_low, nothing))
        new_high = where(same_block, permuted(high, lane), earlier) + bid
        new_middle = where(same_block, from_middle, where(one_back, from_low, nothing)) + bid
        new_low = where(same_block, from_low, nothing) + bid
        # The choices of a block that the row lacks are overwritten.
        table.taken[item * blocks + blocks - 1] = bits(new_high >= high)
        table.taken[item * blocks + min(blocks - 1, 1)] = bits(new_middle >= middle)
        table.taken[item * blocks] = bits(new_low >= low)
        high = where(new_high > high, new_high, high)
        middle = where(new_middle > middle, new_middle, middle)
        low = where(new_low > low, new_low, low)
    store(table.best, LANES, low)
    store(table.best, 2 * LANES, middle)
    store(table.best, 3 * LANES, high)


@inline
def best_within(table: KnapsackTable, large: int, channels: int) -> tuple[float, int]:
    """Return the greatest sum of bids in `channels`, and the large item it uses or NOBODY."""
    total, large_item = table.best[LANES + channels], NOBODY
    for item in range(large - 1, -1, -1):
        rest = max(channels - table.need[item], -1)
        including = table.bid[item] + table.best[LANES + rest]
        large_item = item if including >= total else large_item
        total = max(total, including)
    return total, large_item


@inline
def _takes(table: KnapsackTable, item: int, capacity: int, room: int) -> bool:
    """Say whether the best set in `room` channels, from this item of the table on, holds it."""
    choices = table.taken[item * (capacity // LANES + 1) + (room >> 3)]
    return table.need[item] <= room and choices >> (room & 7) & 1 == 1


@inline
def choose(table: KnapsackTable, items: int, large: int, capacity: int) -> int:
    """List the best set in `table.chosen`, and return its size."""
    count, room, large_item = 0, capacity, best_within(table, large, capacity)[1]
    if large_item != NOBODY:
        table.chosen[0] = large_item
        count, room = 1, capacity - table.need[large_item]
    for item in range(large, items):
        if _takes(table, item, capacity, room):
            table.chosen[count] = item
            count, room = count + 1, room - table.need[item]
    return count


@inline
def loss_within(table: KnapsackTable, items: int, large: int, capacity: int, less: int) -> float:
    """Return best(capacity) - best(less). It is infinite if `less` is -1."""
    total = best_within(table, large, capacity)[0]
    loss = total - best_within(table, large, less)[0]
    return exact_loss(table, items, large, capacity, less) if loss < total * SWAMPED else loss


@kernel
def exact_loss(table: KnapsackTable, items: int, large: int, capacity: int, less: int) -> float:
    """Return best(capacity) - best(less) from the items that only one of the two sets holds.

    In a difference of the two sums, a huge bid in both would swamp the rest.
    """
    large_items = best_within(table, large, capacity)[1], best_within(table, large, less)[1]
    loss, room, other_room = 0.0, capacity, less
    for item in range(items):
        held, still_held = item == large_items[0], item == large_items[1]
        if item >= large:
            held = _takes(table, item, capacity, room)
            still_held = _takes(table, item, capacity, other_room)
        room -= table.need[item] * held
        other_room -= table.need[item] * still_held
        loss += table.bid[item] * (int(held) - int(still_held))
    return loss
