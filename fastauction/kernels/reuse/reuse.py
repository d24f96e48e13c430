"""The `reuse` mechanism: buyers with few neighbours come sooner."""

from ..base.auction import Market
from ..lang.compiler import inline


@inline
def cost_of(market: Market, buyer: int, degree: int) -> float:
    return market.demand[buyer] ** 0.5 * (degree + 1) ** 0.75
