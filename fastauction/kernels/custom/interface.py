"""The two arguments of a rule, and the functions that it may call. All work in Python too."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..base.auction import NEVER
from ..base.need import channels_needed
from ..base.reserve import meets_reserve
from ..base.searching import first_at_least
from ..lang.compiler import shared

Array = Any  # For annotations.


class Internal(NamedTuple):
    """What `need` and `neighbours` read."""

    wanted: Array
    restricted: bool  # Whether there is a mask or there are asks.
    per_seller: bool
    entries: Array  # These three are the arrays of a `reuse.graph.Graph`.
    neighbour: Array
    seller: Array


class RuleMarket(NamedTuple):
    """One market, as a rule sees it. The arrays are read-only."""

    buyers: int
    sellers: int
    demand: Array
    bid: Array
    channels: Array
    width: Array
    eligible: Array  # Shape (buyers, sellers); all true if the market has no mask.
    reserve: float
    ask: Array  # Zeros if the market has no asks.
    start: Array  # NaN if the market has no starts.
    has_conflicts: bool
    internal: Internal


class RuleOutput(NamedTuple):
    """What a rule writes, per buyer. These arrive full of -1, -1 and 0."""

    seller: Array
    first_channel: Array
    payment: Array


@shared
def need(market: RuleMarket, buyer: int, seller: int) -> int:
    """Return the whole channels that a buyer would take on a seller. For use inside a rule.

    The result is more than any seller has if the buyer may not use this seller: because of the
    mask, the reserve or the ask, or because it bids 0, as it does when a payment run leaves it out.
    """
    if market.internal.restricted and not (
        market.eligible[buyer, seller]
        and meets_reserve(market.bid[buyer], market.demand[buyer], market.ask[seller])
    ):
        return NEVER
    channels = channels_needed(market.internal.wanted[buyer], market.width[seller])
    return int(channels) if channels < NEVER else NEVER


@register_jitable
def neighbours(market: RuleMarket, buyer: int, seller: int) -> Array:
    """Return the buyers who conflict with a buyer on a seller, in order. For use inside a rule.

    In a market without `conflicts`, that is every other buyer.
    """
    internal = market.internal
    if not market.has_conflicts:
        others = np.empty(market.buyers - 1, np.int32)
        for place in range(len(others)):
            others[place] = place + (place >= buyer)
        return others
    first, last = internal.entries[buyer], internal.entries[buyer + 1]
    if internal.per_seller:
        first = first_at_least(internal.seller, first, last, seller)
        last = first_at_least(internal.seller, first, last, seller + 1)
    return internal.neighbour[first:last]
