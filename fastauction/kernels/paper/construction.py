"""Construction (the paper's Algorithm 1).

In rounds, match sellers to unserved buyers who fit in their free channels, with the greatest sum of
bids; grant; repeat until nobody fits.

The sets of buyers that can be matched form a matroid, so the best one is found by taking buyers in
bid order and keeping each for whom the Hungarian method finds a place. That same search places them
with the least rounding waste, and `break_ties` makes the placement a function of the set of winners
alone, with no trace of their bids.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import (
    NEVER,
    NOBODY,
    Allocation,
    MarketView,
    can_use,
    capped_need,
    clear_out,
    grant,
    need_of,
    reach,
    refuse,
)
from ..base.limits import MAX_MATCHING_CELLS
from ..base.sorting import Ranking, Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded
from ..lang.span import Span, is_set, take
from .hungarian import (
    COST_BUDGET,
    FORBIDDEN,
    Matching,
    augment,
    cost_row,
    search,
    take_matching,
    unmatch,
)
from .tiebreak import Ties, break_ties, take_ties

LIMIT = f"min(buyers, sellers) x sellers is above {MAX_MATCHING_CELLS:,}"
_MOST_ROWS = int(MAX_MATCHING_CELLS**0.5)


class OpenSellers(NamedTuple):
    """The sellers of one round: those that may still fit someone."""

    seller: Span[int]
    width: Span[float]
    free: Span[int]
    contested: Span[int]  # 1 once a search has shown that no further buyer can get in through it.


class Construction(NamedTuple):
    by_bid: Ranking
    sorter: Sorter
    matching: Matching
    ties: Ties
    columns: OpenSellers
    steps_per_mhz: float  # Waste is counted in whole steps.
    waiting: Span[int]  # Unserved buyers in bid order, at the end of the span.
    winner: Span[int]  # Per row of the matching.
    turns: Span[int]
    round_won: Span[int]  # Per buyer, in the first run; NEVER if it did not win here.
    seller_won: Span[int]


@kernel
def take_construction(
    market: MarketView, arena: Span[int], by_bid: Ranking, sorter: Sorter
) -> Construction:
    buyers, sellers = market.buyers, market.sellers
    if min(buyers, sellers) * sellers > MAX_MATCHING_CELLS:
        refuse(arena)
    rows, stride = min(buyers, sellers) + 1, padded(sellers)
    columns = OpenSellers(
        take(arena, stride, np.int64),
        take(arena, stride, np.float64),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
    )
    return Construction(
        by_bid,
        sorter,
        take_matching(arena, rows, sellers),
        take_ties(arena, rows, sellers),
        columns,
        _steps_per_mhz(market),
        take(arena, buyers, np.int64),
        take(arena, rows, np.int64),
        take(arena, rows, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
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


@kernel
def construct(
    market: MarketView, state: Construction, allocation: Allocation, absent: int, probing: bool
) -> float:
    """Allocate from scratch. With `probing`, return the least bid that wins `absent` a round."""
    number, head, smallest = _resume(market, state, allocation, absent)
    critical = np.inf
    while number < NEVER and not is_set(market.stop):
        if probing:
            smallest = min(smallest, market.demand[absent])
        count = _open_columns(market, state.columns, allocation, smallest)
        rows, head, smallest = _pick_winners(market, state, count, head, smallest)
        if probing:
            critical = min(critical, _bid_to_beat(market, state, absent, rows, count))
        if rows == 0:
            break
        _place_winners(market, state, allocation, rows, count)
        if absent == NOBODY:
            for row in range(rows):
                state.round_won[state.winner[row]] = number
                state.seller_won[state.winner[row]] = allocation.seller[state.winner[row]]
        number += 1
    return critical


@inline
def _resume(
    market: MarketView, state: Construction, allocation: Allocation, absent: int
) -> tuple[int, int, float]:
    """Replay the rounds that `absent` lost, since it changed nothing in them.

    Return the next round's number, the head of the waiting list, and the least demand on it.
    """
    clear_out(market, allocation)
    if absent == NOBODY:
        for buyer in range(market.buyers):
            state.round_won[buyer] = NEVER
    number = 0 if absent == NOBODY else state.round_won[absent]
    head, smallest = market.buyers, np.inf
    for place in range(state.by_bid.size - 1, -1, -1):
        buyer = state.by_bid.order[place]
        if state.round_won[buyer] < number:
            seller = state.seller_won[buyer]
            grant(allocation, buyer, seller, need_of(market, buyer, seller))
        elif buyer != absent:
            head -= 1
            state.waiting[head] = buyer
            smallest = min(smallest, market.demand[buyer])
    return number, head, smallest


@inline
def _open_columns(
    market: MarketView, columns: OpenSellers, allocation: Allocation, smallest: float
) -> int:
    count = 0
    for seller in range(market.sellers):
        free, width = allocation.free[seller], market.width[seller]
        columns.seller[count] = seller
        columns.width[count] = width
        columns.free[count] = free
        count += reach(free, width) >= smallest
    for column in range(count, padded(count)):
        columns.width[column] = 1.0
        columns.free[column] = 0
    for column in range(padded(count)):
        columns.contested[column] = 0
    return count


@kernel
def _pick_winners(
    market: MarketView, state: Construction, count: int, head: int, smallest: float
) -> tuple[int, int, float]:
    """Match waiting buyers to `count` columns, in bid order, and take them off the list.

    Return their number, the list's new head, and a bound on the least demand left on it.
    """
    matching, columns, waiting = state.matching, state.columns, state.waiting
    stride = padded(count)
    unmatch(matching, stride)
    rows, place, widest = 0, head, _widest_way_in(columns, count)
    while rows < count and place < market.buyers and not is_set(market.stop):
        buyer = waiting[place]
        place += 1
        if market.demand[buyer] > widest or not _fill_row(market, state, buyer, rows, count):
            continue
        column, visits = search(matching, rows, stride)
        if column == NOBODY:
            for visit in range(visits):
                columns.contested[matching.visited[visit]] = 1
            widest = _widest_way_in(columns, count)
        else:
            augment(matching, rows, column, visits)
            state.winner[rows] = buyer
            waiting[place - 1] = NOBODY
            rows += 1

    # Close the gaps toward the end of the list, so that a round costs only what it looked at.
    new_head = place
    if place == market.buyers:
        smallest = np.inf
    for passed in range(place - 1, head - 1, -1):
        if waiting[passed] != NOBODY:
            new_head -= 1
            waiting[new_head] = waiting[passed]
            smallest = min(smallest, market.demand[waiting[passed]])
    return rows, new_head, smallest


@inline
def _widest_way_in(columns: OpenSellers, count: int) -> float:
    widest = 0.0
    for column in range(count):
        free = 0 if columns.contested[column] else columns.free[column]
        widest = max(widest, reach(free, columns.width[column]))
    return widest


@kernel
def _fill_row(market: MarketView, state: Construction, buyer: int, row: int, count: int) -> bool:
    """Write a buyer's waste on each column. Say whether it fits one that is not contested."""
    columns, demand, stride = state.columns, market.demand[buyer], padded(count)
    costs = cost_row(state.matching, row, stride)
    for column in range(stride):
        width = columns.width[column]
        need = capped_need(demand, width)
        waste = max(need * width - demand, 0.0) * state.steps_per_mhz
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


