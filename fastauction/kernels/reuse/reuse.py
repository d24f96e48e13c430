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
from .rings import Rings

TRIES_THE_TOP = True

# Heights rise for this many rings, then fall for as many, and so on. That keeps scores finite, and
# limits how far the effect of one bid can travel. Twice this divides `rings.PERIOD`.
_SLOPE = 16


@inline
def size_of(demand: float) -> float:
    return math.sqrt(demand)


@kernel
def set_handicaps(market: MarketView, graph: Graph, rings: Rings, handicap: Span) -> None:
    # A conflict on one seller counts as that share of a conflict on all.
    whole = market.sellers if graph.per_seller else 1
    for buyer in range(market.buyers):
        first, last = graph.start[buyer], graph.start[buyer + 1]
        # The mean over a buyer and its neighbours turns the steps between rings into a slope.
        heights, count = whole * _height(rings.ring[buyer]), whole + last - first
        for entry in range(first, last):
            heights += _height(rings.ring[graph.neighbour[entry]])
        handicap[buyer] = math.sqrt(count / whole) * math.exp(heights / count)
    # Only ratios matter. This makes equal handicaps exactly 1, so that they round no score.
    for buyer in range(market.buyers - 1, -1, -1):
        handicap[buyer] /= handicap[0]


@inline
def _height(ring: int) -> int:
    return _SLOPE - abs(ring % (2 * _SLOPE) - _SLOPE)


@inline
def seller_key(channels: int, width: float) -> float:
    return channels * width
