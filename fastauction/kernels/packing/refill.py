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

import math
from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, MarketView, clear_out, grant, need_of
from ..base.sorting import sort
from ..lang.bitset import bit
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set
from . import past_turns, shortlist
from .chains import Chains, anyone_fits, best_chain, follow_chain, prepare_chains, take_chains
from .exchanges import gather_free_channels
from .groups import TABLE_WORDS, Groups, prepare_groups, take_groups
from .knapsack import best_set
from .past_turns import PastTurns, keep_bid, keep_turn, recall, same_version, take_past_turns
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
from .unserved import order_parties, resume

ROUNDS = 2


class RefillState(NamedTuple):
    shortlist: Shortlist
    scores: Scores
    groups: Groups
    chains: Chains
    past: PastTurns


@kernel
def take_scratch(market: MarketView, arena: Span[int]) -> RefillState:
    return RefillState(
        take_shortlist(market, arena, market.masked),  # A bonus can put any buyer in a table.
        take_scores(market, arena),
        take_groups(market, arena),
        take_chains(market, arena),
        take_past_turns(market, arena),
    )


@kernel
def prepare(market: MarketView, state: RefillState) -> None:
    unserved = state.shortlist.unserved
    order_sellers(market, state.scores, unserved.sorter.key)
    order_parties(market, unserved, False)
    if not is_set(market.stop):
        prepare_shortlist(market, state.shortlist)
        prepare_scores(market, state.scores, unserved)
        prepare_groups(market, state.groups)
        prepare_chains(market, state.chains)
    for turn in range(state.past.turns + 1):
        state.past.version[turn] = 0
    state.past.step[0] = 0
    count = unserved.ranking.size if state.past.turns and not is_set(market.stop) else 0
    for place in range(count):
        unserved.sorter.key[place] = unserved.demand[place]
    sort(unserved.sorter, count, state.past.by_demand, market.stop)


@inline
def price(market: MarketView, state: RefillState, winner: int, step: int, critical: bool) -> float:
    """Leave the work to `run`. With a call from here too, LLVM would compile it twice."""
    state.past.step[0] = step if critical and state.past.turns else 0
    return state.past.price[winner] if state.past.step[0] else np.nan


@numba_inline
def run(
    market: MarketView, state: RefillState, allocation: Allocation, absent: int, probing: bool
) -> float:
    """If `price` has set a step, also price the winners among `absent + step`, and so on."""
    past, (order, count), step = state.past, state.shortlist.unserved.ranking, state.past.step[0]
    for index in range(count if step else 1):
        buyer = order[past.by_demand[index]] if step else absent
        if not step or (
            math.isnan(past.price[buyer]) and buyer >= absent and (buyer - absent) % step == 0
        ):
            critical = _run_without(market, state, allocation, buyer, probing)
            if not step:
                return critical
            past.price[buyer] = critical
    return past.price[absent]


@kernel
def _run_without(
    market: MarketView, state: RefillState, allocation: Allocation, absent: int, probing: bool
) -> float:
    if is_set(market.stop):
        return np.nan
    unserved, critical = state.shortlist.unserved, np.inf
    first_turn, served = _resume(market, state, allocation, absent)
    probe, version = absent if probing else NOBODY, 0
    floor = market.reserve * market.demand[absent] if probing else 0.0
    for refills in range(ROUNDS + 1):
        if refills:
            gather_free_channels(market, state.groups, allocation)
        for turn in range(0 if refills else first_turn, market.sellers):
            if critical <= floor or is_set(market.stop):
                return critical
            seller = unserved.seller[turn]
            if not anyone_fits(state.chains, allocation, seller):
                continue
            terms = Terms(NOBODY, 0.0, 0.0)
            if not refills:
                terms = terms_of(market, state.scores, served, turn, seller)
            winners, needed, version = _take_turn(
                market, state, allocation, seller, terms, probe, version
            )
            critical = min(critical, needed)
            for winner in range(winners):
                place = chosen_place(state.shortlist, winner)
                buyer = _admit(market, state, allocation, place, seller)
                served = count_served(market, served, buyer)
                if absent == NOBODY and not refills:
                    unserved.turn_won[place] = turn
            if refills:
                needed = _serve_by_chains(market, state, allocation, seller, absent)
                critical = min(critical, needed) if probing else critical
    for buyer in range(market.buyers if absent == NOBODY and state.past.turns else 0):
        state.past.price[buyer] = 0.0 if allocation.seller[buyer] == NOBODY else np.nan
    return critical


