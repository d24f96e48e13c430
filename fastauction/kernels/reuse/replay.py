"""The run without one winner, found by redoing only the turns that its absence can change.

A turn depends on nothing but the blocks of the buyer's earlier neighbours, and takes the first free
block in a fixed order. So it can change in three ways only: a neighbour has freed a block that
comes before the buyer's own, a neighbour has taken a block that overlaps its own, or the buyer has
lost the block that it held in a cheaper level. Each such cause waits in a heap, under the next turn
that it affects.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.reserve import meets_reserve
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .blocks import (
    NOWHERE,
    Block,
    BlockSearch,
    HeldBlocks,
    block_of,
    first_free_block,
    hold,
    no_block,
    overlap,
    take_blocks,
    take_search,
)
from .heap import Heap, empty_out, has_items, least_key, pop, push, take_heap
from .hubs import is_hub
from .nodes import Nodes, holds_at
from .orders import Supply

_FREED, _TAKEN, _DISPLACED = range(3)
_LOW = 2**30 - 1  # Masks a node or an entry, in a cause.


class Auction(NamedTuple):
    supply: Supply
    nodes: Nodes
    search: BlockSearch
    won: HeldBlocks  # The allocation.
    trial: HeldBlocks  # The run without a winner. Between replays it equals `won`.
    changed: Span[int]  # `changed[0]` counts the nodes after it: those where `trial` differs.
    causes: Heap
    bars_a_hub: Span[int]  # Per node: see `hubs`.


@kernel
def take_auction(market: MarketView, supply: Supply, nodes: Nodes, arena: Span[int]) -> Auction:
    return Auction(
        supply,
        nodes,
        take_search(market, arena),
        take_blocks(market, arena),
        take_blocks(market, arena),
        take(arena, market.buyers + 1, np.int32),
        take_heap(3 * market.buyers, arena),  # A node is at most one cause of each kind.
        take(arena, market.buyers, np.uint8),
    )


@inline
def turn_of(nodes: Nodes, level: int, node: int) -> int:
    """Return a number that puts turns in the order in which they are taken."""
    return level << 32 | nodes.rank[node]


@inline
def free_block(
    market: MarketView, auction: Auction, node: int, level: int, entries_end: int
) -> Block:
    supply, nodes, search = auction.supply, auction.nodes, auction.search
    return first_free_block(market, supply, nodes, auction.trial, search, node, level, entries_end)


@inline
def take_turn(market: MarketView, auction: Auction, node: int, level: int) -> Block:
    """Return the block that a waiting node gets in a level."""
    if not meets_ask(auction, node, level):
        return no_block()
    return free_block(market, auction, node, level, auction.nodes.later[node])


@inline
def meets_ask(auction: Auction, node: int, level: int) -> bool:
    nodes = auction.nodes
    return meets_reserve(nodes.bid[node], nodes.demand[node], auction.supply.ask[level])


@inline
def withdraw(auction: Auction, winner: int) -> None:
    """Start the run without a winner."""
    empty_out(auction.causes)
    auction.changed[0] = 0
    _change(auction, winner, no_block())


@inline
def restore(auction: Auction) -> None:
    for index in range(1, auction.changed[0] + 1):
        node = auction.changed[index]
        hold(auction.trial, node, block_of(auction.won, node))


@kernel
def replay_through(market: MarketView, auction: Auction, last_turn: int) -> None:
    """Bring `auction.trial` up to date for every turn up to and including `last_turn`."""
    causes, previous, absent = auction.causes, -1, auction.changed[1]
    while has_items(causes) and least_key(causes) <= last_turn and not is_set(market.stop):
        turn, cause = pop(causes)
        kind, node, entry = cause >> 60, cause >> 30 & _LOW, cause & _LOW
        if kind != _DISPLACED:
            _pass_on(auction, kind, node, entry + 1)
            node = auction.nodes.neighbour[entry]
        if turn != previous and node != absent:
            _redo(market, auction, node, turn >> 32)
        previous = turn


@inline
def _redo(market: MarketView, auction: Auction, node: int, level: int) -> None:
    held, level_end = block_of(auction.trial, node), auction.supply.level_end[level]
    if held.place < level:
        return
    block = take_turn(market, auction, node, level)
    # A node that loses here keeps any block of a later level until its turn there says otherwise.
    if block != held and min(block.place, held.place) < level_end:
        _change(auction, node, block)
    if block.place == NOWHERE and auction.won.place[node] < level_end < market.sellers:
        turn = turn_of(auction.nodes, level_end, node)
        push(auction.causes, turn, _DISPLACED << 60 | node << 30)


@kernel
def _change(auction: Auction, node: int, block: Block) -> None:
    held, later = auction.trial.place[node], auction.nodes.later[node]
    if held == auction.won.place[node]:
        auction.changed[0] += 1
        auction.changed[auction.changed[0]] = node
    hold(auction.trial, node, block)
    if held != NOWHERE:
        _pass_on(auction, _FREED, node, later)
    if block.place != NOWHERE:
        _pass_on(auction, _TAKEN, node, later)


@inline
def _pass_on(auction: Auction, kind: int, node: int, first_entry: int) -> None:
    """Queue the next neighbour whose turn a freed or taken block can change."""
    nodes, trial = auction.nodes, auction.trial
    block = block_of(auction.won, node) if kind == _FREED else block_of(trial, node)
    for entry in range(first_entry, nodes.earlier[node + 1]):
        other = nodes.neighbour[entry]
        place = trial.place[other]
        if kind == _FREED:
            affected = place > block.place or (place == block.place and trial.first[other] > 0)
            affected = affected and (not is_hub(nodes, other) or auction.bars_a_hub[node] == 1)
        else:
            affected = place == block.place and overlap(block, block_of(trial, other))
        if affected and holds_at(nodes, entry, block.place):
            turn = turn_of(nodes, auction.supply.level[block.place], other)
            push(auction.causes, turn, kind << 60 | node << 30 | entry)
            return
