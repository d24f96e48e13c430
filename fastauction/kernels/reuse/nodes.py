"""The conflict graph, laid out for the auction.

Buyers are renumbered as nodes, in the order of a breadth-first walk, so that neighbours lie close
together in memory. Each node's neighbours are split by rank: the earlier ones decide its turn, and
its turn affects only the later ones, which are sorted. No result depends on the numbering.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, MarketView, can_use, capped_need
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
    clique: Span[int]  # Per node, as in `Walk`. A clique's nodes have empty lists,
    clique_end: Span[int]
    by_rank: Span[int]  # and lie here in the order of rank.
    hub: int  # How many earlier neighbours make a node a hub.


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
        walk.clique,
        walk.clique_end,
        take(arena, count, np.int32),
        2 + 8 * entries // max(count, 1),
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
    listed = nodes.later  # Not in use yet.
    for node in range(market.buyers):
        buyer = nodes.buyer[node]
        nodes.node[buyer], nodes.scale[node] = node, priority.scale[buyer]
        nodes.demand[node], nodes.bid[node] = market.demand[buyer], market.bid[buyer]
        listed[node] = node
    for rank in range(market.buyers):
        node = nodes.node[priority.ranking.order[rank]]
        nodes.rank[node] = rank
        if nodes.clique_end[node]:
            nodes.by_rank[listed[nodes.clique[node]]] = node
            listed[nodes.clique[node]] += 1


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
        nodes.earlier[node], end = slot, 0 if nodes.clique_end[node] else graph.offset[buyer + 1]
        # Each neighbour is written to both places and kept in one, which takes no branch.
        for entry in range(graph.offset[buyer], end):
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


@inline
def need_at(market: MarketView, supply: Supply, nodes: Nodes, node: int, place: int) -> int:
    """Return the channels that a node would take at a place, or NEVER."""
    if not can_use(market, nodes.buyer[node], supply.seller[place]):
        return NEVER
    return capped_need(nodes.demand[node], supply.width[place])


@inline
def bid_to_match(nodes: Nodes, node: int, rival: int) -> float:
    """Return the bid that would give a node the score of its rival."""
    return nodes.bid[rival] / nodes.scale[rival] * nodes.scale[node]
