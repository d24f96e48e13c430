"""The `refill` mechanism.

1. The sellers take turns, smallest first. Each serves the set of waiting buyers with the greatest
   sum of scores that fits in its channels. A score is a bid, adjusted as `scores` describes.
2. Then, in each of two rounds, winners exchange places so that the free channels gather on a few
   sellers (`exchanges`), and the sellers take turns again. Each fills its free channels with the
   best set of waiting buyers, now by plain bids, and then offers what is left to a chain of moves
   that makes room for a buyer elsewhere (`chains`).

No step evicts a winner, and no step is affected by a waiting buyer whom it does not serve. So a
winner's critical bid is the least bid that some step of the run without it would have accepted.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import (
    NEVER,
    NOBODY,
    Allocation,
    MarketView,
    grant,
    has_room,
    need_of,
    refuse,
)
from ..base.limits import MAX_KNAPSACK_CELLS, MAX_KNAPSACK_SPAN
from ..lang.bitset import bit
from ..lang.compiler import inline, kernel
from ..lang.lanes import padded
from ..lang.span import Span, is_set, take
from . import knapsack
from .chains import Chains, anyone_fits, best_chain, follow_chain, prepare_chains, take_chains
from .exchanges import Exchanges, gather_free_channels, take_exchanges
from .knapsack import size_tables
from .narrowing import LARGE, narrow
from .scores import (
    Scores,
    Served,
    Terms,
    bid_for,
    count_served,
    nobody_served,
    order_sellers,
    prepare_scores,
    score_items,
    take_scores,
    terms_of,
)
from .shortlist import ROOMY, Shortlist, list_items, prepare_shortlist, take_shortlist
from .tables import Packing, best_within, choose, loss_within, tabulate, take_packing
from .unserved import line_up, resume, take_unserved

LIMIT = knapsack.LIMIT
ROUNDS = 2


class Refill(NamedTuple):
    shortlist: Shortlist
    packing: Packing
    unit: Span  # Per seller: a common factor of its needs, in which its table counts channels.
    scores: Scores
    exchanges: Exchanges
    chains: Chains


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> Refill:
    unit = take(arena, market.sellers, np.int64)
    span, cells = size_tables(market, unit) if has_room(arena) else (0, 0)
    if market.masked and span <= MAX_KNAPSACK_SPAN:  # A bonus can put any buyer in a table.
        cells = market.buyers * padded(span + 1)
    if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
        refuse(arena)
    return Refill(
        take_shortlist(market, arena, take_unserved(market, arena), span),
        take_packing(arena, market.buyers, span, cells),
        unit,
        take_scores(market, arena),
        take_exchanges(market, arena),
        take_chains(market, arena),
    )


@kernel
def prepare(market: MarketView, state: Refill) -> None:
    unserved = state.shortlist.unserved
    order_sellers(market, state.scores, unserved.sorter.key)
    line_up(market, unserved, False)
    if not is_set(market.stop):
        prepare_shortlist(market, state.shortlist)
        prepare_scores(market, state.scores, unserved)
        prepare_chains(market, state.chains)


@kernel
def run(
    market: MarketView, state: Refill, allocation: Allocation, absent: int, probing: bool
) -> float:
    if is_set(market.stop):
        return np.nan
    unserved, critical = state.shortlist.unserved, np.inf
    first_turn, served = _resume(market, state, allocation, absent)
    probe = absent if probing else NOBODY
    floor = market.reserve * market.demand[absent] if probing else 0.0
    for refills in range(ROUNDS + 1):
        if refills:
            gather_free_channels(market, state.exchanges, allocation)
        for turn in range(0 if refills else first_turn, market.sellers):
            if critical <= floor or is_set(market.stop):
                return critical
            seller = unserved.seller[turn]
            if not anyone_fits(state.chains, allocation, seller):
                continue
            terms = Terms(NOBODY, 0.0, 0.0)
            if not refills:
                terms = terms_of(market, state.scores, served, turn, seller)
            winners, needed = _best_set(market, state, allocation, seller, terms, probe)
            critical = min(critical, needed)
            for winner in range(winners):
                place = state.shortlist.place[state.packing.chosen[winner]]
                buyer = _admit(market, state, allocation, place, seller)
                served = count_served(market, served, buyer)
                if absent == NOBODY and not refills:
                    unserved.turn_won[place] = turn
            if refills:
                needed = _serve_by_chains(market, state, allocation, seller, absent)
                critical = min(critical, needed) if probing else critical
    return critical


@inline
def _resume(
    market: MarketView, state: Refill, allocation: Allocation, absent: int
) -> tuple[int, Served]:
    """Restore the first turns, which `absent` lost. Return the next turn, and who was served."""
    first_turn = resume(market, state.shortlist.unserved, allocation, absent, False)
    for seller in range(market.sellers):
        allocation.free[seller] = market.channels[seller]
    served = nobody_served()
    for buyer in range(market.buyers):
        seller = allocation.seller[buyer]
        if seller != NOBODY:
            grant(allocation, buyer, seller, need_of(market, buyer, seller))
            served = count_served(market, served, buyer)
    return first_turn, served


@inline
def _best_set(
    market: MarketView, state: Refill, allocation: Allocation, seller: int, terms: Terms, probe: int
) -> tuple[int, float]:
    """List in `packing.chosen` the waiting buyers with whom a seller fills its free channels.

    Return their number, and the bid with which the buyer `probe` would have been among them.
    """
    shortlist, packing = state.shortlist, state.packing
    unit, capacity = state.unit[seller], allocation.free[seller]
    need = NEVER if probe == NOBODY else need_of(market, probe, seller)
    fits = need <= capacity
    items = list_items(_unsold(market, allocation), shortlist, packing, seller, unit)
    if unit == ROOMY or items == 0:
        for item in range(items):
            packing.chosen[item] = item
        return items, 0.0 if fits else np.inf
    items, weight = score_items(market, state.scores, shortlist, packing, items, terms, unit, probe)
    if unit > 1:
        capacity, need = capacity // unit, need // unit
    less = capacity - need if fits else capacity
    if items * capacity >= LARGE:
        items, settled = narrow(shortlist, packing, items, capacity, less)
        capacity, less = capacity - settled, less - settled
    large = tabulate(packing, items, capacity, market.stop)
    needed = np.inf
    if fits:
        needed = bid_for(loss_within(packing, items, large, capacity, less), terms.toll, weight)
    leader = best_within(packing, large, capacity)[1]
    return choose(packing, items, large, leader, capacity), needed


@inline
def _serve_by_chains(
    market: MarketView, state: Refill, allocation: Allocation, seller: int, absent: int
) -> float:
    """Serve buyers while a chain from this seller makes room. Return the bid `absent` needs."""
    unserved, needed = state.shortlist.unserved, np.inf
    while anyone_fits(state.chains, allocation, seller) and not is_set(market.stop):
        place, link, absent_fits = best_chain(state.chains, unserved, allocation, seller, absent)
        if absent_fits:
            needed = min(needed, 0.0 if place == NOBODY else state.shortlist.bid[place])
        if place == NOBODY:
            break
        host = follow_chain(market, state.chains, allocation, link)
        _admit(market, state, allocation, place, host)
    return needed


@inline
def _admit(
    market: MarketView, state: Refill, allocation: Allocation, place: int, seller: int
) -> int:
    """Serve the waiting buyer at a place in bid order, and return the buyer."""
    unserved = state.shortlist.unserved
    buyer: int = unserved.ranking.order[place]
    unserved.waiting[place >> 6] ^= bit(place)
    grant(allocation, buyer, seller, need_of(market, buyer, seller))
    return buyer


@inline
def _unsold(market: MarketView, allocation: Allocation) -> MarketView:
    """Return the market in which each seller has only its free channels."""
    return MarketView(
        market.buyers,
        market.sellers,
        market.demand,
        market.bid,
        allocation.free,
        market.width,
        market.masked,
        market.eligible,
        market.reserve,
        market.stop,
    )
