"""The `greedy` mechanism on a market with conflicts.

Take the buyers by bid per MHz. Each gets the lowest free block on the first seller that has one,
narrowest channels first.
"""

from ..base.auction import MarketView
from ..lang.compiler import inline
from ..lang.span import Span
from .graph import Graph
from .walk import Walk

TRIES_THE_TOP = False


@inline
def size_of(demand: float) -> float:
    return demand


@inline
def set_divisors(market: MarketView, graph: Graph, walk: Walk, divisor: Span[float]) -> None:
    for buyer in range(market.buyers):
        divisor[buyer] = 1.0


@inline
def seller_key(channels: int, width: float) -> float:
    return width
