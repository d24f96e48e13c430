"""The two arguments of a rule, and the functions that it may call. All work in Python too.

The annotations state the types once: the kernel, compiled rules and Python rules all follow them.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import register_jitable

from ..base.auction import NEVER
from ..base.need import channels_needed
from ..base.reserve import meets_reserve
from ..base.searching import first_at_least
from ..lang.compiler import shared

Floats: TypeAlias = Annotated[Any, types.Array(types.float64, 1, "C", readonly=True)]
Ints: TypeAlias = Annotated[Any, types.Array(types.int64, 1, "C", readonly=True)]
Buyers: TypeAlias = Annotated[Any, types.Array(types.int32, 1, "C", readonly=True)]
Mask: TypeAlias = Annotated[Any, types.Array(types.boolean, 2, "A", readonly=True)]
WriteableFloats: TypeAlias = Annotated[Any, types.float64[::1]]
WriteableInts: TypeAlias = Annotated[Any, types.int64[::1]]


class Internal(NamedTuple):
    """What the functions below read."""

    wanted: Floats  # Per buyer: its demand, or infinity if it takes no part in this run.
    restricted: bool  # Whether there is a mask, or there are asks or links.
    level: Floats  # Per seller: the least price per MHz.
    link_demand: Floats  # Row by row, or empty.
    link_bid: Floats
    per_seller: bool  # These four are a `reuse.graph.Graph`.
    offset: Buyers
    neighbour: Buyers
    seller: Buyers


class RuleMarket(NamedTuple):
    """One market, as a rule sees it. The arrays are read-only."""

    buyers: int
    sellers: int
    demand: Floats  # On links, each buyer's least.
    bid: Floats  # On links, each buyer's highest.
    channels: Ints
    width: Floats
    eligible: Mask  # Shape (buyers, sellers); all true if the market has no mask.
    reserve: float
    ask: Floats  # Zeros if the market has no asks.
    start: Floats  # NaN if the market has no starts.
    has_conflicts: bool
    owner: Ints  # Per seller: itself, or the real seller of which it is a free run.
    internal: Internal


class RuleOutput(NamedTuple):
    """What a rule writes. These arrive full of -1, -1, 0 and 0, and only the last is per seller."""

    seller: WriteableInts
    first_channel: WriteableInts
    payment: WriteableFloats
    seller_revenue: WriteableFloats


@shared
def demand(market: RuleMarket, buyer: int, seller: int) -> float:
    """Return the MHz that a buyer needs on a seller. For use inside a rule."""
    links = market.internal.link_demand
    return links[buyer * market.sellers + seller] if len(links) else market.demand[buyer]


@shared
def bid(market: RuleMarket, buyer: int, seller: int) -> float:
    """Return what a buyer bids for a seller, in this run. For use inside a rule."""
    links, highest = market.internal.link_bid, market.bid[buyer]
    return min(links[buyer * market.sellers + seller], highest) if len(links) else highest


@shared
def need(market: RuleMarket, buyer: int, seller: int) -> int:
    """Return the whole channels that a buyer would take on a seller. For use inside a rule.

    The result is more than any seller has if the buyer may not use this seller: because of the
    mask, the reserve or the ask, or because it bids 0, as it does when a payment run leaves it out.
    """
    wanted = market.internal.wanted[buyer]
    if market.internal.restricted:
        wanted = demand(market, buyer, seller)
        if not (
            market.eligible[buyer, seller]
            and wanted < math.inf
            and meets_reserve(bid(market, buyer, seller), wanted, market.internal.level[seller])
        ):
            return NEVER
    channels = channels_needed(wanted, market.width[seller])
    return int(channels) if channels < NEVER else NEVER


@register_jitable
def neighbours(market: RuleMarket, buyer: int, seller: int) -> Buyers:
    """Return the buyers who conflict with a buyer on a seller, in order. For use inside a rule.

    In a market without `conflicts`, that is every other buyer.
    """
    internal = market.internal
    if not market.has_conflicts:
        others = np.empty(market.buyers - 1, np.int32)
        for place in range(len(others)):
            others[place] = place + (place >= buyer)
        return others
    first, last = internal.offset[buyer], internal.offset[buyer + 1]
    if internal.per_seller:
        first = first_at_least(internal.seller, first, last, seller)
        last = first_at_least(internal.seller, first, last, seller + 1)
    return internal.neighbour[first:last]
