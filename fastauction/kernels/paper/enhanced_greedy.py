"""The `enhanced-greedy` mechanism (the paper's second baseline): greedy, swap, then interchange."""

from typing import NamedTuple

import numpy as np

from ..base.auction import Allocation, MarketView
from ..base.sorting import rank_buyers, take_ranking
from ..lang.compiler import kernel, numba_inline
from ..lang.span import Span
from ..packing import greedy
from ..packing.unserved import Unserved, count_channels, take_unserved
from .interchange import Interchange, interchange, prepare_interchange, take_interchange
from .swap import Swap, swap, take_swap

large_scratch = greedy.large_scratch


class EnhancedGreedyState(NamedTuple):
    unserved: Unserved
    swap: Swap
    interchange: Interchange


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> EnhancedGreedyState:
    unserved = take_unserved(market, arena)
    return EnhancedGreedyState(
        unserved,
        take_swap(market, arena, take_ranking(market, arena), unserved.sorter),
        take_interchange(arena, unserved.ranking),
    )


@kernel
def prepare(market: MarketView, state: EnhancedGreedyState) -> None:
    greedy.set_order(market, state.unserved)
    rank_buyers(market, state.unserved.sorter, state.swap.losers.ranking, False)
    prepare_interchange(market, state.interchange)


@numba_inline
def run(
    market: MarketView,
    state: EnhancedGreedyState,
    allocation: Allocation,
    absent: int,
    probing: bool,
) -> float:
    greedy.take_turns(market, state.unserved, allocation, absent, False, None)
    count_channels(market, allocation)
    swap(market, state.swap, allocation, absent, False)
    interchange(market, state.interchange, allocation, absent)
    return np.nan  # There is no critical bid.
