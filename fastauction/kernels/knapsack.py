"""The `knapsack` mechanism.

Visit the sellers by total bandwidth, smallest first. Each takes the set of unserved buyers with the
greatest sum of bids that fits in its channels. Of two sets with equal sums it takes the one with
the first buyer, in bid order, at which they differ.

A winner's critical bid is the least, over the sellers of the run without it, of
best(capacity) - best(capacity - need).
"""

import math
from typing import NamedTuple

import numpy as np

from .auction import (
    NEVER,
    NOBODY,
    Allocation,
    Market,
    capped_need,
    has_room,
    need_of,
    refuse,
    takes_part,
)
from .compiler import inline, kernel
from .lanes import LANES, padded, store
from .limits import MAX_KNAPSACK_CELLS, MAX_KNAPSACK_SPAN
from .packing import Packing, best_within, carve_packing, choose, tabulate
from .sorting import Ranking, Sorter, carve_ranking, carve_sorter, rank_buyers, sort
from .span import Span, is_set, part, take

LIMIT = (
    f"a seller's table would be over {MAX_KNAPSACK_SPAN:,} channels wide, "
    f"or have over {MAX_KNAPSACK_CELLS:,} cells (buyers x channels)"
)
KEPT_NEEDS = 2**20  # Up to this many buyers x sellers, needs are worked out once and kept.
_SMALL = 255  # A table for so few channels is not worth shrinking.
_ROOMY = 0  # The unit of a seller with room for everyone who fits, which needs no table.
_SLOTS = 64


class Needs(NamedTuple):
    unit: Span  # Per seller: a common factor of its needs, in which its table counts channels.
    kept: bool
    rows: Span  # Needs in units, a row of buyers per seller. If not kept, just the current row.
    owner: Span  # Per seller: whose row it shares.
    recent: Span  # Per hash of a width: the last seller with that width.


class Knapsack(NamedTuple):
    sorter: Sorter
    by_bid: Ranking
    needs: Needs
    packing: Packing
    order: Span  # Per step: the seller.
    waiting: Span  # In bid order: the unserved buyers, and the winners of the last step.
    candidate: Span  # Per item of the packing: the buyer.
    claimed: Span  # Per need: the channels that its best buyers would fill.
    step_won: Span  # Per buyer, in the first run; NEVER for a loser.


@kernel
def carve(market: Market, arena: Span) -> Knapsack:
    buyers, sellers = market.buyers, market.sellers
    kept = buyers * sellers <= KEPT_NEEDS
    needs = Needs(
        take(arena, sellers, np.int64),
        kept,
        take(arena, buyers * sellers if kept else buyers, np.int32),
        take(arena, sellers, np.int64),
        take(arena, _SLOTS, np.int64),
    )
    span, cells = _size_tables(market, needs) if has_room(arena) else (0, 0)
    if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
        refuse(arena)
    return Knapsack(
        carve_sorter(market, arena),
        carve_ranking(market, arena),
        needs,
        carve_packing(arena, buyers, span, cells),
        take(arena, sellers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, padded(span + 2), np.int64),
        take(arena, buyers, np.int64),
    )


@inline
def _size_tables(market: Market, needs: Needs) -> tuple[int, int]:
    """Choose each seller's unit. Return the longest row and the largest table of any run."""
    span, cells = 0, 0
    for seller in range(market.sellers):
        unit, items = 1, market.buyers
        if market.channels[seller] > _SMALL and not is_set(market.stop):
            unit, items = _survey(market, seller)
        needs.unit[seller] = unit
        if unit != _ROOMY:
            capacity = market.channels[seller] // unit
            # The shortlist holds at most capacity / need buyers of each need: a harmonic sum.
            items = min(items, capacity * (7 if capacity <= _SMALL else 22))
            span, cells = max(span, capacity), max(cells, items * padded(capacity + 1))
            if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
                break
    return span, cells


@inline
def _survey(market: Market, seller: int) -> tuple[int, int]:
    """Return a seller's unit, and how many buyers fit it."""
    unit, fitting, total = 0, 0, 0
    for buyer in range(market.buyers):
        need = need_of(market, buyer, seller)
        if need <= market.channels[seller] and takes_part(market, buyer):
            unit = unit if unit == 1 else math.gcd(unit, need)
            fitting += 1
            total += need
    return (unit if total > market.channels[seller] else _ROOMY), fitting


