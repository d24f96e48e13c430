"""The `reuse` mechanism: `greedy` with an order that packs the winners more closely.

A buyer's score is `bid / sqrt(demand * (1 + neighbours)) / exp(height)`. The height rises with the
distance from one edge of the conflict graph, so the auction crosses the graph as a wave. Each
winner then tends to lie just out of range of earlier ones, and little ground between them is lost.

Small sellers are tried first, which keeps the large ones for large demands. A block goes to either
end of a seller's band if it can, so that the blocks around a later buyer overlap each other and
leave the middle free.
"""

import math

from ..base.auction import MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span
from .graph import Graph
from .walk import Walk

TRIES_THE_TOP = True

# Heights rise for this many steps of depth, then fall for as many, and so on. That keeps scores
# finite, and limits how far the effect of one bid can travel. Twice this divides `walk.PERIOD`.
_SLOPE = 16


@inline
def size_of(demand: float) -> float:
    return math.sqrt(demand)


@kernel
def set_divisors(market: MarketView, graph: Graph, walk: Walk, divisor: Span[float]) -> None:
    # A conflict on one seller counts as that share of a conflict on all.
    whole = market.sellers if graph.per_seller else 1
    for buyer in range(market.buyers):
        first, last = graph.offset[buyer], graph.offset[buyer + 1]
        if first == last:  # It is the root of a part of its own, at height 0.
            divisor[buyer] = 1.0
            continue
        # The mean over a buyer and its neighbours turns the steps between depths into a slope.
        heights, count = whole * _height(walk.depth[buyer]), whole + last - first
        for entry in range(first, last):
            heights += _height(walk.depth[graph.neighbour[entry]])
        divisor[buyer] = math.sqrt(count / whole) * math.exp(heights / count)
    # Only ratios matter. This makes equal divisors exactly 1, so that they round no score.
    for buyer in range(market.buyers - 1, -1, -1):
        divisor[buyer] /= divisor[0]


@inline
def _height(depth: int) -> int:
    return _SLOPE - abs(depth % (2 * _SLOPE) - _SLOPE)


@inline
def seller_key(channels: int, width: float) -> float:
    return channels * width
