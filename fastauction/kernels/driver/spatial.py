"""Clearing with a mechanism that shares channels among buyers who do not conflict.

`kernels.reuse` says what such a mechanism's module holds. Asks are applied as in `levels`, but
within one run.
"""

from types import ModuleType

import numpy as np

from ..base.auction import NOBODY, Market, has_room
from ..base.extras import Extras
from ..base.sorting import carve_sorter
from ..base.status import OK, WORKSPACE_TOO_SMALL
from ..lang.compiler import inline, spliced
from ..lang.span import Span, is_set
from ..reuse import exclusive, sharing
from ..reuse.blocks import NOWHERE, block_of
from ..reuse.graph import build_graph, carve_graph, graph_words
from ..reuse.lineup import Lineup, carve_lineup, carve_offers, order_buyers, order_sellers
from ..reuse.network import build_network, carve_network
from ..reuse.replay import Auction, carve_auction
from ..reuse.rings import carve_rings, find_rings
from .batch import Pricing
from .payments import BID, CRITICAL, NONE, Result, within_bounds


def workspace_words(buyers: int, sellers: int, conflict_rows: int) -> int:
    """Bound what `clear_market` takes from the arena."""
    return 25 * buyers + 15 * sellers + 2 * graph_words(buyers, conflict_rows) + 512


@spliced
def clear_market(
    mechanism: ModuleType,
    market: Market,
    extras: Extras,
    pricing: Pricing,
    result: Result,
    arena: Span,
) -> int:
    """Fill `result`, unless the status says why not. `arena[0]` is then the size to try."""
    conflicts = extras.conflicts
    graph, rings = carve_graph(market.buyers, conflicts, arena), carve_rings(market, arena)
    sorter, lineup = carve_sorter(market, arena), carve_lineup(market, arena)
    offers = carve_offers(market, mechanism.TRIES_THE_TOP, arena)
    network = carve_network(market, conflicts, rings, arena)
    auction = carve_auction(market, offers, network, arena)
    stock = exclusive.carve_stock(market, arena)
    if not has_room(arena):
        return WORKSPACE_TOO_SMALL

    # Without rows, the graph has no edges: every handicap is 1, and nodes are numbered as buyers.
    build_graph(market.buyers, conflicts, graph)
    find_rings(market, graph, rings)
    mechanism.set_handicaps(market, graph, rings, lineup.handicap)
    order_sellers(mechanism, market, extras, sorter, offers)
    order_buyers(mechanism, market, sorter, lineup)
    if is_set(market.stop):
        return OK
    if conflicts.given:
        build_network(market, graph, offers, lineup.ranking, network)
        sharing.allocate(market, lineup.ranking, auction)
    else:
        exclusive.allocate(market, offers, lineup, stock, auction.won)

    for node in range(market.buyers):
        buyer = network.buyer[node]
        if is_set(market.stop):
            return OK
        if buyer >= pricing.start and (buyer - pricing.start) % pricing.step == 0:
            payment = _payment(market, lineup, auction, stock, conflicts.given, pricing.rule, node)
            result.payment[buyer] = payment
            pricing.done[0] += 1
        if pricing.leads:
            _record(auction, node, result)
    return OK


@inline
def _payment(
    market: Market,
    lineup: Lineup,
    auction: Auction,
    stock: exclusive.Stock,
    shared: bool,
    rule: int,
    node: int,
) -> float:
    offers, won = auction.offers, auction.won
    buyer, place = auction.network.buyer[node], won.place[node]
    if rule == NONE:
        return np.nan
    if place == NOWHERE:
        return 0.0
    if rule == BID:
        price = market.bid[buyer]
    elif shared and rule == CRITICAL:
        price = sharing.critical_bid(market, lineup, auction, node)
    elif shared:
        price = sharing.displaced_bids(market, auction, node)
    else:
        price = exclusive.run_without(market, offers, lineup, stock, won, buyer, rule == CRITICAL)
        if rule != CRITICAL:
            price = exclusive.displaced_bids(market, stock, won, buyer)
    return within_bounds(market, buyer, price, offers.ask[place])


@inline
def _record(auction: Auction, node: int, result: Result) -> None:
    buyer, (place, first, end) = auction.network.buyer[node], block_of(auction.won, node)
    result.seller[buyer] = NOBODY if place == NOWHERE else auction.offers.seller[place]
    result.first_channel[buyer] = NOBODY if place == NOWHERE else first
    result.channels[buyer] = end - first
