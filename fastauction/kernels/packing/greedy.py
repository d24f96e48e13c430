"""The `greedy` mechanism (the paper's first baseline).

Take the buyers by bid per MHz. Each goes to the first seller that it fits, narrowest channels
first. The kernel reaches the same result seller by seller: each in turn serves the first waiting
buyer who fits, until none does.

A winner's critical bid: in the run without it, each seller that it fits has a buyer whose grant
leaves it no room there. It would have had to come before the last of those.
"""

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, Market, need_of, reach
from ..lang.bitset import lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load
from ..lang.span import Span, is_set
from .ladders import fitting, has_ladder, needs_on
from .unserved import Unserved, carve_unserved, line_up, resume, serve


@inline
def carve(market: Market, arena: Span) -> Unserved:
    return carve_unserved(market, arena)


@kernel
def prepare(market: Market, state: Unserved) -> None:
    for seller in range(market.sellers):
        state.sorter.key[seller] = -market.width[seller]
    line_up(market, state, True)


@kernel
def run(
    market: Market, state: Unserved, allocation: Allocation, absent: int, probing: bool
) -> float:
    last_rival = NOBODY
    for turn in range(resume(market, state, allocation, absent, probing), market.sellers):
        if is_set(market.stop):
            return np.nan
        seller = state.seller[turn]
        free, place = market.channels[seller], 0
        wanted = need_of(market, absent, seller) if probing else NEVER
        while True:
            place, need = _first_who_fits(market, state, seller, free, place)
            if place == NOBODY:
                break
            serve(state, allocation, place, turn, absent)
            last_rival = max(last_rival, place if wanted <= free else NOBODY)
            free -= need
        if wanted <= free:
            return 0.0
    if not probing:
        return np.nan
    rival = state.ranking.order[last_rival]
    return market.bid[rival] / market.demand[rival] * market.demand[absent]


@inline
def _first_who_fits(
    market: Market, state: Unserved, seller: int, free: int, place: int
) -> tuple[int, int]:
    """Return the first waiting buyer who fits, or NOBODY, and its need. None is before `place`."""
    order, count = state.ranking
    if has_ladder(state.ladders, seller):
        for word in range(place >> 6, words_for(count)):
            found = fitting(market, state.ladders, seller, word)[free] & state.waiting[word]
            if found:
                place = 64 * word + lowest_bit(found)
                return place, needs_on(market, state.ladders, seller)[place]
        return NOBODY, 0
    limit = reach(free, market.width[seller])
    for block in range(place & -LANES, count, LANES):
        found = bits(load(state.demand, block) <= limit) & state.waiting[block >> 6] >> (block & 63)
        while found:
            place, found = block + lowest_bit(found), without_lowest(found)
            need = need_of(market, order[place], seller)
            if need <= free:
                return place, need
    return NOBODY, 0
