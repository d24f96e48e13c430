"""The going price of spectrum, as `paced` learns it from requests whose deadlines have passed.

Such a request is remembered for MEMORY times its duration, won or lost, and counts as 1 / MEMORY of
its demand meanwhile. The remembered MHz are then the load that recent requests would have put on
the spectrum, on any scale of time. The going price is the mean of the two bids per MHz and round at
which they fill a quarter and three quarters of it, from the highest bid down.

No allocation has a say in this, so all runs share it. It changes only when a request is remembered
or forgotten, and the rounds from one change to the next are a period. Sums are of whole numbers,
so that they do not depend on the order of their terms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel, shared
from ..lang.span import Span, take
from ..reuse.graph import Graph
from ..reuse.heap import Heap, empty_out, pop, push
from .requests import NO_ROUND, Requests

MEMORY = 3
_WHOLE = 2**32  # The weight of a demand for all the spectrum.
_LOW_FILL, _HIGH_FILL = MEMORY * _WHOLE // 4, 3 * MEMORY * _WHOLE // 4
_ONE = 2**36  # The unit in which the reciprocals of durations are summed.


class Thresholds(NamedTuple):
    until: Span[int]  # Per period: the round in which the next one begins.
    price: Span[float]  # Per period, per MHz and round.
    mean_duration: Span[float]  # Per period: the harmonic mean over the remembered requests.
    rank: Span[int]  # Per buyer, by bid per MHz and round.
    density: Span[float]  # Per rank: that bid.
    weight: Span[int]  # Per rank: the demand, or 0 for a buyer who never counts.
    sums: Span[int]  # A Fenwick tree of the remembered weights, by rank.
    order: Span[int]


@inline
def take_thresholds(market: MarketView, arena: Span[int]) -> Thresholds:
    periods = 2 * market.buyers + 1
    return Thresholds(
        take(arena, periods, np.int64),
        take(arena, periods, np.float64),
        take(arena, periods, np.float64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.float64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers + 1, np.int64),
        take(arena, periods, np.int64),
    )


@shared
def first_forgotten(deadline: Any, duration: Any) -> Any:
    """Return the first round on which a request has no bearing. Takes arrays in Python."""
    return deadline + 1 + MEMORY * duration


@inline
def forgotten_in(requests: Requests, buyer: int) -> int:
    return first_forgotten(requests.deadline[buyer], requests.duration[buyer])


@kernel
def follow_prices(
    market: MarketView,
    requests: Requests,
    sorter: Sorter,
    thresholds: Thresholds,
    first_round: int,
    absent: int,
) -> None:
    _rank_by_density(market, requests, sorter, thresholds, absent)
    for buyer in range(market.buyers):
        sorter.key[buyer] = -(requests.deadline[buyer] + 1)
        sorter.key[market.buyers + buyer] = -forgotten_in(requests, buyer)
    sort(sorter, 2 * market.buyers, thresholds.order, market.stop)

    period, now, count, reciprocals = 0, first_round, 0, 0
    for index in range(2 * market.buyers + 1):
        event = thresholds.order[index] if index < 2 * market.buyers else -1
        when = NO_ROUND if event < 0 else -int(sorter.key[event])
        if when > now:
            low = _filling_bid(thresholds, market.buyers, _LOW_FILL)
            high = _filling_bid(thresholds, market.buyers, _HIGH_FILL)
            thresholds.until[period], thresholds.price[period] = when, (low + high) / 2
            thresholds.mean_duration[period] = count * _ONE / reciprocals if count else 1.0
            period, now = period + 1, when
        sign, buyer = (1, event) if event < market.buyers else (-1, event - market.buyers)
        if event >= 0 and thresholds.weight[thresholds.rank[buyer]]:
            _add(thresholds, market.buyers, thresholds.rank[buyer], sign)
            count += sign
            reciprocals += sign * max(_ONE // requests.duration[buyer], 1)


@inline
def _rank_by_density(
    market: MarketView, requests: Requests, sorter: Sorter, thresholds: Thresholds, absent: int
) -> None:
    spectrum = 0.0
    for seller in range(market.sellers):
        spectrum += market.channels[seller] * market.width[seller]
    for buyer in range(market.buyers):
        sorter.key[buyer] = market.bid[buyer] / (market.demand[buyer] * requests.duration[buyer])
    sort(sorter, market.buyers, thresholds.order, market.stop)
    for rank in range(market.buyers):
        buyer = thresholds.order[rank]
        thresholds.rank[buyer], thresholds.density[rank] = rank, sorter.key[buyer]
        thresholds.weight[rank] = thresholds.sums[rank + 1] = 0
        if requests.takes_part[buyer] and buyer != absent:
            thresholds.weight[rank] = math.ceil(market.demand[buyer] / spectrum * _WHOLE)


@inline
def _add(thresholds: Thresholds, size: int, rank: int, sign: int) -> None:
    node, weight = rank + 1, sign * thresholds.weight[rank]
    while node <= size:
        thresholds.sums[node] += weight
        node += node & -node


@inline
def _filling_bid(thresholds: Thresholds, size: int, fill: int) -> float:
    """Return the density at which the remembered weights reach `fill`, or 0 if they never do."""
    rank, stride = 0, 1
    while 2 * stride <= size:
        stride *= 2
    while stride:
        weight = thresholds.sums[rank + stride] if rank + stride <= size else fill
        short = int(weight < fill)
        rank, fill, stride = rank + stride * short, fill - weight * short, stride >> 1
    return thresholds.density[rank] if rank < size else 0.0


@kernel
def order_neighbours(buyers: int, thresholds: Thresholds, graph: Graph, heap: Heap) -> None:
    """Sort each buyer's entries by their neighbours' ranks."""
    for buyer in range(buyers):
        empty_out(heap)
        for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
            other, seller = graph.neighbour[entry], graph.seller[entry] if graph.per_seller else 0
            push(heap, thresholds.rank[other], seller << 32 | other)
        for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
            _, both = pop(heap)
            graph.neighbour[entry] = both & 0xFFFFFFFF
            if graph.per_seller:
                graph.seller[entry] = both >> 32


@kernel
def price_among_neighbours(
    requests: Requests, thresholds: Thresholds, graph: Graph, period: int, buyer: int, reuse: float
) -> float:
    """With conflicts, a buyer's going price counts only the requests of its neighbours.

    They can share channels among themselves, so they have `reuse` times the spectrum to fill.
    """
    now, filled, previous, low = thresholds.until[period] - 1, 0, -1, 0.0
    for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
        other = graph.neighbour[entry]
        remembered = (requests.deadline[other] < now) & (now < forgotten_in(requests, other))
        rank = thresholds.rank[other]
        filled += thresholds.weight[rank] * int(remembered & (other != previous))
        previous = other  # A neighbour on several sellers counts once.
        if low == 0 and filled >= _LOW_FILL * reuse:
            low = thresholds.density[rank]
        if filled >= _HIGH_FILL * reuse:
            return (low + thresholds.density[rank]) / 2
    return low / 2