@inline
def _resume(
    market: MarketView, state: RefillState, allocation: Allocation, absent: int
) -> tuple[int, Served]:
    """Restore the first turns, which `absent` lost. Return the next turn, and who was served."""
    unserved, served = state.shortlist.unserved, nobody_served()
    first_turn = resume(market, unserved, allocation, absent, True)
    rewind(market, state.shortlist)
    clear_out(market, allocation)
    for place in range(unserved.ranking.size):
        if unserved.turn_won[place] < first_turn:
            buyer, seller = unserved.ranking.order[place], unserved.seller[unserved.turn_won[place]]
            grant(allocation, buyer, seller, need_of(market, buyer, seller))
            served = count_served(market, served, buyer)
    return first_turn, served


@inline
def _take_turn(
    market: MarketView,
    state: RefillState,
    allocation: Allocation,
    seller: int,
    terms: Terms,
    probe: int,
    last: int,
) -> tuple[int, float, int]:
    """Choose the waiting buyers with whom a seller fills its free channels.

    Return their number, the bid with which the buyer `probe` would have been among them, and the
    turn's version in `state.past`, where `last` is that of the turn before.
    """
    listed, past, free, turn = state.shortlist, state.past, allocation.free[seller], terms.turn
    need = NEVER if probe == NOBODY else min(need_of(market, probe, seller), free + 1)
    keeps = past.turns > 0 and probe != NOBODY and turn != NOBODY and terms.bonus == 0
    version = same_version(past, listed, turn, terms.deduction, last) if keeps else 0
    if version:
        winners, needed = recall(past, listed, turn, need)
        if winners != NOBODY:
            return winners, needed, version
    items, weight = list_items(market, listed, seller, free), 1.0
    if items and listed.unit[seller] != ROOMY:
        items, weight = score_items(market, state.scores, listed, items, terms, probe)
    winners, score = best_set(market, listed, items, seller, free, need)
    needed = bid_for(score, terms.deduction, weight)
    if keeps and not version:
        version = keep_turn(past, listed, turn, terms.deduction, last, winners)
    if version:
        keep_bid(past, turn, need, needed)
    return winners, needed, version


@inline
def _serve_by_chains(
    market: MarketView, state: RefillState, allocation: Allocation, seller: int, absent: int
) -> float:
    """Serve buyers while a chain from this seller makes room. Return the bid `absent` needs."""
    unserved, needed = state.shortlist.unserved, np.inf
    while anyone_fits(state.chains, allocation, seller) and not is_set(market.stop):
        place, hop, absent_fits = best_chain(state.chains, unserved, allocation, seller, absent)
        if absent_fits:
            needed = min(needed, 0.0 if place == NOBODY else state.shortlist.bid[place])
        if place == NOBODY:
            break
        host = follow_chain(market, state.chains, allocation, hop)
        _admit(market, state, allocation, place, host)
    return needed


@inline
def _admit(
    market: MarketView, state: RefillState, allocation: Allocation, place: int, seller: int
) -> int:
    """Serve the waiting buyer at a place in bid order, and return the buyer."""
    unserved = state.shortlist.unserved
    buyer: int = unserved.ranking.order[place]
    unserved.waiting[place >> 6] ^= bit(place)
    grant(allocation, buyer, seller, need_of(market, buyer, seller))
    return buyer


def large_scratch(*sizes: int) -> int:
    return shortlist.large_scratch(*sizes) + past_turns.large_scratch(*sizes) + TABLE_WORDS
