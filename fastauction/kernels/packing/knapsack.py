"""The `knapsack` mechanism.

Visit the sellers by total bandwidth, smallest first. Each takes the set of unserved buyers with the
greatest sum of bids that fits in its channels. Of two sets with equal sums it takes the one with
the first buyer, in bid order, at which they differ.

A winner's critical bid is the least, over the sellers of the run without it, of
best(capacity) - best(capacity - need).
"""

import numpy as np

from ..base.auction import NEVER, Allocation, MarketView, need_of
from ..base.optional import ASK, OptionalFields
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set
from .asks import has_asks, open_turn, order_by_ask, take_asks
from .branches import prepare_branches, price_of, take_branches
from .grouped import take_grouped
from .knapsack_prices import KnapsackState, price_winners
from .narrowing import LARGE, narrow
from .shortlist import LIMIT as LIMIT
from .shortlist import (
    ROOMY,
    Shortlist,
    chosen_place,
    list_items,
    prepare_shortlist,
    rewind,
    take_shortlist,
)
from .shortlist import large_scratch as large_scratch
from .tables import choose, loss_within, tabulate
from .unserved import order_parties, resume, serve

READS_FIELDS = ASK
FEW_BUYERS = 16  # Up to here, separate runs find the prices faster than branches do.


@kernel
def take_scratch(
    market: MarketView, fields: OptionalFields | None, arena: Span[int]
) -> KnapsackState:
    items = take_shortlist(market, arena, False)
    branches = take_branches(market, arena, items.unserved)
    grouped = take_grouped(market, arena, branches, items.most_units)
    return KnapsackState(items, grouped, take_asks(market, fields, arena))


@kernel
def prepare(market: MarketView, state: KnapsackState) -> None:
    unserved = state.shortlist.unserved
    for seller in range(market.sellers):
        unserved.sorter.key[seller] = -(market.channels[seller] * market.width[seller])
    order_parties(market, unserved, False)
    order_by_ask(market, state.asks, unserved)
    prepare_shortlist(market, state.shortlist)
    prepare_branches(state.grouped.branches)


@inline
def price(
    market: MarketView, state: KnapsackState, winner: int, step: int, critical: bool
) -> float:
    if (winner + step < market.buyers and market.buyers > FEW_BUYERS) or has_asks(state.asks):
        price_winners(market, state, winner, step, critical)
    return price_of(state.grouped.branches, winner)


@kernel
def run(
    market: MarketView, state: KnapsackState, allocation: Allocation, absent: int, probing: bool
) -> float:
    shortlist, critical = state.shortlist, np.inf
    unserved = shortlist.unserved
    rewind(market, shortlist)
    for turn in range(resume(market, unserved, allocation, absent, probing), market.sellers):
        if is_set(market.stop):
            break
        open_turn(market, state.asks, unserved, turn, unserved.waiting)
        seller = unserved.seller[turn]
        capacity = market.channels[seller]
        need = need_of(market, absent, seller) if probing else NEVER
        items = list_items(market, shortlist, seller, capacity)
        winners, needed = best_set(market, shortlist, items, seller, capacity, need)
        critical = min(critical, needed)
        if probing and critical <= market.reserve * market.demand[absent]:
            break
        for winner in range(winners):
            serve(unserved, allocation, chosen_place(shortlist, winner), turn, absent)
    return critical


@inline
def best_set(
    market: MarketView, shortlist: Shortlist, items: int, seller: int, capacity: int, need: int
) -> tuple[int, float]:
    """Choose the items with which a seller fills `capacity` channels.

    Return their number, and the bid with which one more buyer, of this need, would be among them.
    """
    table, unit, fits = shortlist.table, shortlist.unit[seller], need <= capacity
    if unit == ROOMY or items == 0:
        for item in range(items):
            table.chosen[item] = item
        return items, 0.0 if fits else np.inf
    if unit > 1:
        capacity, need = capacity // unit, need // unit
    less = capacity - need if fits else capacity
    if items * capacity >= LARGE:
        items, settled = narrow(shortlist, items, capacity, less)
        capacity, less = capacity - settled, less - settled
    large = tabulate(table, items, capacity, market.stop)
    needed = loss_within(table, items, large, capacity, less) if fits else np.inf
    return choose(table, items, large, capacity), needed
