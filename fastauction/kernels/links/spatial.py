"""The `greedy` mechanism on links, in a market with conflicts.

It is the rule of `serving`, but a link has room if the buyer's neighbours leave it a free block
on that seller. A winner gets the lowest such block.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, clear_out
from ..base.optional import OptionalFields
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, take
from ..reuse.graph import Graph, build_graph, entries_on, take_graph
from ..reuse.heap import Heap, empty_out, has_items, pop, push, take_heap
from .offers import Offers, next_offer, offered, restart, sort_first_offers, take_offers
from .queue import add_link
from .table import Links, RowSorter, bid_for_rate, link_of, list_links, take_links, take_row_sorter

READS_FIELDS = True


class SpatialState(NamedTuple):
    links: Links
    rows: RowSorter
    offers: Offers
    graph: Graph
    blocks: Heap
    first: Span[int]  # Per winner: its first channel, in this run.
    first_won: Span[int]  # The same, in the first run.


@kernel
def take_scratch(market: MarketView, fields: OptionalFields, arena: Span[int]) -> SpatialState:
    links = take_links(market, fields, arena, False, True)
    return SpatialState(
        links,
        take_row_sorter(market, fields, arena),
        take_offers(market, fields, links, arena),
        take_graph(market.buyers, fields.conflicts, arena),
        take_heap(market.buyers, arena),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.int32),
    )


@numba_inline
def prepare(market: MarketView, state: SpatialState) -> None:
    build_graph(market.buyers, state.rows.fields.conflicts, state.graph)
    list_links(market, state.links, state.rows)
    sort_first_offers(market, state.links, state.rows.sorter, state.offers)


@kernel
def run(
    market: MarketView, state: SpatialState, allocation: Allocation, absent: int, probing: bool
) -> float:
    links, offers, graph = state.links, state.offers, state.graph
    clear_out(market, allocation)
    if is_set(market.stop):
        return np.nan
    restart(market, offers)
    position, critical, lowest_rate = 0, np.inf, np.inf
    while not is_set(market.stop):
        buyer, rate, position = next_offer(offers, position)
        if buyer == NOBODY:
            break
        if buyer == absent or _moves_on(market, state, allocation, buyer):
            continue
        seller = offered(market, links, offers, buyer)
        allocation.seller[buyer], lowest_rate = seller, min(lowest_rate, rate)
        allocation.held[buyer] = links.need[link_of(market, buyer, seller)]
        if absent == NOBODY:
            state.first_won[buyer] = state.first[buyer]
        if not (probing or offers.rates_may_rise):
            continue

        first, last = entries_on(graph, buyer, seller)
        for entry in range(first, last):
            other = graph.neighbour[entry]
            checked = probing if other == absent else offers.rates_may_rise
            if not checked or allocation.seller[other] != NOBODY:
                continue
            if offered(market, links, offers, other) != seller:
                continue
            if _moves_on(market, state, allocation, other) and other == absent:
                critical = min(critical, bid_for_rate(market, links, absent, seller, lowest_rate))
                lowest_rate = np.inf
                if offered(market, links, offers, absent) == NOBODY:
                    return critical
    if probing and not is_set(market.stop):
        seller = offered(market, links, offers, absent)
        critical = min(critical, bid_for_rate(market, links, absent, seller, 0.0))
    return critical


@inline
def first_channel(state: SpatialState, winner: int) -> int:
    return state.first_won[winner]


@kernel
def _moves_on(market: MarketView, state: SpatialState, allocation: Allocation, buyer: int) -> bool:
    """Find a buyer's block on its offer. Say if there is none, and then queue its next offer."""
    links, offers = state.links, state.offers
    place, seller = offers.place[buyer], offered(market, links, offers, buyer)
    while seller != NOBODY:
        state.first[buyer] = _lowest_block(market, state, allocation, buyer, seller)
        if state.first[buyer] != NOBODY:
            break
        offers.place[buyer] += 1
        seller = offered(market, links, offers, buyer)
    moved = offers.place[buyer] != place
    if moved and seller != NOBODY:
        add_link(market, links, offers.queue, buyer, offers.place[buyer])
    return moved


@inline
def _lowest_block(
    market: MarketView, state: SpatialState, allocation: Allocation, buyer: int, seller: int
) -> int:
    """Return the first channel of the lowest block that the neighbours leave free, or NOBODY."""
    empty_out(state.blocks)
    first, last = entries_on(state.graph, buyer, seller)
    for entry in range(first, last):
        other = state.graph.neighbour[entry]
        if allocation.seller[other] == seller:
            push(state.blocks, state.first[other], allocation.held[other])
    need, start = state.links.need[link_of(market, buyer, seller)], 0
    while has_items(state.blocks):
        held_from, held = pop(state.blocks)
        if held_from >= start + need:
            break
        start = max(start, held_from + held)
    return start if start + need <= market.channels[seller] else NOBODY
