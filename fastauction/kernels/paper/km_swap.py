"""The `km-swap` mechanism: construction, then swap."""

from typing import NamedTuple

from ..base.auction import Allocation, MarketView
from ..base.sorting import rank_buyers, take_ranking, take_sorter
from ..lang.compiler import kernel, numba_inline
from ..lang.span import Span
from . import construction
from .construction import Construction, construct, take_construction
from .swap import Swap, swap, take_swap

LIMIT, large_scratch = construction.LIMIT, construction.large_scratch


class KmSwapState(NamedTuple):
    construction: Construction
    swap: Swap


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> KmSwapState:
    by_bid, sorter = take_ranking(market, arena), take_sorter(market, arena)
    return KmSwapState(
        take_construction(market, arena, by_bid, sorter), take_swap(market, arena, by_bid, sorter)
    )


@kernel
def prepare(market: MarketView, state: KmSwapState) -> None:
    rank_buyers(market, state.construction.sorter, state.construction.by_bid, False)


@numba_inline
def run(
    market: MarketView, state: KmSwapState, allocation: Allocation, absent: int, probing: bool
) -> float:
    critical = construct(market, state.construction, allocation, absent, probing)
    if critical == 0:
        return 0.0
    return min(critical, swap(market, state.swap, allocation, absent, probing))
