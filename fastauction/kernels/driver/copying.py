"""Checking the arrays of a caller of `jit`, and copying them to and from the workspace.

The checks are those of `fastauction.Market`. A NaN fails every comparison.
"""

import math
from typing import Any

import numpy as np

from ..base import status
from ..base.auction import NOBODY, MarketView
from ..base.limits import (
    MAX_BANDWIDTH,
    MAX_CHANNELS,
    MAX_CONFLICTS,
    MAX_LINKS,
    MAX_MONEY,
    MAX_ROUND,
    MIN_BANDWIDTH,
)
from ..base.optional import (
    ASK,
    CONFLICTS,
    LINK_BID,
    LINK_DEMAND,
    TIMES,
    Conflicts,
    OptionalFields,
    has,
)
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .calls import Result
from .payments import NONE


@inline
def has_shape(array: Any, rows: int, columns: int) -> bool:
    """Say whether an array is absent, or has so many rows, and so many columns if it has any."""
    if array is None:
        return True
    return len(array) == rows and (array.ndim == 1 or array.shape[-1] == columns)


@inline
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
    """A matrix of demands or bids is left to `copy_fields`."""
    market.stop[0] = 0
    if not 0 <= market.reserve <= MAX_MONEY:
        return status.BAD_RESERVE
    for buyer in range(market.buyers):
        if demand.ndim == 1:
            market.demand[buyer] = demand[buyer]
            if not MIN_BANDWIDTH <= market.demand[buyer] <= MAX_BANDWIDTH:
                return status.BAD_DEMAND
        if bid.ndim == 1:
            market.bid[buyer] = bid[buyer]
            if not 0 <= market.bid[buyer] <= MAX_MONEY:
                return status.BAD_BID
    for seller in range(market.sellers):
        count = np.float64(channels[seller])
        if not is_whole(count, 0, MAX_CHANNELS):
            return status.BAD_CHANNELS
        market.channels[seller], market.width[seller] = int(count), width[seller]
        if not MIN_BANDWIDTH <= market.width[seller] <= MAX_BANDWIDTH:
            return status.BAD_WIDTH
    if eligible is not None:
        for buyer in range(market.buyers):
            for seller in range(market.sellers):
                market.eligible[buyer * market.sellers + seller] = eligible[buyer, seller] != 0
    return status.OK


@inline
def is_whole(value: float, low: int, high: int) -> bool:
    return low <= value <= high and value == np.floor(value)


@inline
def fields_agree(
    market: MarketView,
    demand: Any,
    bid: Any,
    ask: Any,
    conflicts: Any,
    arrival: Any,
    duration: Any,
    deadline: Any,
) -> int:
    """Return the status that the shapes of the optional fields give."""
    buyers = market.buyers
    agree = has_shape(ask, market.sellers, 0) and has_shape(arrival, buyers, 0)
    if not (agree and has_shape(duration, buyers, 0) and has_shape(deadline, buyers, 0)):
        return status.BAD_SHAPE
    if conflicts is not None:
        if not 2 <= conflicts.shape[1] <= 3:
            return status.BAD_SHAPE
        if len(conflicts) > 2 * MAX_CONFLICTS:
            return status.TOO_LARGE
    linked = demand.ndim == 2 or bid.ndim == 2
    return status.TOO_LARGE if linked and buyers * market.sellers > MAX_LINKS else status.OK


@inline
def take_fields(
    market: MarketView,
    arena: Span[int],
    demand: Any,
    bid: Any,
    ask: Any,
    conflicts: Any,
    arrival: Any,
    duration: Any,
    deadline: Any,
) -> OptionalFields:
    timed = arrival is not None or duration is not None or deadline is not None
    given = ASK * (ask is not None) | CONFLICTS * (conflicts is not None) | TIMES * timed
    given |= LINK_DEMAND * (demand.ndim == 2) | LINK_BID * (bid.ndim == 2)
    count, stride, links = 0, 2, market.buyers * market.sellers
    if conflicts is not None:
        count, stride = conflicts.shape
    rows = take(arena, count * stride, np.int32)
    return OptionalFields(
        given,
        take(arena, market.sellers * (ask is not None), np.float64),
        take(arena, 0, np.float64),
        take(arena, 0, np.int64),
        take(arena, market.buyers * timed, np.int64),
        take(arena, market.buyers * timed, np.int64),
        take(arena, market.buyers * timed, np.int64),
        take(arena, links * (demand.ndim == 2), np.float64),
        take(arena, links * (bid.ndim == 2), np.float64),
        Conflicts(conflicts is not None, stride == 3 and count > 0, count, stride, rows),
    )


