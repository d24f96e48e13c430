"""The connected parts of a market: the traders whom chains of possible trades join.

Two bands that no radio shares are two parts, and each needs a price of its own.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, takes_part
from ..base.optional import OptionalFields
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .traders import Traders, fits, owner_of


class Parts(NamedTuple):
    """A part goes by the lowest of its sellers."""

    of_seller: Span[int]  # Until `find_parts` ends: a lower seller of the same part, or itself.
    of_buyer: Span[int]  # Or NOBODY, for a buyer who takes no part or fits nowhere.
    buyer: Span[int]  # The lists of one part.
    seller: Span[int]


@inline
def take_parts(market: MarketView, arena: Span[int]) -> Parts:
    return Parts(
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.int64),
    )


@kernel
def find_parts(market: MarketView, fields: OptionalFields, parts: Parts) -> None:
    lower = parts.of_seller
    for seller in range(market.sellers):
        same_owner = seller > 0 and owner_of(fields, seller) == owner_of(fields, seller - 1)
        lower[seller] = lower[seller - 1] if same_owner else seller
    for buyer in range(market.buyers):
        part = NOBODY
        for seller in range(market.sellers * takes_part(market, buyer)):
            if lower[seller] != part and fits(market, fields, buyer, seller):
                part = _join(lower, seller, seller if part == NOBODY else part)
        parts.of_buyer[buyer] = part
        if is_set(market.stop):
            return
    for seller in range(market.sellers):
        lower[seller] = lower[lower[seller]]
    for buyer in range(market.buyers):
        if parts.of_buyer[buyer] != NOBODY:
            parts.of_buyer[buyer] = lower[parts.of_buyer[buyer]]


@inline
def _join(lower: Span[int], one: int, other: int) -> int:
    """Put two sellers in one part, and return that part."""
    one, other = _lowest(lower, one), _lowest(lower, other)
    lower[max(one, other)] = min(one, other)
    return min(one, other)


@inline
def _lowest(lower: Span[int], seller: int) -> int:
    while lower[seller] != seller:
        lower[seller] = lower[lower[seller]]
        seller = lower[seller]
    return seller


@kernel
def traders_of(market: MarketView, parts: Parts, part: int) -> Traders:
    buyers, sellers = 0, 0
    for buyer in range(market.buyers):
        if parts.of_buyer[buyer] == part:
            parts.buyer[buyers] = buyer
            buyers += 1
    for seller in range(part, market.sellers if buyers else 0):
        if parts.of_seller[seller] == part:
            parts.seller[sellers] = seller
            sellers += 1
    return Traders(buyers, sellers, parts.buyer, parts.seller)
