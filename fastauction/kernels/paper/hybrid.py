"""The `hybrid` mechanism (the paper's): construction, swap, then interchange."""

from typing import NamedTuple

import numpy as np

from ..base.auction import Allocation, Market
from ..base.sorting import carve_ranking, carve_sorter, rank_buyers
from ..lang.compiler import kernel, spliced
from ..lang.span import Span
from . import construction
from .construction import Construction, carve_construction, construct
from .interchange import Interchange, carve_interchange, interchange, prepare_interchange
from .swap import Swap, carve_swap, swap

LIMIT = construction.LIMIT


class Hybrid(NamedTuple):
    construction: Construction
    swap: Swap
    interchange: Interchange


@kernel
def carve(market: Market, arena: Span) -> Hybrid:
    by_bid, sorter = carve_ranking(market, arena), carve_sorter(market, arena)
    return Hybrid(
        carve_construction(market, arena, by_bid, sorter),
        carve_swap(market, arena, by_bid, sorter),
        carve_interchange(arena, carve_ranking(market, arena)),
    )


@kernel
def prepare(market: Market, state: Hybrid) -> None:
    sorter = state.construction.sorter
    rank_buyers(market, sorter, state.construction.by_bid, False)
    rank_buyers(market, sorter, state.interchange.losers.ranking, True)
    prepare_interchange(market, state.interchange)


@spliced
def run(market: Market, state: Hybrid, allocation: Allocation, absent: int, probing: bool) -> float:
    construct(market, state.construction, allocation, absent, False)
    swap(market, state.swap, allocation, absent, False)
    interchange(market, state.interchange, allocation, absent)
    return np.nan  # There is no critical bid.
