"""The `knapsack` mechanism.

Visit the sellers by total bandwidth, smallest first. Each takes the set of unserved buyers with the
greatest sum of bids that fits in its channels. Of two sets with equal sums it takes the one with
the first buyer, in bid order, at which they differ.

A winner's critical bid is the least, over the sellers of the run without it, of
best(capacity) - best(capacity - need).
"""

import math

import numpy as np

from ..base.auction import NEVER, Allocation, MarketView, has_room, need_of, refuse, takes_part
from ..base.limits import MAX_KNAPSACK_CELLS, MAX_KNAPSACK_SPAN
from ..lang.compiler import inline, kernel
from ..lang.lanes import padded
from ..lang.span import Span, is_set, take
from .branches import prepare_branches, price_of, take_branches
from .grouped import take_grouped
from .knapsack_prices import Knapsack, price_winners
from .narrowing import LARGE, narrow
from .shortlist import ROOMY, list_items, prepare_shortlist, take_shortlist
from .tables import best_within, choose, loss_within, tabulate, take_packing
from .unserved import line_up, resume, serve, take_unserved

LIMIT = (
    f"a seller's table would be over {MAX_KNAPSACK_SPAN:,} channels wide, "
    f"or have over {MAX_KNAPSACK_CELLS:,} cells (buyers x channels)"
)
_SMALL = 255  # A table for so few channels is not worth shrinking.
FEW_BUYERS = 16  # Up to here, separate runs find the prices faster than branches do.


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> Knapsack:
    unit = take(arena, market.sellers, np.int64)
    span, cells = size_tables(market, unit) if has_room(arena) else (0, 0)
    if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
        refuse(arena)
    unserved = take_unserved(market, arena)
    return Knapsack(
        take_shortlist(market, arena, unserved, span),
        take_packing(arena, market.buyers, span, cells),
        unit,
        take_grouped(market, arena, take_branches(market, arena, unserved), span),
    )


@inline
def size_tables(market: MarketView, units: Span) -> tuple[int, int]:
    """Choose each seller's unit. Return the longest row and the largest table of any run."""
    span, cells = 0, 0
    for seller in range(market.sellers):
        unit, items = 1, market.buyers
        if market.channels[seller] > _SMALL and not is_set(market.stop):
            unit, items = _survey(market, seller)
        units[seller] = unit
        if unit != ROOMY:
            capacity = market.channels[seller] // unit
            # The shortlist holds at most capacity / need buyers of each need: a harmonic sum.
            items = min(items, capacity * (7 if capacity <= _SMALL else 22))
            span, cells = max(span, capacity), max(cells, items * padded(capacity + 1))
            if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
                break
    return span, cells


@inline
def _survey(market: MarketView, seller: int) -> tuple[int, int]:
    """Return a seller's unit, and how many buyers fit it."""
    unit, fitting, total = 0, 0, 0
    for buyer in range(market.buyers):
        need = need_of(market, buyer, seller)
        if need <= market.channels[seller] and takes_part(market, buyer):
            unit = unit if unit == 1 else math.gcd(unit, need)
            fitting += 1
            total += need
    return (unit if total > market.channels[seller] else ROOMY), fitting


@kernel
def prepare(market: MarketView, state: Knapsack) -> None:
    unserved = state.shortlist.unserved
    for seller in range(market.sellers):
        unserved.sorter.key[seller] = -(market.channels[seller] * market.width[seller])
    line_up(market, unserved, False)
    prepare_shortlist(market, state.shortlist)
    prepare_branches(state.grouped.branches)


@inline
def price(market: MarketView, state: Knapsack, winner: int, step: int, critical: bool) -> float:
    if winner + step < market.buyers and market.buyers > FEW_BUYERS:
        price_winners(market, state, winner, step, critical)
    return price_of(state.grouped.branches, winner)


@kernel
def run(
    market: MarketView, state: Knapsack, allocation: Allocation, absent: int, probing: bool
) -> float:
    shortlist, packing, critical = state.shortlist, state.packing, np.inf
    unserved = shortlist.unserved
    for turn in range(resume(market, unserved, allocation, absent, probing), market.sellers):
        if is_set(market.stop):
            break
        seller = unserved.seller[turn]
        unit, capacity = state.unit[seller], market.channels[seller]
        need = need_of(market, absent, seller) if probing else NEVER
        fits = need <= capacity
        items = list_items(market, shortlist, packing, seller, unit)
        if unit == ROOMY:
            if fits:
                return 0.0
            winners = items
        else:
            if unit > 1:
                capacity, need = capacity // unit, need // unit
            less = capacity - need if fits else capacity
            if items * capacity >= LARGE:
                items, settled = narrow(shortlist, packing, items, capacity, less)
                capacity, less = capacity - settled, less - settled
            large = tabulate(packing, items, capacity, market.stop)
            if fits:
                loss = loss_within(packing, items, large, capacity, less)
                critical = min(critical, loss)
                if critical <= market.reserve * market.demand[absent]:
                    break
            leader = best_within(packing, large, capacity)[1]
            winners = choose(packing, items, large, leader, capacity)
        for winner in range(winners):
            item = winner if unit == ROOMY else packing.chosen[winner]
            serve(unserved, allocation, shortlist.place[item], turn, absent)
    return critical
