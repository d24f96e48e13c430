"""The losers in a fixed order, searchable for the first who fits. Swap and interchange use it."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, need_of, reach
from ..base.sorting import Ranking
from ..lang.bitset import lowest_bit, without_lowest
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, store
from ..lang.span import Span, take

SCANNED = 32  # Places between two branches, which the processor often mispredicts.


class Waitlist(NamedTuple):
    ranking: Ranking
    demand: Span[float]  # Per place in the ranking; infinite unless that buyer is waiting.


@kernel
def take_waitlist(arena: Span[int], ranking: Ranking) -> Waitlist:
    return Waitlist(ranking, take(arena, ranking.size + SCANNED, np.float32))


@kernel
def list_losers(
    market: MarketView, waitlist: Waitlist, allocation: Allocation, absent: int
) -> float:
    """Fill the list, and return the least demand on it."""
    smallest = np.inf
    for place in range(waitlist.ranking.size):
        buyer = waitlist.ranking.order[place]
        demand = market.demand[buyer]
        demand = demand if (allocation.seller[buyer] == NOBODY) & (buyer != absent) else np.inf
        waitlist.demand[place] = demand
        smallest = min(smallest, demand)
    for block in range(0, SCANNED, LANES):
        store(waitlist.demand, waitlist.ranking.size + block, np.inf)
    return smallest


@inline
def first_who_fits(
    market: MarketView, waitlist: Waitlist, place: int, seller: int, channels: int
) -> tuple[int, int]:
    """From `place` on, find a loser who fits in a seller's channels.

    Return its place, or NOBODY, and its need.
    """
    count, limit = waitlist.ranking.size, reach(channels, market.width[seller])
    for first in range(place, count, SCANNED):
        found = 0
        for block in range(0, SCANNED, LANES):
            found |= bits(load(waitlist.demand, first + block) <= limit) << block
        while found:
            place, found = first + lowest_bit(found), without_lowest(found)
            need = need_of(market, waitlist.ranking.order[place], seller)
            if need <= channels:
                return place, need
    return NOBODY, 0
