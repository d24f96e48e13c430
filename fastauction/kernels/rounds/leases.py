"""Leases, and the free runs of channels that they leave.

A holder is a buyer or a recall, which are numbered after the buyers. Neither time nor memory
depends on the number of channels.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, reach
from ..lang.compiler import inline, shared
from ..lang.span import Span, take

UNSERVED = -1  # The end of the lease of a buyer who has had none.
NO_LEASE = -1  # What lies beside a free run at the edge of a band.


class Leases(NamedTuple):
    """Per holder. A lease bars its block from round `begin` until just before round `end`."""

    position: Span[int]  # Its seller and first channel: see `position_of`.
    channels: Span[int]
    begin: Span[int]
    end: Span[int]


class FreeRuns(NamedTuple):
    """A seller's runs are those from `offset[seller]` to `offset[seller + 1]`, lowest first."""

    offset: Span[int]
    longest: Span[int]  # Per seller, in channels.
    mhz: Span[float]  # Per seller: all that is free.
    first: Span[int]  # Per run.
    channels: Span[int]
    end_below: Span[int]  # When the leases just below it will all have ended, or NO_LEASE.
    end_above: Span[int]
    reuse: Span[float]  # With conflicts, one value: what `reuse_among` returns for the holders.


@shared
def position_of(seller: Any, first: Any) -> Any:
    return seller << 32 | first


@shared
def seller_at(position: Any) -> Any:
    return position >> 32


@shared
def channel_at(position: Any) -> Any:
    return position & 0xFFFFFFFF


@inline
def take_leases(holders: int, arena: Span[int]) -> Leases:
    return Leases(
        take(arena, holders, np.int64),
        take(arena, holders, np.int64),
        take(arena, holders, np.int64),
        take(arena, holders, np.int64),
    )


@inline
def clear_leases(leases: Leases, buyers: int) -> None:
    for buyer in range(buyers):
        leases.end[buyer] = UNSERVED


@inline
def seller_of(leases: Leases, buyer: int) -> int:
    return NOBODY if leases.end[buyer] == UNSERVED else seller_at(leases.position[buyer])


@inline
def take_free_runs(market: MarketView, holders: int, arena: Span[int]) -> FreeRuns:
    runs = holders + market.sellers + 1
    return FreeRuns(
        take(arena, market.sellers + 1, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.float64),
        take(arena, runs, np.int64),
        take(arena, runs, np.int64),
        take(arena, runs, np.int64),
        take(arena, runs, np.int64),
        take(arena, 1, np.float64),
    )


@inline
def overlap(leases: Leases, one: int, other: int) -> bool:
    gap = leases.position[other] - leases.position[one]
    return -leases.channels[other] < gap < leases.channels[one]


@inline
def find_free_runs(
    market: MarketView, leases: Leases, holders: Span[int], count: int, free: FreeRuns
) -> None:
    """List what some holders leave free. They come by position, and their blocks may overlap."""
    index, runs = 0, 0
    for seller in range(market.sellers):
        free.offset[seller] = runs
        edge, top = position_of(seller, 0), position_of(seller, market.channels[seller])
        end_below, above, longest, total = NO_LEASE, -1, 0, 0
        while True:
            leased = index < count and leases.position[holders[index]] < top
            holder = holders[index] if leased else 0
            position = leases.position[holder] if leased else top
            end = leases.end[holder] if leased else NO_LEASE
            if position > edge:
                free.first[runs], free.channels[runs] = channel_at(edge), position - edge
                free.end_below[runs], free.end_above[runs] = end_below, end
                longest, total = max(longest, position - edge), total + position - edge
                runs, above = runs + 1, position
            elif position == above:
                free.end_above[runs - 1] = max(free.end_above[runs - 1], end)
            if not leased:
                break
            beyond = position + leases.channels[holder]
            if beyond >= edge:
                edge, end_below = beyond, end if beyond > edge else max(end_below, end)
            index += 1
        free.longest[seller], free.mhz[seller] = longest, total * market.width[seller]
    free.offset[market.sellers] = runs


@inline
def cut_free_run(market: MarketView, leases: Leases, holder: int, free: FreeRuns) -> None:
    """Take a new lease's block from the end of its free run. That may leave a run of none."""
    seller, first = seller_at(leases.position[holder]), channel_at(leases.position[holder])
    need, longest, total = leases.channels[holder], 0, 0
    for run in range(free.offset[seller], free.offset[seller + 1]):
        inside = free.first[run] <= first < free.first[run] + free.channels[run]
        if inside and first == free.first[run]:
            free.first[run], free.end_below[run] = first + need, leases.end[holder]
        elif inside:
            free.end_above[run] = leases.end[holder]
        free.channels[run] -= need * int(inside)
        longest, total = max(longest, free.channels[run]), total + free.channels[run]
    free.longest[seller], free.mhz[seller] = longest, total * market.width[seller]


@inline
def widest_demand(market: MarketView, free: FreeRuns) -> float:
    """Return a bandwidth that no demand which fits in a free run exceeds."""
    widest = 0.0
    for seller in range(market.sellers):
        widest = max(widest, reach(free.longest[seller], market.width[seller]))
    return widest


@inline
def reuse_among(
    market: MarketView, leases: Leases, holders: Span[int], count: int, now: int
) -> float:
    """Return how many of these buyers share a leased MHz on average, before this round."""
    edge, held, covered = 0, 0.0, 0.0
    for index in range(count):
        holder = holders[index]
        if holder < market.buyers and leases.begin[holder] < now:
            position, channels = leases.position[holder], leases.channels[holder]
            width, beyond = market.width[seller_at(position)], max(position + channels, edge)
            held += channels * width
            covered += (beyond - max(position, edge)) * width
            edge = beyond
    return held / covered if covered else 1.0