@inline
def _bid_to_beat(
    market: MarketView, state: Construction, buyer: int, rows: int, count: int
) -> float:
    """Return the lowest bid among the winners whose place the buyer could take, or 0 if it could
    join them all."""
    matching = state.matching
    _fill_row(market, state, buyer, rows, count)
    column, visits = search(matching, rows, padded(count))
    if column != NOBODY:
        return 0.0
    lowest = np.inf
    for visit in range(visits):
        lowest = min(lowest, market.bid[state.winner[matching.row_of[matching.visited[visit]]]])
    return lowest


@inline
def _place_winners(
    market: MarketView, state: Construction, allocation: Allocation, rows: int, count: int
) -> None:
    for row in range(rows):
        state.sorter.key[row] = -state.winner[row]
    sort(state.sorter, rows, state.turns, market.stop)
    break_ties(state.matching, state.ties, state.turns, rows, padded(count), market.stop)
    for row in range(rows):
        buyer, seller = state.winner[row], state.columns.seller[state.matching.column_of[row]]
        grant(allocation, buyer, seller, need_of(market, buyer, seller))


def large_scratch(buyers: int, sellers: int, channels: int) -> int:
    pairs = min((min(buyers, sellers) + 2) * (sellers + 64), 2 * MAX_MATCHING_CELLS)
    return pairs // 2 + pairs // 64
