"""The payment step that every mechanism ends with, and the layout of blocks."""

import math

from ..base.auction import NOBODY, MarketView
from ..base.optional import OptionalFields, bid_on, floor_on, need_on
from ..lang.compiler import inline, kernel, shared
from ..lang.span import Span
from .calls import Request, Result

NONE, BID, VICKREY, CRITICAL, OWN = range(5)  # Only a user's rule has payments of its own.
RULES = {"none": NONE, "bid": BID, "vickrey": VICKREY, "critical": CRITICAL, "own": OWN}


@shared
def payment_of(rule: int, won: bool, price: float, floor: float, bid: float) -> float:
    """Return what a buyer pays. `price` is a winner's critical bid or its Vickrey price."""
    if rule == NONE:
        return math.nan
    if not won:
        return 0.0
    return bid if rule == BID else min(max(price, floor), bid)


@inline
def settle(
    market: MarketView, fields: OptionalFields | None, request: Request, result: Result
) -> None:
    """Turn the prices in `result.payment` into payments, once `result.seller` is written."""
    for buyer in range(request.start, market.buyers, request.step):
        seller, floor, bid = result.seller[buyer], 0.0, 0.0
        if seller != NOBODY:
            floor = floor_on(market, fields, buyer, seller)
            bid = bid_on(market, fields, buyer, seller)
        price = result.payment[buyer]
        result.payment[buyer] = payment_of(request.rule, seller != NOBODY, price, floor, bid)


@inline
def blocked_bids(
    market: MarketView,
    fields: OptionalFields | None,
    winner: int,
    seller: Span[int],
    seller_without: Span[int],
) -> float:
    """Return a winner's Vickrey price: what others gain once it is gone, less what they lose.

    This is `welfare without it - (welfare - its bid)`, but the bids of those who win both times
    stay out of the sums, where they would swamp a small price.
    """
    gained, lost = 0.0, 0.0
    for buyer in range(market.buyers):
        before, after = seller[buyer], seller_without[buyer]
        if before != after and buyer != winner:
            change = 0.0 if after == NOBODY else bid_on(market, fields, buyer, after)
            change -= 0.0 if before == NOBODY else bid_on(market, fields, buyer, before)
            gained += max(change, 0.0)
            lost -= min(change, 0.0)
    return gained - lost


@kernel
def lay_out_blocks(
    market: MarketView,
    fields: OptionalFields | None,
    seller: Span[int],
    sold: Span[int],
    result: Result,
) -> None:
    """Record the allocation, with each seller's blocks in buyer order. Overwrites `sold`."""
    for host in range(market.sellers):
        sold[host] = 0
    for buyer in range(market.buyers):
        host, channels, first = seller[buyer], 0, NOBODY
        if host != NOBODY:
            channels, first = need_on(market, fields, buyer, host), sold[host]
            sold[host] += channels
        result.seller[buyer] = host
        result.channels[buyer] = channels
        result.first_channel[buyer] = first
