"""Construction (the paper's Algorithm 1).

In rounds, match sellers to unserved buyers who fit in their free channels, with the greatest sum of
bids; grant; repeat until nobody fits.

The sets of buyers that can be matched form a matroid, so the best one is found by taking buyers in
bid order and keeping each for whom the Hungarian method finds a place. That same search places them
with the least rounding waste, and `break_ties` makes the placement a function of the set of winners
alone, with no trace of their bids.

Without one winner, the best set of its round keeps all the others, and gains at most one buyer with
a lower bid. So that run mends the round's matching, and does not build it again.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import (
    NEVER,
    NOBODY,
    Allocation,
    MarketView,
    clear_out,
    grant,
    need_of,
    refuse,
)
from ..base.limits import MAX_MATCHING_CELLS
from ..base.sorting import Ranking, Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.lanes import padded
from ..lang.span import Span, is_set, take
from .columns import OpenSellers, fill_row, open_columns, take_columns, widest_way_in
from .hungarian import (
    Matching,
    assign,
    augment,
    cost_row,
    remove_row,
    search,
    shut_visited,
    take_matching,
    unmatch,
    visit_reachable,
)
from .tiebreak import Ties, break_ties, take_ties

LIMIT = f"min(buyers, sellers) x sellers is above {MAX_MATCHING_CELLS:,}"


class Construction(NamedTuple):
    by_bid: Ranking
    sorter: Sorter
    matching: Matching
    ties: Ties
    columns: OpenSellers
    waiting: Span[int]  # Unserved buyers in bid order, at the end of the span.
    winner: Span[int]  # Per row of the matching.
    turns: Span[int]
    round_won: Span[int]  # Per buyer, in the first run; NEVER if it did not win here.
    seller_won: Span[int]
    price_won: Span[int]  # The price of its column in that round's matching.


@kernel
def take_construction(
    market: MarketView, arena: Span[int], by_bid: Ranking, sorter: Sorter
) -> Construction:
    buyers, sellers = market.buyers, market.sellers
    if min(buyers, sellers) * sellers > MAX_MATCHING_CELLS:
        refuse(arena)
    rows = min(buyers, sellers) + 1
    return Construction(
        by_bid,
        sorter,
        take_matching(arena, rows, sellers),
        take_ties(arena, rows, sellers),
        take_columns(market, arena),
        take(arena, buyers, np.int64),
        take(arena, rows, np.int64),
        take(arena, rows, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int32),
    )


@kernel
def construct(
    market: MarketView, state: Construction, allocation: Allocation, absent: int, probing: bool
) -> float:
    """Allocate from scratch. With `probing`, return the least bid that wins `absent` a round."""
    number, kept, head, smallest = _resume(market, state, allocation, absent)
    critical = np.inf
    while number < NEVER and not is_set(market.stop):
        if probing:
            smallest = min(smallest, market.demand[absent])
        least = smallest
        for row in range(kept):
            least = min(least, market.demand[state.winner[row]])
        count = open_columns(market, state.columns, allocation, least)
        _restore_matching(market, state, kept, count)
        rows, head, smallest = _pick_winners(market, state, absent, count, kept, head, smallest)
        if probing:
            critical = min(critical, _bid_to_beat(market, state, absent, rows, count))
        if rows == 0:
            break
        _place_winners(market, state, allocation, rows, count)
        for row in range(rows if absent == NOBODY else 0):
            buyer = state.winner[row]
            state.round_won[buyer], state.seller_won[buyer] = number, allocation.seller[buyer]
            state.price_won[buyer] = state.matching.price[state.matching.column_of[row]]
        number, kept = number + 1, 0
    return critical


@inline
def _resume(
    market: MarketView, state: Construction, allocation: Allocation, absent: int
) -> tuple[int, int, int, float]:
    """Replay the rounds that `absent` lost, since it changed nothing in them.

    Return the next round's number; how many won it, who are listed in `state.winner` with `absent`
    last; the head of the list of those who still wait; and the least demand on that list.
    """
    clear_out(market, allocation)
    if absent == NOBODY:
        for buyer in range(market.buyers):
            state.round_won[buyer] = NEVER
    number = 0 if absent == NOBODY else state.round_won[absent]
    kept, head, smallest = 0, market.buyers, np.inf
    for place in range(state.by_bid.size - 1, -1, -1):
        buyer = state.by_bid.order[place]
        if state.round_won[buyer] < number:
            seller = state.seller_won[buyer]
            grant(allocation, buyer, seller, need_of(market, buyer, seller))
        elif buyer != absent and state.round_won[buyer] == number < NEVER:
            state.winner[kept] = buyer
            kept += 1
        elif buyer != absent:
            head -= 1
            state.waiting[head] = buyer
            smallest = min(smallest, market.demand[buyer])
    state.winner[kept] = absent
    return number, kept + int(absent != NOBODY), head, smallest


@inline
def _restore_matching(market: MarketView, state: Construction, kept: int, count: int) -> None:
    """Match the `kept` rows as in the first run, and then remove the last."""
    matching, stride = state.matching, padded(count)
    unmatch(matching, stride)
    for row in range(kept):
        buyer = state.winner[row]
        column = state.columns.column[state.seller_won[buyer]]
        fill_row(market, state.columns, buyer, cost_row(matching, row, stride), count)
        assign(matching, row, column)
        matching.price[column] = state.price_won[buyer]
    if kept:
        remove_row(matching, kept - 1, stride)


@kernel
def _pick_winners(
    market: MarketView,
    state: Construction,
    absent: int,
    count: int,
    kept: int,
    head: int,
    smallest: float,
) -> tuple[int, int, float]:
    """Match waiting buyers to `count` columns, in bid order, and take them off the list.

    If the first run `kept` some rows here, only the last of them is to be filled again.
    Return the rows, the list's new head, and a bound on the least demand left on it.
    """
    matching, columns, waiting = state.matching, state.columns, state.waiting
    rows, most, place, stride = max(kept - 1, 0), kept if kept else count, head, padded(count)
    widest, highest = widest_way_in(columns, count), market.bid[absent] if kept else np.inf
    while rows < most and place < market.buyers and not is_set(market.stop):
        buyer = waiting[place]
        place += 1
        if market.demand[buyer] > widest or market.bid[buyer] > highest:
            continue
        if not fill_row(market, columns, buyer, cost_row(matching, rows, stride), count):
            continue
        column, visits = search(matching, rows, stride)
        if column == NOBODY:
            for visit in range(visits):
                columns.contested[matching.visited[visit]] = 1
            if absent != NOBODY:  # The first run's prices must stay valid for `remove_row`.
                shut_visited(matching, visits)
            widest = widest_way_in(columns, count)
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
def _bid_to_beat(
    market: MarketView, state: Construction, buyer: int, rows: int, count: int
) -> float:
    """Return the lowest bid among the winners whose place the buyer could take, or 0 if it could
    join them all."""
    matching = state.matching
    fill_row(market, state.columns, buyer, cost_row(matching, rows, padded(count)), count)
    lowest = np.inf
    for visit in range(visit_reachable(matching, rows, count)):
        row = matching.row_of[matching.visited[visit]]
        lowest = min(lowest, 0.0 if row == NOBODY else market.bid[state.winner[row]])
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
