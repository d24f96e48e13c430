"""Clearing with a mechanism that shares channels among buyers who do not conflict.

`kernels.reuse` says what such a mechanism's module holds. Asks are applied as in `levels`, but
within one run.
"""

from types import ModuleType

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room
from ..base.optional import OptionalFields
from ..base.sorting import take_sorter
from ..base.status import OK, WORKSPACE_TOO_SMALL
from ..lang.compiler import inline, numba_inline
from ..lang.span import Span, is_set, take
from ..reuse import exclusive, prices
from ..reuse.allocation import allocate, take_agenda
from ..reuse.blocks import NOWHERE, block_of
from ..reuse.graph import build_graph, take_graph
from ..reuse.lineup import Lineup, order_buyers, order_sellers, take_lineup, take_offers
from ..reuse.network import build_network, number_nodes, take_network, take_staging
from ..reuse.replay import Auction, take_auction
from ..reuse.rings import find_rings, take_rings
from .batch import Pricing
from .payments import BID, CRITICAL, NONE, VICKREY, Result, within_bounds


@numba_inline
def clear_market(
    mechanism: ModuleType,
    market: MarketView,
    extras: OptionalFields,
    pricing: Pricing,
    result: Result,
    arena: Span[int],
) -> int:
    """Fill `result`, unless the status says why not. `arena[0]` is then the size to try."""
    conflicts = extras.conflicts
    graph, rings = take_graph(market.buyers, conflicts, arena), take_rings(market, arena)
    sorter, lineup = take_sorter(market, arena), take_lineup(market, arena)
    offers = take_offers(market, mechanism.TRIES_THE_TOP, arena)
    network = take_network(market, conflicts, rings, arena)
    auction = take_auction(market, offers, network, arena)
    staging, agenda = take_staging(market, conflicts, arena), take_agenda(market, arena)
    stock, price = exclusive.take_stock(market, arena), take(arena, market.buyers, np.float64)
    if not has_room(arena):
        return WORKSPACE_TOO_SMALL

    # Without rows, the graph has no edges: every handicap is 1, and nodes are numbered as buyers.
    build_graph(market.buyers, conflicts, graph)
    find_rings(market, graph, rings)
    mechanism.set_handicaps(market, graph, rings, lineup.scale)
    order_sellers(mechanism, market, extras, sorter, offers)
    order_buyers(mechanism, market, sorter, lineup)
    if is_set(market.stop):
        return OK
    number_nodes(market, lineup, network)
    if conflicts.given:
        build_network(market, graph, offers, lineup, staging, network)
        allocate(market, auction, agenda)
    else:
        exclusive.allocate(market, offers, lineup, stock, auction.won)

    # Prices are found in the order of the nodes, and written out in that of the buyers.
    rule, start, step = pricing.rule, pricing.start, pricing.step
    for node in range(market.buyers):
        buyer = network.buyer[node]
        if is_set(market.stop):
            return OK
        if buyer >= start and (buyer - start) % step == 0:
            if rule >= VICKREY and auction.won.place[node] != NOWHERE:
                price[node] = _price(market, lineup, auction, stock, conflicts.given, rule, node)
            pricing.done[0] += 1
    for buyer in range(start, market.buyers, step):
        result.payment[buyer] = _payment(market, auction, rule, price, buyer)
    if pricing.leads:
        _record_blocks(market, auction, result)
    return OK


@inline
def _price(
    market: MarketView,
    lineup: Lineup,
    auction: Auction,
    stock: exclusive.Stock,
    shared: bool,
    rule: int,
    node: int,
) -> float:
    """Return a winner's critical bid or its Vickrey price, before any floor."""
    if shared and rule == CRITICAL:
        return prices.critical_bid(market, auction, node)
    if shared:
        return prices.displaced_bids(market, auction, node)
    offers, won = auction.offers, auction.won
    critical = exclusive.run_without(market, offers, lineup, stock, won, node, rule == CRITICAL)
    return critical if rule == CRITICAL else exclusive.displaced_bids(market, stock, won, node)


@inline
def _payment(market: MarketView, auction: Auction, rule: int, price: Span, buyer: int) -> float:
    node = auction.network.node[buyer]
    place = auction.won.place[node]
    if rule == NONE:
        return np.nan
    if place == NOWHERE:
        return 0.0
    paid = market.bid[buyer] if rule == BID else price[node]
    return within_bounds(market, buyer, paid, auction.offers.ask[place])


@inline
def _record_blocks(market: MarketView, auction: Auction, result: Result) -> None:
    for buyer in range(market.buyers):
        place, first, end = block_of(auction.won, auction.network.node[buyer])
        result.seller[buyer] = NOBODY if place == NOWHERE else auction.offers.seller[place]
        result.first_channel[buyer] = NOBODY if place == NOWHERE else first
        result.channels[buyer] = end - first
