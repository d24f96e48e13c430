"""The `paced` mechanism.

Large demands go first, since small ones fit in the gaps. A bid must cover the going price of the
MHz that it is granted, so that cheap long leases do not shut out the dear ones to come. That is
eased while much is free, and for short leases, which are soon out of the way. A winner is placed
where it wastes little, beside a lease that ends when its own does, so that their channels come
free as one run.
"""

import math

from ..base.auction import can_use
from ..base.optional import demand_on
from ..lang.compiler import inline
from .leases import NO_LEASE
from .state import RoundsState, rounds_scratch
from .thresholds import follow_prices, order_neighbours, price_among_neighbours

SHORT = 0.2  # A lease this share of the mean duration is spared half of the going price.
EASING = 0.75  # The share of the going price that is spared when all channels are free.
WASTE, LEFTOVER = 8.0, 0.5  # In a block's penalty, beside 1 for the mismatch of ends.


@inline
def size_of(demand: float) -> float:
    return math.sqrt(demand)


@inline
def set_thresholds(state: RoundsState, first_round: int, absent: int) -> None:
    follow_prices(state.market, state.requests, state.sorter, state.thresholds, first_round, absent)
    if state.fields.conflicts.given:
        order_neighbours(state.market.buyers, state.thresholds, state.graph, state.heap)


@inline
def threshold(state: RoundsState, period: int, buyer: int) -> float:
    market, price = state.market, state.thresholds.price[period]
    later = state.requests.duration[buyer] - 1  # Its first round shuts out nobody still to come.
    if price == 0 or later == 0:
        return 0.0
    if state.fields.conflicts.given:
        price = price_among_neighbours(
            state.requests, state.thresholds, state.graph, period, buyer, state.free.reuse[0]
        )
    free, usable = 0.0, 0.0
    for seller in range(market.sellers):
        if can_use(market, buyer, seller):
            free += state.free.mhz[seller]
            usable += market.channels[seller] * market.width[seller]
    return price * (1 - EASING * free / usable) * later * (1 - _shortness(state, period, buyer))


@inline
def place(
    state: RoundsState, period: int, now: int, buyer: int, seller: int, need: int
) -> tuple[float, int]:
    free, duration = state.free, state.requests.duration[buyer]
    at_edge = _shortness(state, period, buyer)  # The edges of a band are for long leases.
    least, first = math.inf, 0
    for run in range(free.offset[seller], free.offset[seller + 1]):
        left = free.channels[run] - need
        if left >= 0:
            below = _mismatch(free.end_below[run], now, duration, at_edge)
            above = _mismatch(free.end_above[run], now, duration, at_edge)
            penalty = LEFTOVER * left / free.channels[run] + min(below, above)
            if penalty < least:
                least, first = penalty, free.first[run] + (left if above < below else 0)
    demand = demand_on(state.market, state.fields, buyer, seller)
    return least + WASTE * max(1 - demand / (need * state.market.width[seller]), 0.0), first


@inline
def _shortness(state: RoundsState, period: int, buyer: int) -> float:
    """Return 1 for a lease of one round, falling toward 0 for long ones."""
    short = SHORT * state.thresholds.mean_duration[period]
    return short / (short + (state.requests.duration[buyer] - 1))


@inline
def _mismatch(end: int, now: int, duration: int, at_edge: float) -> float:
    """Return, from 0 to 1, how far the end of a neighbouring lease is from that of a new one."""
    if end == NO_LEASE:
        return at_edge
    return abs(end - now - duration) / max(end - now, duration)


def large_scratch(buyers: int, sellers: int, channels: int) -> int:
    """A market without times is one round, and takes the scratch space of a day."""
    return rounds_scratch(buyers, sellers, 0, False)
