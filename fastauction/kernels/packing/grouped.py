"""The knapsacks of eight branches in one table, for a seller with few channels.

The recurrence is that of `tables`, but each cell has a lane per branch, and the items are all the
contenders. One who is not waiting in a branch bids -inf there.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded, splat, store, where
from ..lang.span import Span, part, take, take_aligned
from .branches import Branches, next_marked, waits_in_group
from .tables import SWAMPED

MOST_CHANNELS = 63


class Grouped(NamedTuple):
    branches: Branches
    bid: Span[float]  # Per contender.
    best: Span[float]  # A cell of -inf, and then one per number of channels.
    taken: Span[int]  # Per number of channels, per contender: a bit for each branch.
    room: int  # The length of `taken`.


@kernel
def take_grouped(
    market: MarketView, arena: Span[int], branches: Branches, capacity: int
) -> Grouped:
    rows = min(capacity, MOST_CHANNELS) + 1
    room = min(rows, 24) * padded(market.buyers)
    return Grouped(
        branches,
        take(arena, market.buyers, np.float64),
        take_aligned(arena, (rows + 1) * LANES, np.float64),
        take(arena, room, np.uint8),
        room,
    )


@inline
def can_group(state: Grouped, contenders: int, capacity: int) -> bool:
    return capacity <= MOST_CHANNELS and (capacity + 1) * padded(contenders) <= state.room


@inline
def tabulate_group(state: Grouped, contenders: int, capacity: int, group: int) -> None:
    branches, best, stride = state.branches, state.best, padded(contenders)
    store(best, 0, -np.inf)
    for channels in range(capacity + 1):
        store(best, LANES * (channels + 1), 0.0)
    for cell in range((capacity + 1) * stride):
        state.taken[cell] = 0
    for item in range(contenders - 1, -1, -1):
        need, waits = branches.need[item], waits_in_group(branches, group, branches.contender[item])
        bid = where(waits, state.bid[item], splat(-np.inf))
        for channels in range(capacity, need - 1, -1):
            cell = LANES * (channels + 1)
            without, including = load(best, cell), load(best, cell - LANES * need) + bid
            state.taken[channels * stride + item] = bits(including >= without)
            store(best, cell, where(including > without, including, without))


@inline
def next_taken(state: Grouped, contenders: int, branch: int, after: int, room: int) -> int:
    """Return the first item of a branch's best set in `room` channels, among the contenders past
    `after`. If the set is empty, return `contenders`."""
    stride = padded(contenders)
    return next_marked(part(state.taken, room * stride, stride), branch, after, contenders)


@inline
def loss_in_group(state: Grouped, contenders: int, branch: int, capacity: int, less: int) -> float:
    """Return best(capacity) - best(less) in one branch. It is infinite if `less` is -1."""
    total = state.best[LANES * (capacity + 1) + branch % LANES]
    loss = total - state.best[LANES * (less + 1) + branch % LANES]
    if loss < total * SWAMPED:
        return _exact_loss(state, contenders, branch, capacity, less)
    return loss


@inline
def _exact_loss(state: Grouped, contenders: int, branch: int, room: int, other_room: int) -> float:
    """Add up only the items that one of the two best sets holds and the other does not."""
    loss, item = 0.0, NOBODY
    while True:
        held = next_taken(state, contenders, branch, item, room)
        still_held = next_taken(state, contenders, branch, item, other_room)
        item = min(held, still_held)
        if item == contenders:
            return loss
        room -= state.branches.need[item] * (held == item)
        other_room -= state.branches.need[item] * (still_held == item)
        loss += state.bid[item] * (int(held == item) - int(still_held == item))
