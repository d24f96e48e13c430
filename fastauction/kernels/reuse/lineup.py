"""The order of the sellers, and the order of the buyers.

Sellers go by their place in that order, and buyers by their rank. A level is a run of places with
one ask, and goes by the first of them. Levels are sold one after another, cheapest first, and in
each of them every buyer who still waits has one turn.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, MarketView, can_use, capped_need, takes_part
from ..base.optional import OptionalFields, level_of
from ..base.sorting import Ranking, Sorter, sort, take_ranking
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take


class Offers(NamedTuple):
    """Per place, but for `place`."""

    seller: Span
    channels: Span
    width: Span
    ask: Span  # Or the reserve, if that is higher.
    level: Span
    level_end: Span
    place: Span  # Per seller.
    tries_the_top: bool


class Lineup(NamedTuple):
    ranking: Ranking
    scale: Span  # Per buyer: its bid over this is its score.


@kernel
def take_offers(market: MarketView, tries_the_top: bool, arena: Span[int]) -> Offers:
    sellers = market.sellers
    return Offers(
        take(arena, sellers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.int64),
        tries_the_top,
    )


@kernel
def take_lineup(market: MarketView, arena: Span[int]) -> Lineup:
    return Lineup(take_ranking(market, arena), take(arena, market.buyers, np.float64))


@kernel
def order_sellers(
    mechanism: ModuleType,
    market: MarketView,
    extras: OptionalFields,
    sorter: Sorter,
    offers: Offers,
) -> None:
    """Sort by ask, then by the mechanism's key, then by index."""
    sellers, by_key = market.sellers, offers.level_end
    for seller in range(sellers):
        sorter.key[seller] = -mechanism.seller_key(market.channels[seller], market.width[seller])
    sort(sorter, sellers, by_key, market.stop)
    for index in range(sellers):
        sorter.key[index] = -level_of(market, extras, by_key[index])
    sort(sorter, sellers, offers.seller, market.stop)
    for place in range(sellers):
        seller = by_key[offers.seller[place]]
        offers.seller[place], offers.place[seller] = seller, place
        offers.channels[place], offers.width[place] = market.channels[seller], market.width[seller]
        offers.ask[place] = level_of(market, extras, seller)
        opens = place == 0 or offers.ask[place - 1] != offers.ask[place]
        offers.level[place] = place if opens else offers.level[place - 1]
    for place in range(sellers - 1, -1, -1):
        closes = place + 1 == sellers or offers.level[place + 1] != offers.level[place]
        offers.level_end[place] = place + 1 if closes else offers.level_end[place + 1]


@kernel
def order_buyers(mechanism: ModuleType, market: MarketView, sorter: Sorter, lineup: Lineup) -> None:
    """Sort by score, then by index. `lineup.scale` arrives holding the handicaps."""
    for buyer in range(market.buyers):
        lineup.scale[buyer] *= mechanism.size_of(market.demand[buyer])
        score = market.bid[buyer] / lineup.scale[buyer]
        sorter.key[buyer] = score if takes_part(market, buyer) else -1.0
    sort(sorter, market.buyers, lineup.ranking.order, market.stop)


@inline
def bid_to_match(bid: Span, scale: Span, buyer: int, rival: int) -> float:
    """Return the bid that would give a buyer the score of its rival."""
    return bid[rival] / scale[rival] * scale[buyer]


@inline
def may_undercut(
    market: MarketView, offers: Offers, level: int, demand: float, price: float
) -> bool:
    """Say whether there is such a level, and whether it asks less than `price` for this demand."""
    return level < market.sellers and offers.ask[level] * demand < price


@inline
def need_at(market: MarketView, offers: Offers, buyer: int, demand: float, place: int) -> int:
    """Return the channels that a buyer would take at a place, or NEVER."""
    if not can_use(market, buyer, offers.seller[place]):
        return NEVER
    return capped_need(demand, offers.width[place])
