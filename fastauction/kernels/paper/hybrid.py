"""The `hybrid` mechanism (the paper's): construction, swap, then interchange."""

from typing import NamedTuple

import numpy as np

from ..base.auction import Allocation, MarketView
from ..base.sorting import rank_buyers, take_ranking, take_sorter
from ..lang.compiler import kernel, numba_inline
from ..lang.span import Span
from . import construction
from .construction import Construction, construct, take_construction
from .interchange import Interchange, interchange, prepare_interchange, take_interchange
from .swap import Swap, swap, take_swap

LIMIT, large_scratch = construction.LIMIT, construction.large_scratch


class HybridState(NamedTuple):
    construction: Construction
    swap: Swap
    interchange: Interchange


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> HybridState:
    by_bid, sorter = take_ranking(market, arena), take_sorter(market, arena)
    return HybridState(
        take_construction(market, arena, by_bid, sorter),
        take_swap(market, arena, by_bid, sorter),
        take_interchange(arena, take_ranking(market, arena)),
    )


@kernel
def prepare(market: MarketView, state: HybridState) -> None:
    sorter = state.construction.sorter
    rank_buyers(market, sorter, state.construction.by_bid, False)
    rank_buyers(market, sorter, state.interchange.losers.ranking, True)
    prepare_interchange(market, state.interchange)


@numba_inline
def run(
    market: MarketView, state: HybridState, allocation: Allocation, absent: int, probing: bool
) -> float:
    construct(market, state.construction, allocation, absent, False)
    swap(market, state.swap, allocation, absent, False)
    interchange(market, state.interchange, allocation, absent)
    return np.nan  # There is no critical bid.
