"""The `enhanced-greedy` mechanism (the paper's second baseline): greedy, swap, then interchange."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, grant, need_of
from ..base.sorting import rank_buyers, take_ranking
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span
from ..packing import greedy
from ..packing.unserved import Unserved, take_unserved
from .interchange import Interchange, interchange, prepare_interchange, take_interchange
from .swap import Swap, swap, take_swap


class EnhancedGreedy(NamedTuple):
    start: Unserved
    swap: Swap
    interchange: Interchange


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> EnhancedGreedy:
    start = take_unserved(market, arena)
    return EnhancedGreedy(
        start,
        take_swap(market, arena, take_ranking(market, arena), start.sorter),
        take_interchange(arena, start.ranking),
    )


@kernel
def prepare(market: MarketView, state: EnhancedGreedy) -> None:
    greedy.set_order(market, state.start)
    rank_buyers(market, state.start.sorter, state.swap.losers.ranking, False)
    prepare_interchange(market, state.interchange)


@numba_inline
def run(
    market: MarketView, state: EnhancedGreedy, allocation: Allocation, absent: int, probing: bool
) -> float:
    greedy.take_turns(market, state.start, allocation, absent, False)
    _count_channels(market, allocation)
    swap(market, state.swap, allocation, absent, False)
    interchange(market, state.interchange, allocation, absent)
    return np.nan  # There is no critical bid.


@inline
def _count_channels(market: MarketView, allocation: Allocation) -> None:
    """Work out the rest of an allocation from each buyer's seller."""
    for seller in range(market.sellers):
        allocation.free[seller] = market.channels[seller]
    for buyer in range(market.buyers):
        seller = allocation.seller[buyer]
        if seller != NOBODY:
            grant(allocation, buyer, seller, need_of(market, buyer, seller))
