"""What `refill` does with its estimate of the sellers' prices: the order of turns, and scores.

A buyer's fallback is its best link with room among the sellers whose turn is still to come. Its
score leaves out most of the surplus that it would have there, so a seller prefers the buyers who
have nowhere else to go. The rest is kept, so that a score always rises with the bid.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .seller_prices import SHORTLIST, SellerPrices, shortlisted, surplus_on, take_seller_prices
from .table import Links, fits, link_of, move, seller_at

SURPLUS_KEPT = 1 / 8


class Turns(NamedTuple):
    prices: SellerPrices
    seller: Span[int]  # Per turn.
    turn: Span[int]  # Per seller.
    fallback: Span[int]  # Per buyer: a seller, or NOBODY. It holds until that seller's turn.
    offset: Span[int]  # Per seller: where the buyers who have it on their shortlists begin.
    buyer: Span[int]


@kernel
def take_turns(market: MarketView, arena: Span[int]) -> Turns:
    return Turns(
        take_seller_prices(market, arena),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers, np.int32),
        take(arena, market.sellers + 2, np.int64),
        take(arena, market.buyers * min(market.sellers, SHORTLIST), np.int32),
    )


@kernel
def list_by_seller(market: MarketView, links: Links, turns: Turns) -> None:
    offset = turns.offset
    for seller in range(market.sellers + 2):
        offset[seller] = 0
    for buyer in range(market.buyers):
        for place in range(shortlisted(links, buyer)):
            offset[seller_at(market, links, buyer, place) + 2] += 1
    for seller in range(market.sellers):
        offset[seller + 2] += offset[seller + 1]
    # `offset[seller + 1]` is now where the seller's list starts. Filling moves it to where it ends.
    for buyer in range(market.buyers):
        for place in range(shortlisted(links, buyer)):
            seller = seller_at(market, links, buyer, place)
            turns.buyer[offset[seller + 1]] = buyer
            offset[seller + 1] += 1


@kernel
def order_turns(market: MarketView, links: Links, sorter: Sorter, turns: Turns) -> None:
    """Order the sellers by price per MHz, highest first; if there are floors, first by ask."""
    sellers, by_price = market.sellers, turns.turn
    for seller in range(sellers):
        sorter.key[seller] = turns.prices.price[seller] / market.width[seller]
    sort(sorter, sellers, by_price, market.stop)
    for place in range(sellers):
        sorter.key[place] = -links.level[by_price[place]] if links.has_floors else 0.0
    sort(sorter, sellers, turns.seller, market.stop)
    for turn in range(sellers):
        turns.seller[turn] = by_price[turns.seller[turn]]
    for turn in range(sellers):
        turns.turn[turns.seller[turn]] = turn
    for buyer in range(market.buyers):
        turns.fallback[buyer] = turns.seller[0] if sellers else NOBODY


@kernel
def move_to_cheaper_links(
    market: MarketView, links: Links, turns: Turns, allocation: Allocation
) -> None:
    """Move each winner in turn to its cheapest link with room, if that costs less than its own."""
    for buyer in range(market.buyers):
        own = allocation.seller[buyer]
        if own != NOBODY:
            surplus = surplus_on(market, links, turns.prices.price, buyer, own)
            better = _best_with_room(market, links, turns, allocation, buyer, -1, surplus)
            if better != NOBODY:
                move(market, links, allocation, buyer, better)


@inline
def score_of(
    market: MarketView, links: Links, turns: Turns, allocation: Allocation, buyer: int, seller: int
) -> float:
    """Return a buyer's score in this seller's turn, and bring its fallback up to date."""
    fallback, turn = turns.fallback[buyer], turns.turn[seller]
    if fallback != NOBODY and turns.turn[fallback] <= turn:
        fallback = _best_with_room(market, links, turns, allocation, buyer, turn, -np.inf)
        turns.fallback[buyer] = fallback
    bid = links.bid[link_of(market, buyer, seller)]
    if fallback == NOBODY:
        return bid
    surplus = links.bid[link_of(market, buyer, fallback)] - _cost(market, links, turns, buyer)
    return bid - max(surplus, 0.0) * (1 - SURPLUS_KEPT)


@inline
def bid_for_score(
    market: MarketView, links: Links, turns: Turns, buyer: int, score: float
) -> float:
    """Return the one bid for which `score_of`, in the same turn, would have given this score."""
    if turns.fallback[buyer] == NOBODY:
        return score
    cost = _cost(market, links, turns, buyer)
    return score if score <= cost else cost + (score - cost) / SURPLUS_KEPT


@inline
def _cost(market: MarketView, links: Links, turns: Turns, buyer: int) -> float:
    fallback = turns.fallback[buyer]
    return turns.prices.price[fallback] * links.need[link_of(market, buyer, fallback)]


@inline
def _best_with_room(
    market: MarketView,
    links: Links,
    turns: Turns,
    allocation: Allocation,
    buyer: int,
    after: int,
    to_beat: float,
) -> int:
    """Return the seller with a later turn and the most surplus above `to_beat`, or NOBODY."""
    best = NOBODY
    for place in range(shortlisted(links, buyer)):
        seller = seller_at(market, links, buyer, place)
        surplus = surplus_on(market, links, turns.prices.price, buyer, seller)
        has_room = fits(market, links, allocation, buyer, seller)
        if (turns.turn[seller] > after) & has_room & (surplus > to_beat):
            best, to_beat = seller, surplus
    return best
