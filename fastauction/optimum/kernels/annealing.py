"""Simulated annealing for markets with conflicts.

A step takes one buyer and looks at a few blocks for it: at either end of a seller's channels, or
right beside the block of a neighbour. It takes the block whose present holders bid least, and they
become losers. A step that loses welfare is kept with a chance that falls with the temperature.

The channels of all sellers lie on one line, so that two blocks overlap only on the same seller.
"""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.lang.compiler import entry, inline

_TRIES = 3
_END_SHARE = 2  # How much likelier a try is to go to an end than beside a neighbour.


class Sites(NamedTuple):
    """Node `buyer * layers + seller` stands for a buyer on a seller. With one layer, on any."""

    layers: int
    start: Any  # Per node: where its neighbours start.
    neighbour: Any
    need: Any  # Per buyer and seller; 0 where the buyer cannot be placed.
    edge: Any  # Where each seller's channels start on the line, and where the last one's end.
    bid: Any


class Line(NamedTuple):
    seller: Any  # Per buyer, or -1.
    low: Any  # Per node: where its block starts on the line, or -1.


class Nearby(NamedTuple):
    """Scratch space for the winners around one buyer."""

    node: Any
    low: Any
    high: Any
    bid: Any


@entry
def anneal(
    sites: Sites, line: Line, nearby: Nearby, first: int, steps: int, heat: float, random: int
) -> int:
    """Give `steps` buyers a step each, in a circle from `first`. Return the generator's state."""
    buyer, sellers = first, len(sites.edge) - 1
    for _ in range(steps):
        count = _look_around(sites, line, nearby, buyer)
        random = _next(random)
        least = -heat * np.log(((random & 0xFFFFFFFF) + 0.5) / 2**32)
        least += sites.bid[buyer] if line.seller[buyer] < 0 else 0.0
        best_seller, best_low = -1, 0
        for _ in range(_TRIES):
            random = _next(random)
            anchor = (random & 0xFFFFFF) * (count * (1 + _END_SHARE) + 1) >> 24
            above = random >> 24 & 1 == 1
            if anchor < count:
                seller = line.seller[nearby.node[anchor] // sites.layers]
                low = _beside(sites, nearby, buyer, seller, anchor, above)
            else:
                seller = (random >> 25 & 0xFFFFFFFF) * sellers >> 32
                low = (
                    sites.edge[seller + 1] - sites.need[buyer, seller]
                    if above
                    else sites.edge[seller]
                )
            need = sites.need[buyer, seller]
            if need == 0 or low == line.low[_node(sites, buyer, seller)]:
                continue
            cost = 0.0
            for other in range(count):
                cost += nearby.bid[other] * _overlaps(nearby, other, low, need)
            if cost < least:
                least, best_seller, best_low = cost, seller, low
        if best_seller >= 0:
            _move(sites, line, nearby, count, buyer, best_seller, best_low)
        buyer = buyer + 1 if buyer + 1 < len(sites.bid) else 0
    return random


@entry
def highest_blocked_bids(
    sites: Sites, line: Line, nearby: Nearby, first: int, budget: int, bid: Any
) -> int:
    """Raise `bid[winner]` to that of any loser, from `first` on, whom it alone keeps out.

    Return the buyer to go on from, once about `budget` edges are read. A loser with thousands of
    winners around it tries only as many places as that allows.
    """
    buyer, work = first, 0
    while buyer < len(sites.bid) and work < budget:
        count = _look_around(sites, line, nearby, buyer) if line.seller[buyer] < 0 else 0
        anchors = min(2 * count, 2 + budget // (count + 1))
        for anchor in range(anchors):
            seller = line.seller[nearby.node[anchor >> 1] // sites.layers]
            need = sites.need[buyer, seller]
            # Of the places that one winner blocks, the lowest is at an end or right above another.
            low = _beside(sites, nearby, buyer, seller, anchor >> 1, True)
            low = low if anchor & 1 else sites.edge[seller]
            blockers, blocker = 0, 0
            for other in range(count):
                if _overlaps(nearby, other, low, need):
                    blockers, blocker = blockers + 1, nearby.node[other] // sites.layers
            if need > 0 and blockers == 1:
                bid[blocker] = max(bid[blocker], sites.bid[buyer])
        edges = sites.start[(buyer + 1) * sites.layers] - sites.start[buyer * sites.layers]
        buyer, work = buyer + 1, work + 1 + edges + anchors * count
    return buyer


@inline
def _look_around(sites: Sites, line: Line, nearby: Nearby, buyer: int) -> int:
    """List the winners that the buyer conflicts with, and return how many there are."""
    count, first = 0, buyer * sites.layers
    # Unsigned indices spare Numba's test for negative ones.
    for place in range(np.uint64(sites.start[first]), np.uint64(sites.start[first + sites.layers])):
        node = sites.neighbour[place]
        nearby.node[np.uint64(count)] = node
        count += int(line.low[node] >= 0)
    for other in range(count):
        node = nearby.node[other]
        winner = node if sites.layers == 1 else node // np.uint32(sites.layers)
        nearby.low[other] = line.low[node]
        nearby.high[other] = line.low[node] + sites.need[winner, line.seller[winner]]
        nearby.bid[other] = sites.bid[winner]
    return count


@inline
def _beside(sites: Sites, nearby: Nearby, buyer: int, seller: int, other: int, above: bool) -> int:
    need = sites.need[buyer, seller]
    low = nearby.high[other] if above else nearby.low[other] - need
    return max(min(low, sites.edge[seller + 1] - need), sites.edge[seller])


@inline
def _overlaps(nearby: Nearby, other: int, low: int, need: int) -> bool:
    return (nearby.low[other] < low + need) & (nearby.high[other] > low)


@inline
def _move(
    sites: Sites, line: Line, nearby: Nearby, count: int, buyer: int, seller: int, low: int
) -> None:
    for other in range(count):
        if _overlaps(nearby, other, low, sites.need[buyer, seller]):
            line.low[nearby.node[other]] = line.seller[nearby.node[other] // sites.layers] = -1
    if line.seller[buyer] >= 0:
        line.low[_node(sites, buyer, line.seller[buyer])] = -1
    line.seller[buyer], line.low[_node(sites, buyer, seller)] = seller, low


@inline
def _node(sites: Sites, buyer: int, seller: int) -> int:
    return buyer if sites.layers == 1 else buyer * sites.layers + seller


@inline
def _next(state: int) -> Any:
    """Marsaglia's xorshift generator, on a signed word."""
    word = np.int64(state)
    word ^= word << 13
    word ^= word >> 7 & (2**57 - 1)
    return word ^ word << 17
