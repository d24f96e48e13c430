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
from .orders import Priority, Supply
from .walk import Walk


class Nodes(NamedTuple):
    """A buyer who does not take part is a node, but is nobody's later neighbour."""

    buyer: Span[int]  # Per node.
    demand: Span[float]
    bid: Span[float]
    scale: Span[float]
    rank: Span[int]
    earlier: Span[int]  # A node's earlier neighbours are the entries from here,
    later: Span[int]  # and its later ones are those from here up to the next node's `earlier`.
    neighbour: Span[int]  # Per entry: a node.
    per_seller: bool
    place: Span[int]  # Per entry, if `per_seller`: where the conflict holds.
    node: Span[int]  # Per buyer.


class Staging(NamedTuple):
    """One node's later neighbours, while they are sorted."""

    sorter: Sorter
    entry: Span[int]  # In the graph.
    order: Span[int]


@kernel
def take_nodes(market: MarketView, conflicts: Conflicts, walk: Walk, arena: Span[int]) -> Nodes:
    count, entries = market.buyers, 2 * conflicts.count
    return Nodes(
        walk.order,
        take(arena, count, np.float64),
        take(arena, count, np.float64),
        take(arena, count, np.float64),
        take(arena, count, np.int32),
        take(arena, count + 1, np.int32),
        take(arena, count, np.int32),
        take(arena, entries, np.int32),
        conflicts.per_seller,
        take(arena, entries * conflicts.per_seller, np.int32),
        take(arena, count, np.int32),
    )


@kernel
def take_staging(market: MarketView, conflicts: Conflicts, arena: Span[int]) -> Staging:
    longest = min(conflicts.count, market.buyers * (market.sellers if conflicts.per_seller else 1))
    sized = MarketView(longest, 0, *market[2:])
    return Staging(
        take_sorter(sized, arena), take(arena, longest, np.int32), take(arena, longest, np.int64)
    )


@kernel
def number_nodes(market: MarketView, priority: Priority, nodes: Nodes) -> None:
    for node in range(market.buyers):
        buyer = nodes.buyer[node]
        nodes.node[buyer], nodes.scale[node] = node, priority.scale[buyer]
        nodes.demand[node], nodes.bid[node] = market.demand[buyer], market.bid[buyer]
    for rank in range(market.buyers):
        nodes.rank[nodes.node[priority.ranking.order[rank]]] = rank


@kernel
def list_neighbours(
    market: MarketView,
    graph: Graph,
    supply: Supply,
    priority: Priority,
    staging: Staging,
    nodes: Nodes,
) -> None:
    """Fill the lists, once the nodes are numbered."""
    slot = 0
    for node in range(market.buyers):
        if is_set(market.stop):
            return
        prefetch_lists(graph, nodes.buyer, node, market.buyers)
        buyer, own_rank, staged = nodes.buyer[node], nodes.rank[node], 0
        nodes.earlier[node] = slot
        # Each neighbour is written to both places and kept in one, which takes no branch.
        for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
            rank = nodes.rank[_copy_entry(graph, supply, nodes, entry, slot)]
            staging.entry[staged], staging.sorter.key[staged] = entry, -rank
            slot += int(rank < own_rank)
            staged += int((own_rank < rank) & (rank < priority.ranking.size))
        nodes.later[node] = slot
        sort(staging.sorter, staged, staging.order, market.stop)
        for index in range(staged):
            _copy_entry(graph, supply, nodes, staging.entry[staging.order[index]], slot + index)
        slot += staged
    nodes.earlier[market.buyers] = slot


@inline
def _copy_entry(graph: Graph, supply: Supply, nodes: Nodes, entry: int, slot: int) -> int:
    neighbour = nodes.node[graph.neighbour[entry]]
    nodes.neighbour[slot] = neighbour
    if graph.per_seller:
        nodes.place[slot] = supply.place[graph.seller[entry]]
    return neighbour


@inline
def holds_at(nodes: Nodes, entry: int, place: int) -> bool:
    """Say whether a conflict holds on the seller at a place."""
    return not nodes.per_seller or nodes.place[entry] == place
