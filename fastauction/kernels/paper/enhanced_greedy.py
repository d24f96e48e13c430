"""The `enhanced-greedy` mechanism (the paper's second baseline): greedy, swap, then interchange."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, Market, grant, need_of
from ..base.sorting import carve_ranking, rank_buyers
from ..lang.compiler import inline, kernel, spliced
from ..lang.span import Span
from ..packing import greedy
from ..packing.unserved import Unserved, carve_unserved
from .interchange import Interchange, carve_interchange, interchange, prepare_interchange
from .swap import Swap, carve_swap, swap


class EnhancedGreedy(NamedTuple):
    start: Unserved
    swap: Swap
    interchange: Interchange


@kernel
def carve(market: Market, arena: Span) -> EnhancedGreedy:
    start = carve_unserved(market, arena)
    return EnhancedGreedy(
        start,
        carve_swap(market, arena, carve_ranking(market, arena), start.sorter),
        carve_interchange(arena, start.ranking),
    )


@kernel
def prepare(market: Market, state: EnhancedGreedy) -> None:
    greedy.set_order(market, state.start)
    rank_buyers(market, state.start.sorter, state.swap.losers.ranking, False)
    prepare_interchange(market, state.interchange)


@spliced
def run(
    market: Market, state: EnhancedGreedy, allocation: Allocation, absent: int, probing: bool
) -> float:
    greedy.take_turns(market, state.start, allocation, absent, False)
    _count_channels(market, allocation)
    swap(market, state.swap, allocation, absent, False)
    interchange(market, state.interchange, allocation, absent)
    return np.nan  # There is no critical bid.


@inline
def _count_channels(market: Market, allocation: Allocation) -> None:
    """Work out the rest of an allocation from each buyer's seller."""
    for seller in range(market.sellers):
        allocation.free[seller] = market.channels[seller]
    for buyer in range(market.buyers):
        seller = allocation.seller[buyer]
        if seller != NOBODY:
            grant(allocation, buyer, seller, need_of(market, buyer, seller))
