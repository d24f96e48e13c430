"""Lists of traders, and the market that they make on their own.

To a kernel, each free run of channels is a seller. The runs of one owner are one trader.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use
from ..base.optional import (
    ASK,
    LINK_DEMAND,
    OWNER,
    OptionalFields,
    demand_on,
    has,
    need_on,
    with_given,
)
from ..base.sorting import Sorter, sort
from ..driver.calls import Request, Result, count_priced
from ..driver.payments import NONE, settle
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take


class Traders(NamedTuple):
    """Some buyers and sellers, each in the order of their indices."""

    buyers: int
    sellers: int
    buyer: Span[int]
    seller: Span[int]


class Selection(NamedTuple):
    """Room for the market of some traders."""

    demand: Span[float]
    bid: Span[float]
    channels: Span[int]
    width: Span[float]
    eligible: Span[bool]
    link_demand: Span[float]


@inline
def ask_of(fields: OptionalFields, seller: int) -> float:
    return fields.ask[seller] if has(fields, ASK) else 0.0


@inline
def owner_of(fields: OptionalFields, seller: int) -> int:
    return fields.owner[seller] if has(fields, OWNER) else seller


@inline
def fits(market: MarketView, fields: OptionalFields, buyer: int, seller: int) -> bool:
    """Say whether a seller could serve a buyer if it served nobody else."""
    return need_on(market, fields, buyer, seller) <= market.channels[seller]


@kernel
def order_by_ask(
    market: MarketView, fields: OptionalFields, traders: Traders, sorter: Sorter, order: Span[int]
) -> None:
    """Write the sellers to `order`, cheapest first. An owner's runs stay together."""
    for place in range(traders.sellers):
        sorter.key[place] = -ask_of(fields, traders.seller[place])
    sort(sorter, traders.sellers, order, market.stop)
    for place in range(traders.sellers):
        order[place] = traders.seller[order[place]]


@inline
def without_last_owner(fields: OptionalFields, order: Span[int], sellers: int) -> int:
    """Return how many of the first `sellers` in `order` remain once the last one's owner leaves."""
    owner = owner_of(fields, order[sellers - 1])
    while sellers > 0 and owner_of(fields, order[sellers - 1]) == owner:
        sellers -= 1
    return sellers


@inline
def take_selection(market: MarketView, fields: OptionalFields, arena: Span[int]) -> Selection:
    links = market.buyers * market.sellers
    return Selection(
        take(arena, market.buyers, np.float64),
        take(arena, market.buyers, np.float64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.float64),
        take(arena, links * market.masked, np.bool_),
        take(arena, links * has(fields, LINK_DEMAND), np.float64),
    )


@kernel
def market_of(
    market: MarketView, fields: OptionalFields, traders: Traders, reserve: float, copy: Selection
) -> tuple[MarketView, OptionalFields]:
    """Return the market of these traders alone, with this reserve and without asks."""
    linked = has(fields, LINK_DEMAND)
    for column in range(traders.sellers):
        seller = traders.seller[column]
        copy.channels[column], copy.width[column] = market.channels[seller], market.width[seller]
    for row in range(traders.buyers):
        buyer = traders.buyer[row]
        copy.bid[row] = market.bid[buyer]
        copy.demand[row] = demand_on(market, fields, buyer, traders.seller[0])
        for column in range(traders.sellers if linked or market.masked else 0):
            seller, link = traders.seller[column], row * traders.sellers + column
            if market.masked:
                copy.eligible[link] = can_use(market, buyer, seller)
            if linked:
                copy.link_demand[link] = demand_on(market, fields, buyer, seller)
                copy.demand[row] = min(copy.demand[row], copy.link_demand[link])
    kept = with_given(fields, LINK_DEMAND)
    return (
        MarketView(
            traders.buyers,
            traders.sellers,
            copy.demand,
            copy.bid,
            copy.channels,
            copy.width,
            market.masked,
            copy.eligible,
            reserve,
            market.stop,
        ),
        OptionalFields(*kept[:-3], copy.link_demand, kept.link_bid, kept.conflicts),
    )


@inline
def no_trade(market: MarketView, result: Result) -> None:
    for buyer in range(market.buyers):
        result.seller[buyer], result.first_channel[buyer] = NOBODY, NOBODY
        result.channels[buyer] = 0
    for seller in range(market.sellers):
        result.receipts[seller] = 0.0


@kernel
def settle_both_sides(
    market: MarketView, fields: OptionalFields, request: Request, result: Result
) -> None:
    """Turn prices into payments. An ask is a cost here, and no floor under them."""
    settle(market, with_given(fields, ~ASK), request, result)
    for seller in range(market.sellers if request.rule == NONE else 0):
        result.receipts[seller] = np.nan
    for _ in range(request.start, market.buyers, request.step):
        count_priced(request)
