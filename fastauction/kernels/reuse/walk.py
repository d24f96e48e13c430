"""A breadth-first walk of the conflict graph, which depends on no bid or demand.

Each connected part is entered at its buyer with the fewest neighbours, who tends to lie at an edge.
A buyer's depth is the number of conflicts on the shortest path from there. The walk also finds
the parts that are cliques, in which every pair of buyers conflicts on every seller.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .graph import Graph, prefetch_lists

PERIOD = 128  # Depths are counted modulo this, so that a million fit in the processor's cache.
_UNSEEN = 255
LEAST_CLIQUE = 16  # A smaller part is not worth treating as one.


class Walk(NamedTuple):
    depth: Span[int]  # Per buyer.
    order: Span[int]  # The buyers, in the order in which they were reached.
    roots: Span[int]  # The buyers by their number of neighbours, then by index.
    # Per place in `order`: where its clique begins and ends there. The end is 0 outside a clique.
    clique: Span[int]
    clique_end: Span[int]


@kernel
def take_walk(market: MarketView, arena: Span[int]) -> Walk:
    return Walk(
        take(arena, market.buyers, np.uint8),
        take(arena, market.buyers + 1, np.int32),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.int32),
    )


@kernel
def walk_graph(market: MarketView, graph: Graph, walk: Walk) -> None:
    _sort_roots(market, graph, walk)
    depth, order = walk.depth, walk.order
    for buyer in range(market.buyers):
        depth[buyer], walk.clique_end[buyer] = _UNSEEN, 0
    reached, left = 0, 0
    for index in range(market.buyers):
        root, first = walk.roots[index], reached
        if depth[root] == _UNSEEN:
            depth[root], order[reached] = 0, root
            reached += 1
        while left < reached:
            prefetch_lists(graph, order, left, reached)
            buyer = order[left]
            left += 1
            for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
                other = graph.neighbour[entry]
                if depth[other] == _UNSEEN:
                    depth[other], order[reached] = (depth[buyer] + 1) % PERIOD, other
                    reached += 1
        # Nobody in the part has fewer neighbours than its root.
        if reached - first >= LEAST_CLIQUE and _degree(market, graph, root) == reached - first - 1:
            mark_clique(walk, first, reached)


@inline
def mark_clique(walk: Walk, first: int, end: int) -> None:
    for place in range(first, end):
        walk.clique[place], walk.clique_end[place] = first, end


@inline
def _sort_roots(market: MarketView, graph: Graph, walk: Walk) -> None:
    """Sort by counting, with `walk.order` as scratch space."""
    slot = walk.order
    for degree in range(market.buyers + 1):
        slot[degree] = 0
    for buyer in range(market.buyers):
        slot[_degree(market, graph, buyer) + 1] += 1
    for degree in range(market.buyers):
        slot[degree + 1] += slot[degree]
    for buyer in range(market.buyers):
        degree = _degree(market, graph, buyer)
        walk.roots[slot[degree]] = buyer
        slot[degree] += 1


@inline
def _degree(market: MarketView, graph: Graph, buyer: int) -> int:
    """Count a buyer's neighbours: if they differ by seller, the mean number, rounded down."""
    entries = graph.offset[buyer + 1] - graph.offset[buyer]
    return entries // market.sellers if graph.per_seller else entries
