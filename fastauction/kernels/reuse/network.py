"""The conflict graph, laid out for the auction.

Buyers are renumbered as nodes, in the order of a breadth-first walk, so that neighbours lie close
together in memory. Each node's neighbours are sorted by rank: the earlier ones decide its turn, and
its turn affects only the later ones. No result depends on the numbering.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import Market
from ..base.extras import Conflicts
from ..base.sorting import Ranking
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .graph import Graph
from .lineup import Offers
from .rings import Rings


class Network(NamedTuple):
    """Buyers who do not take part are nodes, but are in nobody's list."""

    buyer: Span  # Per node.
    demand: Span
    bid: Span
    rank: Span
    start: Span  # A node's earlier neighbours are the entries from here,
    later: Span  # and its later ones are those from here
    end: Span  # up to here.
    neighbour: Span  # Per entry: a node.
    per_seller: bool
    place: Span  # Per entry, if `per_seller`: where the conflict holds.
    node: Span  # Per buyer.


@kernel
def carve_network(market: Market, conflicts: Conflicts, rings: Rings, arena: Span) -> Network:
    nodes, entries = market.buyers, 2 * conflicts.count
    return Network(
        rings.walk,
        take(arena, nodes, np.float64),
        take(arena, nodes, np.float64),
        take(arena, nodes, np.int32),
        take(arena, nodes, np.int32),
        take(arena, nodes, np.int32),
        take(arena, nodes, np.int32),
        take(arena, entries, np.int32),
        conflicts.per_seller,
        take(arena, entries * conflicts.per_seller, np.int32),
        take(arena, nodes, np.int32),
    )


@kernel
def build_network(
    market: Market, graph: Graph, offers: Offers, ranking: Ranking, network: Network
) -> None:
    entries = 0
    for node in range(market.buyers):
        buyer = network.buyer[node]
        network.node[buyer] = node
        network.demand[node], network.bid[node] = market.demand[buyer], market.bid[buyer]
        network.start[node] = network.end[node] = entries
        entries += graph.start[buyer + 1] - graph.start[buyer]
    # Each buyer in turn joins its neighbours' lists, which sorts them all.
    for rank in range(ranking.size):
        buyer = ranking.order[rank]
        node = network.node[buyer]
        network.rank[node], network.later[node] = rank, network.end[node]
        for entry in range(graph.start[buyer], graph.start[buyer + 1]):
            other = network.node[graph.neighbour[entry]]
            slot = network.end[other]
            network.neighbour[slot], network.end[other] = node, slot + 1
            if graph.per_seller:
                network.place[slot] = offers.place[graph.seller[entry]]


@inline
def holds_at(network: Network, entry: int, place: int) -> bool:
    """Say whether a conflict holds on the seller at a place."""
    return not network.per_seller or network.place[entry] == place
