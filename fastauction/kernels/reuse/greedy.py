"""The `greedy` mechanism on a market with conflicts: buyers come by bid per MHz."""

from ..base.auction import Market
from ..lang.compiler import inline


@inline
def cost_of(market: Market, buyer: int, degree: int) -> float:
    return market.demand[buyer]
