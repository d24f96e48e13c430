"""The `refill` mechanism on links.

1. `greedy`, by bid per MHz granted, sells a sample of the spectrum. That gives `seller_prices`.
2. Sellers take turns, dearest first, and each fills its channels by a knapsack. A buyer's score
   is its bid, less most of the surplus that a later seller would leave it at those prices.
3. Sellers take turns again, by plain bids. Twice more they do so after a `swap`, and each first
   hands over those of its winners who have room elsewhere.

With one bid per buyer the sample's winners stay winners, and nobody who waits affects a step. If
there are floors too, a buyer is a candidate only on its first link with room, and nobody moves.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, MarketView, clear_out
from ..base.optional import OptionalFields
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, take
from .knapsack import Candidates, add_candidate, choose_among, take_candidates
from .offers import renew_offer
from .priced_turns import (
    Turns,
    bid_for_score,
    list_by_seller,
    move_to_cheaper_links,
    order_turns,
    score_of,
    take_turns,
)
from .seller_prices import estimate_prices, shortlisted
from .serving import Serving, prepare_serving, serve_by_rate, take_serving
from .swap import SellerLists, swap, take_seller_lists
from .table import Links, fits, floor_of, grant_link, link_of, move, seller_at

READS_FIELDS = True
SAMPLE = 0.3  # Of the MHz offered.
PLAIN_PASSES = 3


class RefillState(NamedTuple):
    serving: Serving
    turns: Turns
    candidates: Candidates
    partners: SellerLists
    sampled: Span[bool]  # Per buyer, in the first run.
    first_price: Span[float]  # Per seller, in the first run.


@kernel
def take_scratch(market: MarketView, fields: OptionalFields, arena: Span[int]) -> RefillState:
    serving = take_serving(market, fields, arena, True)
    return RefillState(
        serving,
        take_turns(market, arena),
        take_candidates(market, serving.rows.sorter, arena),
        take_seller_lists(market, arena),
        take(arena, market.buyers, np.bool_),
        take(arena, market.sellers, np.float64),
    )


@numba_inline
def prepare(market: MarketView, state: RefillState) -> None:
    prepare_serving(market, state.serving)
    if not is_set(market.stop):
        list_by_seller(market, state.serving.links, state.turns)


@numba_inline
def run(
    market: MarketView, state: RefillState, allocation: Allocation, absent: int, probing: bool
) -> float:
    links, offered = state.serving.links, 0.0
    for seller in range(market.sellers):
        offered += market.channels[seller] * market.width[seller]
    sample = SAMPLE * offered
    critical = serve_by_rate(market, state.serving, allocation, absent, probing, sample)
    if is_set(market.stop):
        return np.nan
    _set_prices(market, state, allocation, absent)
    order_turns(market, links, state.serving.rows.sorter, state.turns)
    if not links.public_order:
        clear_out(market, allocation)
    elif not links.has_floors:
        move_to_cheaper_links(market, links, state.turns, allocation)

    passes = 0
    while not is_set(market.stop):
        served, needed = _one_pass(market, state, allocation, absent, probing, passes)
        critical = min(critical, needed)
        if passes > 0 and (not served if links.has_floors else passes == PLAIN_PASSES):
            break
        if passes > 0 and not links.has_floors:
            swap(market, links, state.partners, allocation)
        passes += 1
    return critical


@numba_inline
def _set_prices(market: MarketView, state: RefillState, sample: Allocation, absent: int) -> None:
    """Estimate the prices, unless the absent buyer had no say in those of the first run."""
    price = state.turns.prices.price
    if absent != NOBODY and state.serving.links.public_order and not state.sampled[absent]:
        for seller in range(market.sellers):
            price[seller] = state.first_price[seller]
    else:
        estimate_prices(market, state.serving.links, sample, absent, state.turns.prices)
    if absent == NOBODY:
        for buyer in range(market.buyers):
            state.sampled[buyer] = sample.seller[buyer] != NOBODY
        for seller in range(market.sellers):
            state.first_price[seller] = price[seller]


@kernel
def _one_pass(
    market: MarketView,
    state: RefillState,
    allocation: Allocation,
    absent: int,
    probing: bool,
    passes: int,
) -> tuple[bool, float]:
    """Give each seller a turn. Return whether anyone was served, and the bid `absent` needed."""
    links, turns, candidates = state.serving.links, state.turns, state.candidates
    priced, served, critical = passes == 0, False, np.inf
    for turn in range(market.sellers):
        seller = turns.seller[turn]
        if passes > 1 and not links.has_floors:
            _make_room(market, links, turns, allocation, seller)
        free, count, wanted = allocation.free[seller], 0, NEVER
        if free < links.least_need[seller] or is_set(market.stop):
            continue
        first, last = turns.offset[seller], turns.offset[seller + 1]
        for entry in range(first if priced else 0, last if priced else market.buyers):
            buyer = turns.buyer[entry] if priced else entry
            if not _is_candidate(market, state, allocation, buyer, seller):
                continue
            link = link_of(market, buyer, seller)
            score = links.bid[link]
            if priced:
                score = score_of(market, links, turns, allocation, buyer, seller)
            if buyer != absent:
                count = add_candidate(candidates, count, buyer, links.need[link], score)
            elif probing:
                wanted = links.need[link]
        chosen, to_beat = choose_among(candidates, count, free, wanted, market.stop)
        if wanted != NEVER:
            needed = bid_for_score(market, links, turns, absent, to_beat) if priced else to_beat
            critical = min(critical, max(needed, floor_of(market, links, absent, seller)))
        for place in range(chosen):
            grant_link(market, links, allocation, candidates.chosen[place], seller)
        served |= chosen > 0
    return served, critical


@inline
def _make_room(
    market: MarketView, links: Links, turns: Turns, allocation: Allocation, seller: int
) -> None:
    """Move each of a seller's winners to its first other link with room and no lower a bid."""
    for entry in range(turns.offset[seller], turns.offset[seller + 1]):
        buyer = turns.buyer[entry]
        if allocation.seller[buyer] != seller:
            continue
        bid = links.bid[link_of(market, buyer, seller)]
        for place in range(shortlisted(links, buyer)):
            other = seller_at(market, links, buyer, place)
            has_room = other != seller and fits(market, links, allocation, buyer, other)
            if has_room and links.bid[link_of(market, buyer, other)] >= bid:
                move(market, links, allocation, buyer, other)
                break


@inline
def _is_candidate(
    market: MarketView, state: RefillState, allocation: Allocation, buyer: int, seller: int
) -> bool:
    links = state.serving.links
    if allocation.seller[buyer] != NOBODY or not fits(market, links, allocation, buyer, seller):
        return False
    if links.has_floors:
        return renew_offer(market, links, state.serving.offers, allocation, buyer) == seller
    return links.affordable[buyer] > 0
