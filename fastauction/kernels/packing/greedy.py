"""The `greedy` mechanism (the paper's first baseline).

Take the buyers by bid per MHz. Each goes to the first seller that it fits, narrowest channels
first. The kernel reaches the same result seller by seller: each in turn serves the first waiting
buyer who fits, until none does.

A winner's critical bid: in the run without it, each seller that it fits has a buyer whose grant
leaves it no room there. It would have had to come before the last of those.
"""

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, MarketView, need_of
from ..base.optional import ASK, OptionalFields
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set
from .asks import Asks, has_asks, open_turn, order_by_ask
from .branches import prepare_branches, price_of
from .buyers_by_need import large_scratch as large_scratch
from .greedy_prices import GreedyState, price_winners, take_greedy
from .unserved import Unserved, next_who_fits, order_parties, resume, serve

READS_FIELDS = ASK
FEW_BUYERS = 160  # Up to here, separate runs find the critical bids faster than branches do.


@inline
def take_scratch(
    market: MarketView, fields: OptionalFields | None, arena: Span[int]
) -> GreedyState:
    return take_greedy(market, fields, arena)


@inline
def prepare(market: MarketView, state: GreedyState) -> None:
    set_order(market, state.branches.unserved)
    order_by_ask(market, state.asks, state.branches.unserved)
    prepare_branches(state.branches)


@inline
def run(
    market: MarketView, state: GreedyState, allocation: Allocation, absent: int, probing: bool
) -> float:
    return take_turns(market, state.branches.unserved, allocation, absent, probing, state.asks)


@inline
def price(market: MarketView, state: GreedyState, winner: int, step: int, critical: bool) -> float:
    many = winner + step < market.buyers and (market.buyers > FEW_BUYERS or not critical)
    if many or has_asks(state.asks):
        price_winners(market, state, winner, step, critical)
    return price_of(state.branches, winner)


@kernel
def set_order(market: MarketView, state: Unserved) -> None:
    for seller in range(market.sellers):
        state.sorter.key[seller] = -market.width[seller]
    order_parties(market, state, True)


@kernel
def take_turns(
    market: MarketView,
    state: Unserved,
    allocation: Allocation,
    absent: int,
    probing: bool,
    asks: Asks | None,
) -> float:
    last_rival = NOBODY
    for turn in range(resume(market, state, allocation, absent, probing), market.sellers):
        if is_set(market.stop):
            return np.nan
        open_turn(market, asks, state, turn, state.waiting)
        seller = state.seller[turn]
        free, place = market.channels[seller], 0
        wanted = need_of(market, absent, seller) if probing else NEVER
        while True:
            after = (place & -64) - 1  # Nobody earlier fits, and a whole word is quicker to search.
            place, need = next_who_fits(market, state, state.waiting, after, seller, free)
            if place == NOBODY:
                break
            serve(state, allocation, place, turn, absent)
            last_rival = max(last_rival, place if wanted <= free else NOBODY)
            free -= need
        if wanted <= free:
            return 0.0
    if not probing:
        return np.nan
    rival = state.ranking.order[last_rival]
    return market.bid[rival] / market.demand[rival] * market.demand[absent]
