"""The order of the sellers, and the order of the buyers.

Sellers go by their place in that order, and buyers by their rank. A level is a run of places with
one ask, and goes by the first of them. Levels are sold one after another, cheapest first, and in
each of them every buyer who still waits has one turn.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView, takes_part
from ..base.optional import OptionalFields, level_of
from ..base.sorting import Ranking, Sorter, sort, take_ranking
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take


class Supply(NamedTuple):
    """The sellers, cheapest first. Each span is per place, but for `place`."""

    seller: Span[int]
    channels: Span[int]
    width: Span[float]
    ask: Span[float]  # Or the reserve, if that is higher.
    level: Span[int]
    level_end: Span[int]
    place: Span[int]  # Per seller.
    tries_the_top: bool


class Priority(NamedTuple):
    ranking: Ranking
    scale: Span[float]  # Per buyer: its bid over this is its score.


@kernel
def take_supply(market: MarketView, tries_the_top: bool, arena: Span[int]) -> Supply:
    sellers = market.sellers
    return Supply(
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
def take_priority(market: MarketView, arena: Span[int]) -> Priority:
    return Priority(take_ranking(market, arena), take(arena, market.buyers, np.float64))


@kernel
def order_sellers(
    mechanism: ModuleType,
    market: MarketView,
    fields: OptionalFields,
    sorter: Sorter,
    supply: Supply,
) -> None:
    """Sort by ask, then by the mechanism's key, then by index."""
    sellers, by_key = market.sellers, supply.level_end
    for seller in range(sellers):
        sorter.key[seller] = -mechanism.seller_key(market.channels[seller], market.width[seller])
    sort(sorter, sellers, by_key, market.stop)
    for index in range(sellers):
        sorter.key[index] = -level_of(market, fields, by_key[index])
    sort(sorter, sellers, supply.seller, market.stop)
    for place in range(sellers):
        seller = by_key[supply.seller[place]]
        supply.seller[place], supply.place[seller] = seller, place
        supply.channels[place], supply.width[place] = market.channels[seller], market.width[seller]
        supply.ask[place] = level_of(market, fields, seller)
        opens = place == 0 or supply.ask[place - 1] != supply.ask[place]
        supply.level[place] = place if opens else supply.level[place - 1]
    for place in range(sellers - 1, -1, -1):
        closes = place + 1 == sellers or supply.level[place + 1] != supply.level[place]
        supply.level_end[place] = place + 1 if closes else supply.level_end[place + 1]


@kernel
def order_buyers(
    mechanism: ModuleType, market: MarketView, sorter: Sorter, priority: Priority
) -> None:
    """Sort by score, then by index. `priority.scale` arrives holding the divisors."""
    for buyer in range(market.buyers):
        priority.scale[buyer] *= mechanism.size_of(market.demand[buyer])
        score = market.bid[buyer] / priority.scale[buyer]
        sorter.key[buyer] = score if takes_part(market, buyer) else -1.0
    sort(sorter, market.buyers, priority.ranking.order, market.stop)


@inline
def may_undercut(
    market: MarketView, supply: Supply, level: int, demand: float, price: float
) -> bool:
    """Say whether there is such a level, and whether it asks less than `price` for this demand."""
    return level < market.sellers and supply.ask[level] * demand < price
