"""The conflict graph, laid out for the auction.

Buyers are renumbered as nodes, in the order of a breadth-first walk, so that neighbours lie close
together in memory. Each node's neighbours are split by rank: the earlier ones decide its turn, and
its turn affects only the later ones, which are sorted. No result depends on the numbering.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import Conflicts
from ..base.sorting import Sorter, sort, take_sorter
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .graph import Graph, prefetch_lists
from .lineup import Lineup, Offers
from .rings import Rings


class Network(NamedTuple):
    """A buyer who does not take part is a node, but is nobody's later neighbour."""

    buyer: Span  # Per node.
    demand: Span
    bid: Span
    scale: Span
    rank: Span
    start: Span  # A node's earlier neighbours are the entries from here,
    later: Span  # and its later ones are those from here up to the next node's start.
    neighbour: Span  # Per entry: a node.
    per_seller: bool
    place: Span  # Per entry, if `per_seller`: where the conflict holds.
    node: Span  # Per buyer.


class Staging(NamedTuple):
    """One node's later neighbours, while they are sorted."""

    sorter: Sorter
    entry: Span  # In the graph.
    order: Span


@kernel
def take_network(
    market: MarketView, conflicts: Conflicts, rings: Rings, arena: Span[int]
) -> Network:
    nodes, entries = market.buyers, 2 * conflicts.count
    return Network(
        rings.walk,
        take(arena, nodes, np.float64),
        take(arena, nodes, np.float64),
        take(arena, nodes, np.float64),
        take(arena, nodes, np.int32),
        take(arena, nodes + 1, np.int32),
        take(arena, nodes, np.int32),
        take(arena, entries, np.int32),
        conflicts.per_seller,
        take(arena, entries * conflicts.per_seller, np.int32),
        take(arena, nodes, np.int32),
    )


@kernel
def take_staging(market: MarketView, conflicts: Conflicts, arena: Span[int]) -> Staging:
    longest = min(conflicts.count, market.buyers * (market.sellers if conflicts.per_seller else 1))
    sized = MarketView(longest, 0, *market[2:])
    return Staging(
        take_sorter(sized, arena), take(arena, longest, np.int32), take(arena, longest, np.int64)
    )


@kernel
def number_nodes(market: MarketView, lineup: Lineup, network: Network) -> None:
    for node in range(market.buyers):
        buyer = network.buyer[node]
        network.node[buyer], network.scale[node] = node, lineup.scale[buyer]
        network.demand[node], network.bid[node] = market.demand[buyer], market.bid[buyer]
    for rank in range(market.buyers):
        network.rank[network.node[lineup.ranking.order[rank]]] = rank


@kernel
def build_network(
    market: MarketView,
    graph: Graph,
    offers: Offers,
    lineup: Lineup,
    staging: Staging,
    network: Network,
) -> None:
    """Fill the lists, once the nodes are numbered."""
    slot = 0
    for node in range(market.buyers):
        if is_set(market.stop):
            return
        prefetch_lists(graph, network.buyer, node, market.buyers)
        buyer, own_rank, staged = network.buyer[node], network.rank[node], 0
        network.start[node] = slot
        # Each neighbour is written to both places and kept in one, which takes no branch.
        for entry in range(graph.start[buyer], graph.start[buyer + 1]):
            rank = network.rank[_copy_entry(graph, offers, network, entry, slot)]
            staging.entry[staged], staging.sorter.key[staged] = entry, -rank
            slot += int(rank < own_rank)
            staged += int((own_rank < rank) & (rank < lineup.ranking.size))
        network.later[node] = slot
        sort(staging.sorter, staged, staging.order, market.stop)
        for index in range(staged):
            _copy_entry(graph, offers, network, staging.entry[staging.order[index]], slot + index)
        slot += staged
    network.start[market.buyers] = slot


@inline
def _copy_entry(graph: Graph, offers: Offers, network: Network, entry: int, slot: int) -> int:
    neighbour = network.node[graph.neighbour[entry]]
    network.neighbour[slot] = neighbour
    if graph.per_seller:
        network.place[slot] = offers.place[graph.seller[entry]]
    return neighbour


@inline
def holds_at(network: Network, entry: int, place: int) -> bool:
    """Say whether a conflict holds on the seller at a place."""
    return not network.per_seller or network.place[entry] == place
