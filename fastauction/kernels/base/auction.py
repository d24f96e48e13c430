"""What every mechanism works on: a view of one market, an allocation, and scratch space.

A mechanism is a module with three kernels, which `driver.runs` calls in this order:

take_scratch(market, arena) -> state
    Take scratch space from the arena. It may not be there yet: see `has_room`. A mechanism that
    can `refuse` a market also has a string LIMIT, which says why.
prepare(market, state)
    Do the work that all runs on this market share, such as sorting.
run(market, state, allocation, absent, probing) -> float
    Overwrite `allocation.seller` with the result of clearing the market without the buyer `absent`;
    the rest of the allocation is the mechanism's to use. The first run has NOBODY absent, and may
    leave checkpoints in `state`; later runs each leave out one of its winners. With `probing`,
    return that winner's critical bid instead, and leave the allocation in any condition.

It may have a fourth, which shares work between the runs that price its winners:

price(market, state, winner, step, critical) -> float
    After the first run, return a winner's critical bid, or else its Vickrey price; or return NaN,
    to leave that to `run`. The winners among `winner + step`, `winner + 2 * step`, ... are asked
    for next, so it may price them too and keep the results in `state`.

If its scratch space grows faster than the market does, it also has a plain function:

large_scratch(buyers, sellers, channels) -> int
    Bound those words, for any market whose sellers have up to so many channels each.
"""

from typing import NamedTuple

import numpy as np

from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .limits import MAX_CHANNELS
from .need import channels_needed
from .reserve import meets_reserve

NOBODY = -1
NEVER = MAX_CHANNELS + 1  # The need of a buyer on a seller that it cannot use.
REFUSED = 2**60  # What `refuse` adds to the words taken.
_HEADER = 2  # arena[0] counts the words taken, and arena[1] is the arena's size.


class MarketView(NamedTuple):
    buyers: int
    sellers: int
    demand: Span[float]
    bid: Span[float]
    channels: Span[int]
    width: Span[float]
    masked: bool
    eligible: Span[bool]  # Row by row, if masked.
    reserve: float
    stop: Span[int]  # Long loops give up once this is set; their result is then discarded.


class Allocation(NamedTuple):
    seller: Span[int]  # Per buyer, or NOBODY.
    held: Span[int]  # Per winner: its channels.
    free: Span[int]  # Per seller: its unsold channels.


@inline
def open_arena(arena: Span[int], words: int) -> None:
    arena[0] = _HEADER
    arena[1] = words


@inline
def has_room(arena: Span[int]) -> bool:
    """Say whether all that was taken so far lies within the arena, and so may be used."""
    return arena[0] <= arena[1]


@inline
def refuse(arena: Span[int]) -> None:
    """Mark the market as past a limit of the mechanism, whatever the size of the arena."""
    arena[0] |= REFUSED


@kernel
def take_allocation(market: MarketView, arena: Span[int]) -> Allocation:
    return Allocation(
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.int64),
    )


@inline
def takes_part(market: MarketView, buyer: int) -> bool:
    return meets_reserve(market.bid[buyer], market.demand[buyer], market.reserve)


@inline
def capped_need(demand: float, width: float) -> int:
    need = channels_needed(demand, width)
    return np.int32(need if need < NEVER else NEVER)  # type: ignore[return-value]


@inline
def can_use(market: MarketView, buyer: int, seller: int) -> bool:
    return not market.masked or market.eligible[buyer * market.sellers + seller]


@inline
def need_of(market: MarketView, buyer: int, seller: int) -> int:
    """Return the channels that a buyer would take on a seller, or NEVER."""
    if not can_use(market, buyer, seller):
        return NEVER
    return capped_need(market.demand[buyer], market.width[seller])


@inline
def reach(channels: int, width: float) -> float:
    """Return a bandwidth that no demand which fits in these channels exceeds.

    Kernels use it to skip hopeless pairs without a division; `need_of` decides the rest. It stays
    a bound when both sides are rounded to float32.
    """
    return channels * width * (1 + 1e-9)


@kernel
def clear_out(market: MarketView, allocation: Allocation) -> None:
    for buyer in range(market.buyers):
        allocation.seller[buyer] = NOBODY
    for seller in range(market.sellers):
        allocation.free[seller] = market.channels[seller]


@inline
def grant(allocation: Allocation, buyer: int, seller: int, need: int) -> None:
    allocation.seller[buyer] = seller
    allocation.held[buyer] = need
    allocation.free[seller] -= need


@inline
def release(allocation: Allocation, buyer: int) -> None:
    allocation.free[allocation.seller[buyer]] += allocation.held[buyer]
    allocation.seller[buyer] = NOBODY
