"""The allocation and the prices of a market in which every pair of buyers conflicts.

Each channel is then sold once, and a seller's free channels stay in one run, so a count per seller
stands in for the neighbours' blocks. A tree over the sellers finds the first one with room.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, reach
from ..base.reserve import meets_reserve
from ..lang.bitset import lowest_bit
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .blocks import NOWHERE, Block, HeldBlocks, hold, no_block
from .orders import Priority, Supply, bid_to_match, may_undercut, need_at


class Unsold(NamedTuple):
    free: Span[int]  # Per place.
    leaves: int
    widest: Span[float]  # Item 1 is the root, and item `leaves + place` is the reach of a place.
    place_without: Span[int]  # Per buyer, in the run without a winner.


@kernel
def take_unsold(market: MarketView, arena: Span[int]) -> Unsold:
    leaves = 1
    while leaves <= market.sellers:
        leaves *= 2
    return Unsold(
        take(arena, market.sellers, np.int64),
        leaves,
        take(arena, 2 * leaves, np.float64),
        take(arena, market.buyers, np.int32),
    )


@kernel
def allocate(
    market: MarketView, supply: Supply, priority: Priority, unsold: Unsold, won: HeldBlocks
) -> None:
    """Fill `won`, whose nodes are the buyers."""
    for buyer in range(market.buyers):
        hold(won, buyer, no_block())
    run_without(market, supply, priority, unsold, won, NOBODY, False)
    # The first winner of a seller gets its lowest block, and the second may get its highest.
    bottom, top = unsold.free, unsold.widest
    for place in range(market.sellers):
        bottom[place], top[place] = 0, supply.tries_the_top
    for rank in range(priority.ranking.size):
        buyer = priority.ranking.order[rank]
        place = unsold.place_without[buyer]
        if place != NOWHERE:
            need, first = need_at(market, supply, buyer, market.demand[buyer], place), bottom[place]
            if first > 0 and top[place]:
                first, top[place] = supply.channels[place] - need, False
            else:
                bottom[place] += need
            hold(won, buyer, Block(place, first, first + need))


@kernel
def run_without(
    market: MarketView,
    supply: Supply,
    priority: Priority,
    unsold: Unsold,
    won: HeldBlocks,
    absent: int,
    probing: bool,
) -> float:
    """Fill `unsold.place_without`. With `probing`, return the winner's critical bid instead."""
    order, count = priority.ranking
    level, first_rank = _resume(market, supply, priority, unsold, won, absent)
    price, demand = np.inf, market.demand[absent] if probing else 0.0
    while may_undercut(market, supply, level, demand, price):
        floor = supply.ask[level] * demand
        level_end, room = supply.level_end[level], NOWHERE
        _open_level(supply, unsold, level)
        for rank in range(first_rank, count):
            buyer = order[rank]
            if market.demand[buyer] > unsold.widest[1] or unsold.place_without[buyer] != NOWHERE:
                continue
            if is_set(market.stop):
                return np.nan
            place = _first_with_room(market, supply, unsold, buyer, level, level_end)
            if buyer == absent:
                room = place if probing else NOWHERE
            elif place != NOWHERE and _meets_ask(market, supply, buyer, level):
                _grant(market, supply, unsold, buyer, place)
                if place != room:
                    continue
                room = _first_with_room(market, supply, unsold, absent, room, level_end)
                if room == NOWHERE:
                    needed = bid_to_match(market.bid, priority.scale, absent, buyer)
                    price = min(price, max(needed, floor))
                    if not may_undercut(market, supply, level_end, demand, price):
                        break
        price = floor if room != NOWHERE else price
        _close_level(supply, unsold, level)
        level, first_rank = level_end, 0
    return price


@inline
def _meets_ask(market: MarketView, supply: Supply, buyer: int, level: int) -> bool:
    return meets_reserve(market.bid[buyer], market.demand[buyer], supply.ask[level])


@inline
def _resume(
    market: MarketView,
    supply: Supply,
    priority: Priority,
    unsold: Unsold,
    won: HeldBlocks,
    absent: int,
) -> tuple[int, int]:
    """Keep the grants made before the turn that `absent` won. Return that turn's level and rank."""
    for place in range(market.sellers):
        unsold.free[place] = supply.channels[place]
    for item in range(2 * unsold.leaves):
        unsold.widest[item] = 0.0
    level = 0 if absent == NOBODY else supply.level[won.place[absent]]
    kept, own_rank = 0 if absent == NOBODY else supply.level_end[level], 0
    for rank in range(market.buyers):
        buyer = priority.ranking.order[rank]
        if buyer == absent:
            kept, own_rank = level, rank
        place = won.place[buyer]
        unsold.place_without[buyer] = place if place < kept else NOWHERE
        if place < kept:
            unsold.free[place] -= won.end[buyer] - won.first[buyer]
    return level, own_rank


@inline
def _open_level(supply: Supply, unsold: Unsold, level: int) -> None:
    for place in range(level, supply.level_end[level]):
        unsold.widest[unsold.leaves + place] = reach(unsold.free[place], supply.width[place])
    _mend(unsold, level, supply.level_end[level] - 1)


@inline
def _close_level(supply: Supply, unsold: Unsold, level: int) -> None:
    for place in range(level, supply.level_end[level]):
        unsold.widest[unsold.leaves + place] = 0.0
    _mend(unsold, level, supply.level_end[level] - 1)


@inline
def _grant(market: MarketView, supply: Supply, unsold: Unsold, buyer: int, place: int) -> None:
    unsold.place_without[buyer] = place
    unsold.free[place] -= need_at(market, supply, buyer, market.demand[buyer], place)
    unsold.widest[unsold.leaves + place] = reach(unsold.free[place], supply.width[place])
    _mend(unsold, place, place)


@inline
def _mend(unsold: Unsold, first_place: int, last_place: int) -> None:
    """Recompute the items above a run of places."""
    widest, low, high = unsold.widest, unsold.leaves + first_place, unsold.leaves + last_place
    while low > 1:
        low, high = low >> 1, high >> 1
        item = low
        while item <= high:
            widest[item] = max(widest[2 * item], widest[2 * item + 1])
            item += 1


@inline
def _first_with_room(
    market: MarketView, supply: Supply, unsold: Unsold, buyer: int, place: int, level_end: int
) -> int:
    """Return the first place of the open level, from `place` on, where a buyer fits."""
    widest, demand = unsold.widest, market.demand[buyer]
    while place < level_end:
        item = unsold.leaves + place
        item >>= lowest_bit(item)  # The largest subtree that starts at this place.
        while widest[item] < demand:
            item += 1
            item >>= lowest_bit(item)
            if item == 1:
                return NOWHERE
        while item < unsold.leaves:
            item = 2 * item + int(widest[2 * item] < demand)
        place = item - unsold.leaves
        if need_at(market, supply, buyer, demand, place) <= unsold.free[place]:
            return place
        place += 1
    return NOWHERE


@kernel
def displaced_bids(market: MarketView, unsold: Unsold, won: HeldBlocks, winner: int) -> float:
    """After `run_without`, return the bids that it gained, less those of others that it lost."""
    gained, lost = 0.0, 0.0
    for buyer in range(market.buyers):
        change = int(unsold.place_without[buyer] != NOWHERE) - int(won.place[buyer] != NOWHERE)
        gained += market.bid[buyer] * (change > 0)
        lost += market.bid[buyer] * (change < 0 and buyer != winner)
    return gained - lost
