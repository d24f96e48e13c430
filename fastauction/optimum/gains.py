"""The gains from trade on each link, and a bound on their total."""

import numpy as np

from ..kernels.base.reserve import meets_reserve
from ..model.checks import Floats
from ..model.market import Market
from .goal import ROUNDING
from .links.problem import has_links, link_tables
from .links.search import bound_links

_MOST_PAIRS = 2**22  # Buyers x sellers. A larger market without links gets only the pooled bound.


def asks_of(market: Market) -> Floats:
    return np.zeros(market.sellers) if market.ask is None else market.ask


def gain_tables(market: Market) -> tuple[Floats, Floats]:
    """Return each link's bid less its cost, which is at most 0 if it is closed, and its need."""
    bid, need = link_tables(market.replace(ask=None))
    demand = market.demand if market.demand.ndim == 2 else market.demand[:, None]
    return bid - np.where(bid > 0, demand, 0) * asks_of(market), need


def gains_bound(market: Market, reuse: bool) -> float:
    """Return gains that no allocation exceeds, in one round of a market without occupied channels.

    `reuse` says whether its conflicts let some buyers share a channel.
    """
    if reuse:
        from .spatial.bound import spatial_bound

        return spatial_bound(_on_best_links(market), asks_of(market))
    pooled = _pooled_gains(_on_best_links(market), asks_of(market))
    if market.buyers * market.sellers > _MOST_PAIRS and not has_links(market):
        return pooled
    return min(pooled, bound_links(*gain_tables(market), market.channels))


def _on_best_links(market: Market) -> Market:
    """Give every link its buyer's least demand and highest bid, and drop the asks."""
    usable = market.least_demand < np.inf
    demand, bid = np.where(usable, market.least_demand, 1), market.highest_bid * usable
    return market.replace(demand=demand, bid=bid, ask=None)


def _pooled_gains(market: Market, ask: Floats) -> float:
    """Return what all traders would gain if they could trade any MHz at one price.

    That is a bound at any price, and the least at the one where supply first covers demand.
    """
    bid = market.bid * meets_reserve(market.bid, market.demand, market.reserve)
    supply = market.channels * market.width * (1 + ROUNDING)
    prices = np.append(bid / market.demand, ask)
    order = np.argsort(prices)
    excess = np.cumsum(np.append(market.demand, supply)[order]) - market.demand.sum()
    price = prices[order][: np.searchsorted(excess, 0) + 1].max(initial=0)
    buyers_gain = np.maximum(bid * (1 + 2**-50) - price * market.demand, 0).sum()
    return float(buyers_gain + np.maximum(price - ask, 0) @ supply) * (1 + ROUNDING)