@inline
def copy_fields(
    market: MarketView,
    fields: OptionalFields,
    demand: Any,
    bid: Any,
    ask: Any,
    conflicts: Any,
    arrival: Any,
    duration: Any,
    deadline: Any,
) -> int:
    if demand.ndim == 2 and not _copy_link_demands(market, fields.link_demand, demand):
        return status.BAD_DEMAND
    if bid.ndim == 2 and not _copy_link_bids(market, fields.link_bid, bid):
        return status.BAD_BID
    if ask is not None:
        for seller in range(market.sellers):
            fields.ask[seller] = ask[seller]
            if not 0 <= fields.ask[seller] <= MAX_MONEY:
                return status.BAD_ASK
    if conflicts is not None and not _copy_conflicts(market, fields.conflicts, conflicts):
        return status.BAD_CONFLICT
    if arrival is not None or duration is not None or deadline is not None:
        for buyer in range(market.buyers):
            first, length = _time(arrival, buyer, 0.0), _time(duration, buyer, 1.0)
            last = _time(deadline, buyer, first)
            whole = is_whole(first, 0, MAX_ROUND) and is_whole(last, 0, MAX_ROUND)
            if not (whole and first <= last and is_whole(length, 1, MAX_ROUND)):
                return status.BAD_TIME
            fields.arrival[buyer], fields.deadline[buyer] = int(first), int(last)
            fields.duration[buyer] = int(length)
    return status.OK


@inline
def _time(values: Any, buyer: int, default: float) -> float:
    if values is None:
        return default
    return np.float64(values[buyer])


@inline
def _copy_link_demands(market: MarketView, links: Span[float], demand: Any) -> bool:
    for buyer in range(market.buyers):
        market.demand[buyer] = math.inf
        for seller in range(market.sellers):
            value = links[buyer * market.sellers + seller] = np.float64(demand[buyer, seller])
            if not (MIN_BANDWIDTH <= value <= MAX_BANDWIDTH or value == math.inf):
                return False
            market.demand[buyer] = min(market.demand[buyer], value)
    return True


@inline
def _copy_link_bids(market: MarketView, links: Span[float], bid: Any) -> bool:
    for buyer in range(market.buyers):
        market.bid[buyer] = 0.0
        for seller in range(market.sellers):
            value = links[buyer * market.sellers + seller] = np.float64(bid[buyer, seller])
            if not 0 <= value <= MAX_MONEY:
                return False
            market.bid[buyer] = max(market.bid[buyer], value)
    return True


@inline
def _copy_conflicts(market: MarketView, conflicts: Conflicts, rows: Any) -> bool:
    for row in range(conflicts.count):
        for column in range(conflicts.stride):
            value = rows[row, column]
            if not 0 <= value < (market.sellers if column == 2 else market.buyers):
                return False
            conflicts.rows[row * conflicts.stride + column] = value
    return True


@inline
def copy_result(
    buyers: int, result: Result, seller: Any, granted: Any, first_channel: Any, payment: Any
) -> None:
    for buyer in range(buyers):
        seller[buyer], granted[buyer] = result.seller[buyer], result.channels[buyer]
        first_channel[buyer], payment[buyer] = result.first_channel[buyer], result.payment[buyer]


@inline
def copy_receipts(
    market: MarketView, rule: int, two_sided: bool, result: Result, seller_revenue: Any
) -> None:
    """Under a one-sided mechanism, a seller receives what its buyers pay."""
    if not two_sided:
        for seller in range(market.sellers):
            result.receipts[seller] = 0.0
        for buyer in range(market.buyers):
            if result.seller[buyer] != NOBODY:
                result.receipts[result.seller[buyer]] += result.payment[buyer]
    for seller in range(market.sellers):
        seller_revenue[seller] = math.nan if rule == NONE else result.receipts[seller]


@inline
def copy_rounds(market: MarketView, fields: OptionalFields, result: Result, rounds: Any) -> None:
    for buyer in range(market.buyers):
        only_round = NOBODY if result.seller[buyer] == NOBODY else 0
        rounds[buyer] = result.round[buyer] if has(fields, TIMES) else only_round
