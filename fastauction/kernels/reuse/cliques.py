"""The allocation and the prices of a clique: a part of the market in which every pair conflicts.

A market without conflicts is one clique. Each channel is sold once there, and a seller's free
channels stay in one run, so a count per seller stands in for the neighbours' blocks. A tree over
the sellers finds the first one with room.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, reach
from ..lang.bitset import lowest_bit
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .blocks import NOWHERE, Block, hold, no_block
from .nodes import bid_to_match, need_at
from .orders import Supply, may_undercut
from .replay import Auction, meets_ask


class Unsold(NamedTuple):
    free: Span[int]  # Per place.
    leaves: int
    widest: Span[float]  # Item 1 is the root, and item `leaves + place` is the reach of a place.
    place_without: Span[int]  # Per node, in the run without a winner.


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
def allocate_clique(market: MarketView, auction: Auction, unsold: Unsold, first: int) -> None:
    """Fill `auction.won` for the clique that begins at a node."""
    supply, nodes, won = auction.supply, auction.nodes, auction.won
    for node in range(first, nodes.clique_end[first]):
        hold(won, node, no_block())
    _run_without(market, auction, unsold, first, NOBODY, False)
    # The first winner of a seller gets its lowest block, and the second may get its highest.
    bottom, top = unsold.free, unsold.widest
    for place in range(market.sellers):
        bottom[place], top[place] = 0, supply.tries_the_top
    for turn in range(first, nodes.clique_end[first]):
        node = nodes.by_rank[turn]
        place = unsold.place_without[node]
        if place != NOWHERE:
            need, channel = need_at(market, supply, nodes, node, place), bottom[place]
            if channel > 0 and top[place]:
                channel, top[place] = supply.channels[place] - need, False
            else:
                bottom[place] += need
            hold(won, node, Block(place, channel, channel + need))


@inline
def price_in_clique(
    market: MarketView, auction: Auction, unsold: Unsold, winner: int, critical: bool
) -> float:
    """Return a winner's critical bid, or else its Vickrey price."""
    nodes, first = auction.nodes, auction.nodes.clique[winner]
    price = _run_without(market, auction, unsold, first, winner, critical)
    if critical:
        return price
    gained, lost = 0.0, 0.0
    for node in range(first, nodes.clique_end[winner]):  # These are in the order of the buyers.
        change = int(unsold.place_without[node] != NOWHERE) - int(
            auction.won.place[node] != NOWHERE
        )
        gained += nodes.bid[node] * (change > 0)
        lost += nodes.bid[node] * (change < 0 and node != winner)
    return gained - lost


@kernel
def _run_without(
    market: MarketView, auction: Auction, unsold: Unsold, first: int, absent: int, probing: bool
) -> float:
    """Fill `unsold.place_without`. With `probing`, return the winner's critical bid instead."""
    supply, nodes = auction.supply, auction.nodes
    level, first_turn = _resume(market, auction, unsold, first, absent)
    price, demand = np.inf, nodes.demand[absent] if probing else 0.0
    while may_undercut(market, supply, level, demand, price):
        floor = supply.ask[level] * demand
        level_end, room = supply.level_end[level], NOWHERE
        _open_level(supply, unsold, level)
        for turn in range(first_turn, nodes.clique_end[first]):
            node = nodes.by_rank[turn]
            if nodes.demand[node] > unsold.widest[1] or unsold.place_without[node] != NOWHERE:
                continue
            if is_set(market.stop):
                return np.nan
            place = _first_with_room(market, auction, unsold, node, level, level_end)
            if node == absent:
                room = place if probing else NOWHERE
            elif place != NOWHERE and meets_ask(auction, node, level):
                _grant(market, auction, unsold, node, place)
                if place != room:
                    continue
                room = _first_with_room(market, auction, unsold, absent, room, level_end)
                if room == NOWHERE:
                    price = min(price, max(bid_to_match(nodes, absent, node), floor))
                    if not may_undercut(market, supply, level_end, demand, price):
                        break
        price = floor if room != NOWHERE else price
        _close_level(supply, unsold, level)
        level, first_turn = level_end, first
    return price


@inline
def _resume(
    market: MarketView, auction: Auction, unsold: Unsold, first: int, absent: int
) -> tuple[int, int]:
    """Keep the grants made before the turn that `absent` won. Return its level, and that turn."""
    supply, won = auction.supply, auction.won
    for place in range(market.sellers):
        unsold.free[place] = supply.channels[place]
    for item in range(2 * unsold.leaves):
        unsold.widest[item] = 0.0
    level = 0 if absent == NOBODY else supply.level[won.place[absent]]
    kept, own_turn = 0 if absent == NOBODY else supply.level_end[level], first
    for turn in range(first, auction.nodes.clique_end[first]):
        node = auction.nodes.by_rank[turn]
        if node == absent:
            kept, own_turn = level, turn
        place = won.place[node]
        unsold.place_without[node] = place if place < kept else NOWHERE
        if place < kept:
            unsold.free[place] -= won.end[node] - won.first[node]
    return level, own_turn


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
def _grant(market: MarketView, auction: Auction, unsold: Unsold, node: int, place: int) -> None:
    supply, unsold.place_without[node] = auction.supply, place
    unsold.free[place] -= need_at(market, supply, auction.nodes, node, place)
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
    market: MarketView, auction: Auction, unsold: Unsold, node: int, place: int, level_end: int
) -> int:
    """Return the first place of the open level, from `place` on, where a buyer fits."""
    widest, demand = unsold.widest, auction.nodes.demand[node]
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
        if need_at(market, auction.supply, auction.nodes, node, place) <= unsold.free[place]:
            return place
        place += 1
    return NOWHERE
