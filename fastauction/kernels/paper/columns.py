"""The columns of one round's matching: the sellers that may still fit someone.

The cost of a pair is the bandwidth that rounding the buyer's demand up to whole channels wastes.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import Allocation, MarketView, can_use, capped_need, reach
from ..base.limits import MAX_MATCHING_CELLS
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded
from ..lang.span import Span, take
from .hungarian import COST_BUDGET, FORBIDDEN

_MOST_ROWS = int(MAX_MATCHING_CELLS**0.5)


class OpenSellers(NamedTuple):
    seller: Span[int]
    width: Span[float]
    free: Span[int]
    contested: Span[int]  # 1 once a search has shown that no further buyer can get in through it.
    column: Span[int]  # Per open seller.
    steps_per_mhz: float  # Waste is counted in whole steps.


@inline
def take_columns(market: MarketView, arena: Span[int]) -> OpenSellers:
    stride = padded(market.sellers)
    return OpenSellers(
        take(arena, stride, np.int64),
        take(arena, stride, np.float64),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
        _steps_per_mhz(market),
    )


@inline
def _steps_per_mhz(market: MarketView) -> float:
    """Return the greatest power of ten that keeps costs in budget. Only the sellers decide it."""
    widest = 0.0
    for seller in range(market.sellers):
        widest = max(widest, market.width[seller])
    most = COST_BUDGET // (min(market.sellers, _MOST_ROWS) + 2)
    steps = 1e21
    while widest * steps > most:
        steps /= 10
    return steps


@inline
def open_columns(
    market: MarketView, columns: OpenSellers, allocation: Allocation, smallest: float
) -> int:
    count = 0
    for seller in range(market.sellers):
        free, width = allocation.free[seller], market.width[seller]
        columns.seller[count], columns.column[seller] = seller, count
        columns.width[count] = width
        columns.free[count] = free
        count += reach(free, width) >= smallest
    for column in range(count, padded(count)):
        columns.width[column] = 1.0
        columns.free[column] = 0
    for column in range(padded(count)):
        columns.contested[column] = 0
    return count


@inline
def widest_way_in(columns: OpenSellers, count: int) -> float:
    widest = 0.0
    for column in range(count):
        free = 0 if columns.contested[column] else columns.free[column]
        widest = max(widest, reach(free, columns.width[column]))
    return widest


@kernel
def fill_row(
    market: MarketView, columns: OpenSellers, buyer: int, costs: Span[int], count: int
) -> bool:
    """Write a buyer's waste on each column. Say whether it fits one that is not contested."""
    demand, stride = market.demand[buyer], padded(count)
    for column in range(stride):
        width = columns.width[column]
        need = capped_need(demand, width)
        waste = max(need * width - demand, 0.0) * columns.steps_per_mhz
        rounded: Any = np.int32(waste + 0.5)
        costs[column] = rounded if need <= columns.free[column] else FORBIDDEN
    if market.masked:
        for column in range(count):
            if not can_use(market, buyer, columns.seller[column]):
                costs[column] = FORBIDDEN
    for block in range(0, stride, LANES):
        if bits((load(costs, block) > FORBIDDEN) & (load(columns.contested, block) == 0)):
            return True
    return False
