"""An estimate, for `refill`, of the price per channel at which each seller would just sell out.

It starts from a sample: the winners of `greedy` until part of the spectrum is sold. In each of a
few steps every buyer picks its best link at the current prices, and each price moves with its
seller's excess demand.

With one bid per buyer, the estimate must not read the bid of anyone who still waits. Such a
buyer's best rate is taken to be spread evenly below the lowest rate in the sample, over a range
that follows from how far apart the sample's rates are.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .table import Links, link_of, seller_at

SHORTLIST = 32  # How many of a buyer's links count.
STEPS = 16
FIRST_STEP, STEP_DECAY = 0.25, 0.8  # The most that a price moves, as a share of itself.
RANGE_PER_GAP, LEAST_RANGE = 4.0, 0.02


class SellerPrices(NamedTuple):
    price: Span[float]
    wanted: Span[float]  # In channels.


@kernel
def take_seller_prices(market: MarketView, arena: Span[int]) -> SellerPrices:
    return SellerPrices(
        take(arena, market.sellers, np.float64), take(arena, market.sellers, np.float64)
    )


@inline
def shortlisted(links: Links, buyer: int) -> int:
    return min(links.length[buyer], SHORTLIST)


@inline
def surplus_on(
    market: MarketView, links: Links, price: Span[float], buyer: int, seller: int
) -> float:
    """Return a link's bid less its cost. One bid for all links is left out: it ranks none."""
    link = link_of(market, buyer, seller)
    return (0.0 if links.public_order else links.bid[link]) - price[seller] * links.need[link]


@kernel
def estimate_prices(
    market: MarketView, links: Links, sample: Allocation, absent: int, prices: SellerPrices
) -> None:
    price, wanted = prices
    lowest_rate, spread = _describe(market, links, sample)
    for seller in range(market.sellers):
        price[seller] = lowest_rate * max(0.5, 1 - spread / 2) * market.width[seller]
    step = FIRST_STEP * min(spread, 1.0)
    for _ in range(STEPS):
        if is_set(market.stop):
            return
        for seller in range(market.sellers):
            wanted[seller] = 0.0
        for buyer in range(market.buyers):
            seller, surplus = _best_link(market, links, price, buyer)
            if seller == NOBODY:
                continue
            chance = 1.0
            if not links.public_order:
                chance = 1.0 if surplus > 0 and buyer != absent else 0.0
            elif sample.seller[buyer] == NOBODY:
                rate_needed = -surplus / links.least_mhz[buyer]
                chance = min(max((1 - rate_needed / lowest_rate) / spread, 0.0), 1.0)
            wanted[seller] += chance * links.need[link_of(market, buyer, seller)]
        for seller in range(market.sellers):
            excess = wanted[seller] / max(market.channels[seller], 1) - 1
            price[seller] *= 1 + step * min(excess, 1.0)
        step *= STEP_DECAY


@inline
def _describe(market: MarketView, links: Links, sample: Allocation) -> tuple[float, float]:
    """Return the sample's lowest rate, and the share of it over which the others' are spread."""
    lowest_rate, winners, closeness = np.inf, 0, 0.0
    for buyer in range(market.buyers):
        if sample.seller[buyer] != NOBODY:
            lowest_rate = min(lowest_rate, links.rate[link_of(market, buyer, sample.seller[buyer])])
            winners += 1
    if winners == 0:
        return 1.0, 1.0
    for buyer in range(market.buyers):
        if sample.seller[buyer] != NOBODY:
            closeness += lowest_rate / links.rate[link_of(market, buyer, sample.seller[buyer])]
    return lowest_rate, max(RANGE_PER_GAP * (1 - closeness / winners), LEAST_RANGE)


@inline
def _best_link(
    market: MarketView, links: Links, price: Span[float], buyer: int
) -> tuple[int, float]:
    best, most = NOBODY, -np.inf
    for place in range(shortlisted(links, buyer)):
        seller = seller_at(market, links, buyer, place)
        surplus = surplus_on(market, links, price, buyer, seller)
        best = seller if surplus > most else best
        most = max(most, surplus)
    return best, most
