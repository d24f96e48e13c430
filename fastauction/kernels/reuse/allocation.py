"""The allocation of a market with conflicts.

A turn depends only on the turns of the buyer's earlier neighbours, so any order that takes those
first gives the same result as the order of rank. This one stays close to the order of the nodes,
and so to what is already in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .blocks import NOWHERE, block_of, hold, no_block
from .replay import Auction, take_turn

_DONE = -1


class PendingTurns(NamedTuple):
    stack: Span[int]  # Nodes, each of which waits for the turn of the next.
    unchecked: Span[int]  # Per node: the first entry that may still be due a turn, or _DONE.


@kernel
def take_pending(market: MarketView, arena: Span[int]) -> PendingTurns:
    return PendingTurns(take(arena, market.buyers, np.int32), take(arena, market.buyers, np.int32))


@kernel
def allocate(market: MarketView, auction: Auction, pending: PendingTurns) -> None:
    for place in range(market.sellers):
        auction.search.taken[place] = 0
    for node in range(market.buyers):
        hold(auction.trial, node, no_block())
    level = 0
    while level < market.sellers and not is_set(market.stop):
        for node in range(market.buyers):
            waits = auction.trial.place[node] == NOWHERE
            pending.unchecked[node] = auction.nodes.earlier[node] if waits else _DONE
        for node in range(market.buyers):
            if pending.unchecked[node] != _DONE:
                _take_turns_up_to(market, auction, pending, node, level)
        level = auction.supply.level_end[level]
    for node in range(market.buyers):
        hold(auction.won, node, block_of(auction.trial, node))


@inline
def _take_turns_up_to(
    market: MarketView, auction: Auction, pending: PendingTurns, last: int, level: int
) -> None:
    """Give a node its turn, after all those that it depends on."""
    nodes, (stack, unchecked) = auction.nodes, pending
    stack[0], depth = last, 0
    while depth >= 0 and not is_set(market.stop):
        node = stack[depth]
        entry, later = unchecked[node], nodes.later[node]
        while entry < later and unchecked[nodes.neighbour[entry]] == _DONE:
            entry += 1
        if entry < later:
            unchecked[node], stack[depth + 1] = entry + 1, nodes.neighbour[entry]
            depth += 1
        else:
            hold(auction.trial, node, take_turn(market, auction, node, level))
            unchecked[node] = _DONE
            depth -= 1