@kernel
def prepare(market: Market, state: Knapsack) -> None:
    needs = state.needs
    rank_buyers(market, state.sorter, state.by_bid, False)
    for seller in range(market.sellers):
        state.sorter.key[seller] = -(market.channels[seller] * market.width[seller])
    sort(state.sorter, market.sellers, state.order, market.stop)
    if not needs.kept:
        return
    for slot in range(_SLOTS):
        needs.recent[slot] = NOBODY
    for seller in range(market.sellers):
        owner = seller
        if not market.masked and needs.unit[seller] == 1:
            slot = np.int64(market.width[seller] * 101) & (_SLOTS - 1)
            twin = needs.recent[slot]
            if twin != NOBODY and market.width[twin] == market.width[seller]:
                owner = twin
            needs.recent[slot] = owner
        needs.owner[seller] = owner
        if owner == seller:
            row = part(needs.rows, seller * market.buyers, market.buyers)
            _fill_needs(market, seller, needs.unit[seller], row)


@kernel
def _fill_needs(market: Market, seller: int, unit: int, row: Span) -> None:
    width = market.width[seller]
    for buyer in range(market.buyers):
        row[buyer] = capped_need(market.demand[buyer], width)
    if market.masked or unit > 1:
        for buyer in range(market.buyers):
            fits = need_of(market, buyer, seller) <= market.channels[seller]
            row[buyer] = row[buyer] // max(unit, 1) if fits else NEVER


@inline
def _needs_on(market: Market, needs: Needs, seller: int) -> Span:
    if needs.kept:
        return part(needs.rows, needs.owner[seller] * market.buyers, market.buyers)
    _fill_needs(market, seller, needs.unit[seller], needs.rows)
    return needs.rows


@kernel
def run(
    market: Market, state: Knapsack, allocation: Allocation, absent: int, probing: bool
) -> float:
    first_step, waiting = _resume(market, state, allocation, absent)
    packing, critical = state.packing, np.inf
    for step in range(first_step, market.sellers):
        if is_set(market.stop):
            break
        seller = state.order[step]
        unit, need = state.needs.unit[seller], _needs_on(market, state.needs, seller)
        capacity = market.channels[seller] // unit if unit > 1 else market.channels[seller]
        if unit == _ROOMY:
            if probing and need[absent] <= capacity:
                return 0.0
            winners = _take_all(state, allocation, need, capacity, waiting)
        else:
            items, waiting = _shortlist(market, state, allocation, need, capacity, waiting)
            large = tabulate(packing, items, capacity, market.stop)
            total, leader = best_within(packing, large, capacity)
            if probing and need[absent] <= capacity:
                rest, _ = best_within(packing, large, capacity - need[absent])
                critical = min(critical, total - rest)
                if critical <= market.reserve * market.demand[absent]:
                    break
            winners = choose(packing, items, large, leader, capacity)
        for winner in range(winners):
            buyer = state.candidate[packing.chosen[winner]]
            allocation.seller[buyer] = seller
            if absent == NOBODY:
                state.step_won[buyer] = step
    return critical


@inline
def _resume(
    market: Market, state: Knapsack, allocation: Allocation, absent: int
) -> tuple[int, int]:
    """Replay the steps that `absent` lost. Return the next step, and how many buyers wait."""
    first_step = 0 if absent == NOBODY else state.step_won[absent]
    for buyer in range(market.buyers):
        if absent == NOBODY:
            state.step_won[buyer] = NEVER
        step = state.step_won[buyer]
        allocation.seller[buyer] = state.order[step] if step < first_step else NOBODY
    waiting = 0
    for place in range(state.by_bid.count):
        buyer = state.by_bid.order[place]
        state.waiting[waiting] = buyer
        waiting += (allocation.seller[buyer] == NOBODY) & (buyer != absent)
    return first_step, waiting


@inline
def _shortlist(
    market: Market, state: Knapsack, allocation: Allocation, need: Span, capacity: int, waiting: int
) -> tuple[int, int]:
    """Make items of the best buyers of each need, as many as could be served together.

    Return the number of items, and the length of the waiting list, now rid of its winners.
    """
    for block in range(0, capacity + 2, LANES):
        store(state.claimed, block, 0)
    items, unserved = 0, 0
    for place in range(waiting):
        buyer = state.waiting[place]
        waits = allocation.seller[buyer] == NOBODY
        state.waiting[unserved] = buyer
        unserved += waits
        channels = min(need[buyer] if waits else NEVER, capacity + 1)
        claimed = state.claimed[channels] + channels
        state.claimed[channels] = claimed
        state.candidate[items] = buyer
        items += claimed <= capacity
    for item in range(items):
        state.packing.need[item] = need[state.candidate[item]]
        state.packing.bid[item] = market.bid[state.candidate[item]]
    return items, unserved


@inline
def _take_all(
    state: Knapsack, allocation: Allocation, need: Span, capacity: int, waiting: int
) -> int:
    winners = 0
    for place in range(waiting):
        buyer = state.waiting[place]
        if allocation.seller[buyer] == NOBODY and need[buyer] <= capacity:
            state.candidate[winners], state.packing.chosen[winners] = buyer, winners
            winners += 1
    return winners
