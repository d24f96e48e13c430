"""Clearing with a mechanism that shares channels among buyers who do not conflict.

`kernels.reuse` says what such a mechanism's module holds. Asks are applied as in `levels`, but
within one run.
"""

import functools
from types import ModuleType
from typing import Any

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room
from ..base.optional import OptionalFields
from ..base.sorting import take_sorter
from ..base.status import OK
from ..lang.compiler import entry, inline, numba_inline
from ..lang.span import Span, is_set, take
from ..reuse.allocation import allocate, take_pending
from ..reuse.blocks import NOWHERE, block_of
from ..reuse.cliques import Unsold, allocate_clique, price_in_clique, take_unsold
from ..reuse.graph import build_graph, take_graph
from ..reuse.hubs import mark_those_who_bar_hubs
from ..reuse.nodes import list_neighbours, number_nodes, take_nodes, take_staging
from ..reuse.orders import order_buyers, order_sellers, take_priority, take_supply
from ..reuse.prices import critical_bid, displaced_bids
from ..reuse.replay import Auction, take_auction
from ..reuse.walk import mark_clique, take_walk, walk_graph
from .addresses import load
from .calls import Call, Request, Result, count_priced, lack_of_room, variant_of
from .payments import CRITICAL, VICKREY, settle


@functools.cache
def spatial_kernel(mechanism: ModuleType) -> Any:
    def clear(address: int) -> int:
        if not address:
            return OK
        market, fields, request, result, arena = load(address, Call)
        return _clear_market(mechanism, market, fields, request, result, arena)

    return entry(clear, variant_of(mechanism))


@numba_inline
def _clear_market(
    mechanism: ModuleType,
    market: MarketView,
    fields: OptionalFields,
    request: Request,
    result: Result,
    arena: Span[int],
) -> int:
    conflicts = fields.conflicts
    graph, walk = take_graph(market.buyers, conflicts, arena), take_walk(market, arena)
    sorter, priority = take_sorter(market, arena), take_priority(market, arena)
    supply = take_supply(market, mechanism.TRIES_THE_TOP, arena)
    nodes = take_nodes(market, conflicts, walk, arena)
    auction = take_auction(market, supply, nodes, arena)
    staging, pending = take_staging(market, conflicts, arena), take_pending(market, arena)
    unsold, price = take_unsold(market, arena), take(arena, market.buyers, np.float64)
    if not has_room(arena):
        return lack_of_room(arena)

    # Without rows, the graph has no edges: every divisor is 1, and nodes are numbered as buyers.
    build_graph(market.buyers, conflicts, graph)
    walk_graph(market, graph, walk)
    if not conflicts.given:
        mark_clique(walk, 0, market.buyers)
    mechanism.set_divisors(market, graph, walk, priority.scale)
    order_sellers(mechanism, market, fields, sorter, supply)
    order_buyers(mechanism, market, sorter, priority)
    if is_set(market.stop):
        return OK
    number_nodes(market, priority, nodes)
    if conflicts.given:
        list_neighbours(market, graph, supply, priority, staging, nodes)
        allocate(market, auction, pending)
        if request.rule >= VICKREY and not is_set(market.stop):
            mark_those_who_bar_hubs(market, nodes, auction.won, auction.search, auction.bars_a_hub)
    for node in range(market.buyers):
        if nodes.clique_end[node] and nodes.clique[node] == node and not is_set(market.stop):
            allocate_clique(market, auction, unsold, node)

    # Prices are found in the order of the nodes, and written out in that of the buyers.
    rule, start, step = request.rule, request.start, request.step
    for node in range(market.buyers):
        buyer = nodes.buyer[node]
        if is_set(market.stop):
            return OK
        if buyer >= start and (buyer - start) % step == 0:
            if rule >= VICKREY and auction.won.place[node] != NOWHERE:
                price[node] = _price(market, auction, unsold, node, rule == CRITICAL)
            count_priced(request)
    for buyer in range(start, market.buyers, step):
        result.payment[buyer] = price[nodes.node[buyer]]
    _record_blocks(market, auction, result)
    settle(market, fields, request, result)
    return OK


@inline
def _price(
    market: MarketView, auction: Auction, unsold: Unsold, node: int, critical: bool
) -> float:
    """Return a winner's critical bid or its Vickrey price, before any floor."""
    if auction.nodes.clique_end[node]:
        return price_in_clique(market, auction, unsold, node, critical)
    return (
        critical_bid(market, auction, node) if critical else displaced_bids(market, auction, node)
    )


@inline
def _record_blocks(market: MarketView, auction: Auction, result: Result) -> None:
    for buyer in range(market.buyers):
        place, first, end = block_of(auction.won, auction.nodes.node[buyer])
        result.seller[buyer] = NOBODY if place == NOWHERE else auction.supply.seller[place]
        result.first_channel[buyer] = NOBODY if place == NOWHERE else first
        result.channels[buyer] = end - first
