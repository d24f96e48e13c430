"""Payment rules, and the rest of an outcome: channel blocks and metrics."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, need_of
from ..lang.compiler import inline, kernel
from ..lang.span import Span

NONE, BID, VICKREY, CRITICAL, OWN = range(5)  # Only a user's rule has payments of its own.
RULES = {"none": NONE, "bid": BID, "vickrey": VICKREY, "critical": CRITICAL, "own": OWN}


class Result(NamedTuple):
    """Per buyer."""

    seller: Span
    channels: Span
    first_channel: Span
    payment: Span


@inline
def payment_of(
    market: MarketView, rule: int, buyer: int, price: float, allocation: Allocation
) -> float:
    """Apply a rule, given a winner's critical bid or its Vickrey price."""
    if rule == NONE:
        return np.nan
    if allocation.seller[buyer] == NOBODY:
        return 0.0
    price = market.bid[buyer] if rule == BID else price
    return within_bounds(market, buyer, price, market.reserve)


@inline
def within_bounds(market: MarketView, buyer: int, price: float, least_per_mhz: float) -> float:
    """Raise a winner's price to the reserve or the ask, and cap it at its bid."""
    return min(max(price, least_per_mhz * market.demand[buyer]), market.bid[buyer])


@inline
def blocked_bids(market: MarketView, winner: int, seller: Span, seller_without: Span) -> float:
    """Return the bids that a winner blocks, less those of others who lose once it is gone.

    This is `welfare without it - (welfare - its bid)`, but the bids of those who win both times
    stay out of the sums, where they would swamp a small price.
    """
    gained, lost = 0.0, 0.0
    for buyer in range(market.buyers):
        won, wins = seller[buyer] != NOBODY, seller_without[buyer] != NOBODY
        if won != wins and buyer != winner:
            gained += market.bid[buyer] * wins
            lost += market.bid[buyer] * won
    return gained - lost


@kernel
def lay_out_blocks(market: MarketView, seller: Span, sold: Span, result: Result) -> None:
    """Record the allocation, with each seller's blocks in buyer order. Overwrites `sold`."""
    for host in range(market.sellers):
        sold[host] = 0
    for buyer in range(market.buyers):
        host, channels, first = seller[buyer], 0, NOBODY
        if host != NOBODY:
            channels, first = need_of(market, buyer, host), sold[host]
            sold[host] += channels
        result.seller[buyer] = host
        result.channels[buyer] = channels
        result.first_channel[buyer] = first


@kernel
def measure(market: MarketView, result: Result, rule: int) -> tuple[float, float, float, float]:
    """Return welfare, revenue, satisfaction ratio and winning ratio."""
    welfare, served, wanted, winners = 0.0, 0.0, 0.0, 0
    revenue = np.nan if rule == NONE else 0.0
    for buyer in range(market.buyers):
        won = result.seller[buyer] != NOBODY
        welfare += market.bid[buyer] * won
        revenue += result.payment[buyer]
        served += market.demand[buyer] * won
        wanted += market.demand[buyer]
        winners += won
    if market.buyers == 0:
        return welfare, revenue, 0.0, 0.0
    return welfare, revenue, served / wanted, winners / market.buyers
