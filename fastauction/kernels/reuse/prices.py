"""The prices of a market with conflicts, each from a replay without the winner."""

import numpy as np

from ..base.auction import NEVER, MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import is_set
from .blocks import NOWHERE, block_of, no_block, overlap
from .heap import has_items, pop, push
from .nodes import bid_to_match, holds_at, need_at
from .orders import may_undercut
from .replay import Auction, free_block, replay_through, restore, turn_of, withdraw


@kernel
def critical_bid(market: MarketView, auction: Auction, winner: int) -> float:
    """Return the least bid that a winner needs in any level of the run without it.

    It lost the levels before its own with the bid that it made, so those are left out.
    """
    supply, demand = auction.supply, auction.nodes.demand[winner]
    level, price = supply.level[auction.won.place[winner]], np.inf
    if _always_fits(market, auction, winner):
        return 0.0
    withdraw(auction, winner)
    while may_undercut(market, supply, level, demand, price):
        needed = _bid_needed(market, auction, winner, level)
        price = min(price, max(needed, supply.ask[level] * demand))
        level = supply.level_end[level]
    restore(auction)
    return price


@inline
def _always_fits(market: MarketView, auction: Auction, winner: int) -> bool:
    """Say whether a winner's neighbours are too few to block it, wherever their blocks lie."""
    supply, nodes = auction.supply, auction.nodes
    place, first, end = block_of(auction.won, winner)
    starts = supply.channels[place] - (end - first) + 1
    for entry in range(nodes.earlier[winner], nodes.earlier[winner + 1]):
        need = need_at(market, supply, nodes, nodes.neighbour[entry], place)
        if need != NEVER and holds_at(nodes, entry, place):
            starts -= need + (end - first) - 1
        if starts <= 0:
            return False
    return True


@inline
def _bid_needed(market: MarketView, auction: Auction, absent: int, level: int) -> float:
    """Return the bid that matches the neighbour whose block leaves the absent winner no room.

    That is 0 if room remains, and infinity if there is none at the winner's own turn.
    """
    nodes, room = auction.nodes, no_block()
    # Its own turn comes first. With a call outside the loop, LLVM would compile the replay twice.
    for entry in range(nodes.later[absent] - 1, nodes.earlier[absent + 1]):
        own = entry < nodes.later[absent]
        rival = absent if own else nodes.neighbour[entry]
        replay_through(market, auction, turn_of(nodes, level, rival))
        held = block_of(auction.trial, rival)
        if own or (overlap(room, held) and holds_at(nodes, entry, room.place)):
            room = free_block(market, auction, absent, level, entry + 1)
            if room.place == NOWHERE:
                return np.inf if own else bid_to_match(nodes, absent, rival)
    return 0.0


@kernel
def displaced_bids(market: MarketView, auction: Auction, winner: int) -> float:
    """Return the bids that a winner blocks, less those of others who lose once it is gone."""
    withdraw(auction, winner)
    replay_through(market, auction, market.sellers << 32)
    by_buyer = auction.causes  # Empty by now. It keeps the nodes' numbers out of the rounding.
    for index in range(2, auction.changed[0] + 1):
        node = auction.changed[index]
        wins = auction.trial.place[node] != NOWHERE
        if wins != (auction.won.place[node] != NOWHERE) and not is_set(market.stop):
            push(by_buyer, auction.nodes.buyer[node], int(wins))
    gained, lost = 0.0, 0.0
    while has_items(by_buyer) and not is_set(market.stop):
        buyer, wins_without = pop(by_buyer)
        gained += market.bid[buyer] * wins_without
        lost += market.bid[buyer] * (1 - wins_without)
    restore(auction)
    return gained - lost
