"""The `km-swap` mechanism: construction, then swap."""

from typing import NamedTuple

from ..base.auction import Allocation, Market
from ..base.sorting import carve_ranking, carve_sorter, rank_buyers
from ..lang.compiler import kernel, spliced
from ..lang.span import Span
from . import construction
from .construction import Construction, carve_construction, construct
from .swap import Swap, carve_swap, swap

LIMIT = construction.LIMIT


class KmSwap(NamedTuple):
    construction: Construction
    swap: Swap


@kernel
def carve(market: Market, arena: Span) -> KmSwap:
    by_bid, sorter = carve_ranking(market, arena), carve_sorter(market, arena)
    return KmSwap(
        carve_construction(market, arena, by_bid, sorter), carve_swap(market, arena, by_bid, sorter)
    )


@kernel
def prepare(market: Market, state: KmSwap) -> None:
    rank_buyers(market, state.construction.sorter, state.construction.by_bid, False)


@spliced
def run(market: Market, state: KmSwap, allocation: Allocation, absent: int, probing: bool) -> float:
    critical = construct(market, state.construction, allocation, absent, probing)
    if critical == 0:
        return 0.0
    return min(critical, swap(market, state.swap, allocation, absent, probing))
