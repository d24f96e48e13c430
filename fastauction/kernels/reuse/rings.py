"""A breadth-first walk of the conflict graph, which depends on no bid or demand.

Each connected part is entered at its buyer with the fewest neighbours, who tends to lie at an edge.
A buyer's ring is the number of conflicts on the shortest path from there.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .graph import Graph, prefetch_lists

PERIOD = 128  # Rings are counted modulo this, so that a million fit in the processor's cache.
_UNSEEN = 255


class Rings(NamedTuple):
    ring: Span  # Per buyer.
    walk: Span  # The buyers, in the order in which they were reached.
    roots: Span  # The buyers by their number of neighbours, then by index.


@kernel
def take_rings(market: MarketView, arena: Span[int]) -> Rings:
    return Rings(
        take(arena, market.buyers, np.uint8),
        take(arena, market.buyers + 1, np.int32),
        take(arena, market.buyers, np.int32),
    )


@kernel
def find_rings(market: MarketView, graph: Graph, rings: Rings) -> None:
    _sort_roots(market, graph, rings)
    ring, walk = rings.ring, rings.walk
    for buyer in range(market.buyers):
        ring[buyer] = _UNSEEN
    reached, left = 0, 0
    for index in range(market.buyers):
        root = rings.roots[index]
        if ring[root] == _UNSEEN:
            ring[root], walk[reached] = 0, root
            reached += 1
        while left < reached:
            prefetch_lists(graph, walk, left, reached)
            buyer = walk[left]
            left += 1
            for entry in range(graph.start[buyer], graph.start[buyer + 1]):
                other = graph.neighbour[entry]
                if ring[other] == _UNSEEN:
                    ring[other], walk[reached] = (ring[buyer] + 1) % PERIOD, other
                    reached += 1


@inline
def _sort_roots(market: MarketView, graph: Graph, rings: Rings) -> None:
    """Sort by counting, with `rings.walk` as scratch space."""
    slot = rings.walk
    for degree in range(market.buyers + 1):
        slot[degree] = 0
    for buyer in range(market.buyers):
        slot[_degree(market, graph, buyer) + 1] += 1
    for degree in range(market.buyers):
        slot[degree + 1] += slot[degree]
    for buyer in range(market.buyers):
        degree = _degree(market, graph, buyer)
        rings.roots[slot[degree]] = buyer
        slot[degree] += 1


@inline
def _degree(market: MarketView, graph: Graph, buyer: int) -> int:
    """Count a buyer's neighbours: if they differ by seller, the mean number, rounded down."""
    entries = graph.start[buyer + 1] - graph.start[buyer]
    return entries // market.sellers if graph.per_seller else entries
