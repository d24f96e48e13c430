"""The `enhanced-greedy` mechanism (the paper's second baseline): greedy, swap, then interchange."""

from typing import NamedTuple

import numpy as np

from . import greedy
from .auction import Allocation, Market
from .compiler import kernel, spliced
from .interchange import Interchange, carve_interchange, interchange, prepare_interchange
from .sorting import carve_ranking, rank_buyers
from .span import Span
from .swap import Swap, carve_swap, swap


class EnhancedGreedy(NamedTuple):
    start: greedy.Greedy
    swap: Swap
    interchange: Interchange


@kernel
def carve(market: Market, arena: Span) -> EnhancedGreedy:
    start = greedy.carve(market, arena)
    return EnhancedGreedy(
        start,
        carve_swap(market, arena, carve_ranking(market, arena), start.sorter),
        carve_interchange(arena, start.per_mhz),
    )


@kernel
def prepare(market: Market, state: EnhancedGreedy) -> None:
    greedy.prepare(market, state.start)
    rank_buyers(market, state.start.sorter, state.swap.losers.ranking, False)
    prepare_interchange(market, state.interchange)


@spliced
def run(
    market: Market, state: EnhancedGreedy, allocation: Allocation, absent: int, probing: bool
) -> float:
    greedy.run(market, state.start, allocation, absent, False)
    swap(market, state.swap, allocation, absent, False)
    interchange(market, state.interchange, allocation, absent)
    return np.nan  # There is no critical bid.
