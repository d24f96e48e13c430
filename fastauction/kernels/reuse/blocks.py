"""The blocks that winners hold, and the search for a free one among a buyer's neighbours.

A seller with few channels is searched as the bits of one word. On any other, the neighbours' blocks
are taken from the lowest up, so neither time nor memory depends on the number of channels.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..base.limits import MAX_SELLERS
from ..lang.bitset import bit, lowest_bit
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .heap import Heap, empty_out, has_items, pop, push, take_heap
from .nodes import Nodes, holds_at, need_at
from .orders import Supply

NOWHERE = MAX_SELLERS  # The place of a buyer without a block. It comes after every seller's.
_WORD = 62  # The most channels that are searched as bits.


class Block(NamedTuple):
    place: int
    first: int
    end: int  # One past its last channel.


class HeldBlocks(NamedTuple):
    """A `Block` per node."""

    place: Span[int]
    first: Span[int]
    end: Span[int]


class BlockSearch(NamedTuple):
    holders: Span[int]  # The neighbours who hold a block in the level that is searched.
    taken: Span[int]  # Per place: their channels, as bits. All are 0 between searches.
    heap: Heap


@inline
def no_block() -> Block:
    return Block(NOWHERE, 0, 0)


@inline
def block_of(blocks: HeldBlocks, node: int) -> Block:
    return Block(blocks.place[node], blocks.first[node], blocks.end[node])


@inline
def hold(blocks: HeldBlocks, node: int, block: Block) -> None:
    blocks.place[node], blocks.first[node], blocks.end[node] = block


@inline
def overlap(one: Block, other: Block) -> bool:
    return one.place == other.place and one.first < other.end and other.first < one.end


@kernel
def take_blocks(market: MarketView, arena: Span[int]) -> HeldBlocks:
    return HeldBlocks(
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.int32),
    )


@kernel
def take_search(market: MarketView, arena: Span[int]) -> BlockSearch:
    return BlockSearch(
        take(arena, market.buyers, np.int32),
        take(arena, market.sellers, np.int64),
        take_heap(market.buyers, arena),
    )


@kernel
def first_free_block(
    market: MarketView,
    supply: Supply,
    nodes: Nodes,
    blocks: HeldBlocks,
    search: BlockSearch,
    node: int,
    level: int,
    entries_end: int,
) -> Block:
    """Return a node's first free block in a level, heeding its neighbours up to `entries_end`."""
    level_end, count = supply.level_end[level], 0
    for entry in range(nodes.earlier[node], entries_end):
        other = nodes.neighbour[entry]
        place = blocks.place[other]
        search.holders[count] = other
        count += int((level <= place) & (place < level_end) & holds_at(nodes, entry, place))
    for index in range(count):
        held = block_of(blocks, search.holders[index])
        search.taken[held.place] |= bit(held.end) - bit(held.first)

    found = no_block()
    for place in range(level, level_end):
        need = need_at(market, supply, nodes, node, place)
        channels, first = supply.channels[place], NOBODY
        if need <= channels <= _WORD:
            first = _among_bits(search.taken[place], channels, need, supply.tries_the_top)
        elif need <= channels:
            first = _among_blocks(supply, blocks, search, count, place, need)
        if first != NOBODY:
            found = Block(place, first, first + need)
            break

    for index in range(count):
        search.taken[blocks.place[search.holders[index]]] = 0
    return found


@inline
def _among_bits(taken: int, channels: int, need: int, tries_the_top: bool) -> int:
    """Return the first channel of the first free block, or NOBODY."""
    starts, length = ~taken & (bit(channels) - 1), 1
    while length < need:  # `starts` has the channels that begin a free run of this length.
        step = min(length, need - length)
        starts &= starts >> step
        length += step
    if starts == 0:
        return NOBODY
    if tries_the_top and not starts & 1 and starts & bit(channels - need):
        return channels - need
    return lowest_bit(starts)


@inline
def _among_blocks(
    supply: Supply, blocks: HeldBlocks, search: BlockSearch, holders: int, place: int, need: int
) -> int:
    """Like `_among_bits`, for any number of channels."""
    heap, top, highest_end = search.heap, supply.channels[place] - need, 0
    empty_out(heap)
    for index in range(holders):
        held = block_of(blocks, search.holders[index])
        if held.place == place:
            push(heap, held.first, held.end)
            highest_end = max(highest_end, held.end)
    first = 0
    while has_items(heap) and first <= top:
        held_first, held_end = pop(heap)
        if held_first >= first + need:
            break
        if supply.tries_the_top and highest_end <= top:
            return top
        first = max(first, held_end)
    return first if first <= top else NOBODY
