"""Checking the arrays of a caller of `jit`, and copying them to and from the workspace."""

from typing import Any

import numpy as np

from ..base import limits, status
from ..base.auction import MarketView
from ..base.optional import ASK, CONFLICTS, Conflicts, OptionalFields, no_fields
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .calls import Result


@inline
def shapes_agree(
    buyers: int, sellers: int, bid: Any, width: Any, eligible: Any, ask: Any, conflicts: Any
) -> bool:
    agree = len(bid) == buyers and len(width) == sellers
    if eligible is not None:
        agree &= eligible.shape[0] == buyers and eligible.shape[1] == sellers
    if ask is not None:
        agree &= len(ask) == sellers
    if conflicts is not None:
        agree &= conflicts.shape[1] == 2 or conflicts.shape[1] == 3
    return agree


@inline
def take_fields(arena: Span[int], ask: Any, conflicts: Any) -> OptionalFields:
    given, asks, count, stride = 0, 0, 0, 2
    if ask is not None:
        given, asks = given | ASK, len(ask)
    if conflicts is not None:
        given, (count, stride) = given | CONFLICTS, conflicts.shape
    rows = take(arena, count * stride, np.int32)
    listed = Conflicts(conflicts is not None, stride == 3 and count > 0, count, stride, rows)
    return OptionalFields(given, take(arena, asks, np.float64), *no_fields(arena)[2:-1], listed)


@kernel
def take_market(
    arena: Span[int], buyers: int, sellers: int, masked: bool, reserve: Any
) -> MarketView:
    return MarketView(
        buyers,
        sellers,
        take(arena, buyers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        masked,
        take(arena, buyers * sellers * masked, np.bool_),
        reserve,
        take(arena, 1, np.int64),
    )


@kernel
def copy_market(
    market: MarketView, demand: Any, bid: Any, channels: Any, width: Any, eligible: Any
) -> int:
    """Copy the arrays, with the checks of `fastauction.Market`. A NaN fails every comparison."""
    market.stop[0] = 0
    if not 0 <= market.reserve <= limits.MAX_MONEY:
        return status.BAD_RESERVE
    for buyer in range(market.buyers):
        market.demand[buyer], market.bid[buyer] = demand[buyer], bid[buyer]
        if not limits.MIN_BANDWIDTH <= market.demand[buyer] <= limits.MAX_BANDWIDTH:
            return status.BAD_DEMAND
        if not 0 <= market.bid[buyer] <= limits.MAX_MONEY:
            return status.BAD_BID
    for seller in range(market.sellers):
        count = np.float64(channels[seller])
        if not 0 <= count <= limits.MAX_CHANNELS or count != np.floor(count):
            return status.BAD_CHANNELS
        market.channels[seller], market.width[seller] = count, width[seller]
        if not limits.MIN_BANDWIDTH <= market.width[seller] <= limits.MAX_BANDWIDTH:
            return status.BAD_WIDTH
    if eligible is not None:
        for buyer in range(market.buyers):
            for seller in range(market.sellers):
                market.eligible[buyer * market.sellers + seller] = eligible[buyer, seller] != 0
    return status.OK


@inline
def copy_fields(market: MarketView, fields: OptionalFields, ask: Any, conflicts: Any) -> int:
    if ask is not None:
        for seller in range(market.sellers):
            fields.ask[seller] = ask[seller]
            if not 0 <= fields.ask[seller] <= limits.MAX_MONEY:
                return status.BAD_ASK
    if conflicts is not None:
        count, stride = conflicts.shape
        if count > 2 * limits.MAX_CONFLICTS:
            return status.TOO_LARGE
        for row in range(count):
            for column in range(stride):
                value = conflicts[row, column]
                if not 0 <= value < (market.sellers if column == 2 else market.buyers):
                    return status.BAD_CONFLICT
                fields.conflicts.rows[row * stride + column] = value
    return status.OK


@inline
def copy_out(
    buyers: int, result: Result, seller: Any, granted: Any, first_channel: Any, payment: Any
) -> None:
    for buyer in range(buyers):
        seller[buyer], granted[buyer] = result.seller[buyer], result.channels[buyer]
        first_channel[buyer], payment[buyer] = result.first_channel[buyer], result.payment[buyer]
