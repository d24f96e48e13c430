"""Asks for a monotone mechanism: run it once per level of ask, lowest first.

A level is a market of its own: the sellers with that ask, the buyers still waiting, and the ask as
its reserve. A winner's critical bid is the least, over the levels of the run without it, of its
critical bid there. It lost the cheaper levels with the bid that it made, so the search starts at
its own level, and ends at the first one whose ask is no lower than the price so far.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use, has_room
from ..base.limits import MAX_BUYERS
from ..base.optional import OptionalFields, level_of, no_fields
from ..base.sorting import Sorter, sort, take_sorter
from ..base.status import OK
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, part, take
from .calls import Request, Result, clear_nested, count_priced, inner, lack_of_room, take_result
from .payments import CRITICAL, NONE, VICKREY, blocked_bids, lay_out_blocks, settle


class Levels(NamedTuple):
    """The sellers by ask. A level is a run of places, and goes by the first of them."""

    seller: Span[int]  # Per place.
    ask: Span[float]
    end: Span[int]  # Per place: where its level ends.
    channels: Span[int]
    width: Span[float]
    eligible: Span[bool]  # Each level's own mask, one after another.
    bid: Span[float]  # Per buyer: its bid while it waits, and then 0.
    level_won: Span[int]  # Per buyer, in the run with everyone.
    allocation: Span[int]  # Per buyer: its seller in the present run.
    cleared: Result  # Of the level that was cleared last.


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    levels, sorter = _take_levels(market, arena), take_sorter(market, arena)
    if not has_room(arena):
        return lack_of_room(arena)
    _arrange(market, fields, levels, sorter)
    rule, start, step, level = request.rule, request.start, request.step, 0
    for buyer in range(market.buyers):
        levels.bid[buyer], levels.allocation[buyer] = market.bid[buyer], NOBODY
        levels.level_won[buyer] = market.sellers
    first_run = inner(request, rule if rule == CRITICAL else NONE, start, step)
    while level < market.sellers:
        status = _clear_level(market, levels, level, first_run, arena)
        if status != OK or is_set(market.stop):
            return status
        for buyer in range(market.buyers):
            if levels.cleared.seller[buyer] != NOBODY:
                levels.level_won[buyer] = level
                result.payment[buyer] = levels.cleared.payment[buyer]
        level = _serve(market, levels, level)
    lay_out_blocks(market, None, levels.allocation, sorter.spare, result)

    for buyer in range(start, market.buyers, step):
        if rule >= VICKREY and result.seller[buyer] != NOBODY:
            status = _price(market, levels, request, buyer, result, arena)
            if status != OK or is_set(market.stop):
                return status
        count_priced(request)
    settle(market, fields, request, result)
    return OK


@kernel
def _price(
    market: MarketView,
    levels: Levels,
    request: Request,
    winner: int,
    result: Result,
    arena: Span[int],
) -> int:
    """Clear the levels again without a winner, from its own on, and write its price."""
    own_level, probing, price = levels.level_won[winner], request.rule == CRITICAL, result.payment
    if probing and not _may_undercut(market, levels, own_level, winner, price[winner]):
        return OK
    for buyer in range(market.buyers):
        served = levels.level_won[buyer] < own_level
        levels.bid[buyer] = 0.0 if served else market.bid[buyer]
        levels.allocation[buyer] = result.seller[buyer] if served else NOBODY
    level, present = own_level, False
    while level < market.sellers:
        # A buyer who loses a level changes nothing in it, so a failed probe is the run without it.
        levels.bid[winner] = market.bid[winner] * present
        probe = inner(request, CRITICAL if present else NONE, winner, MAX_BUYERS)
        status = _clear_level(market, levels, level, probe, arena)
        if status != OK or is_set(market.stop):
            return status
        won = levels.cleared.seller[winner] != NOBODY
        if won:
            price[winner] = min(price[winner], levels.cleared.payment[winner])
        if probing and not _may_undercut(market, levels, level, winner, price[winner]):
            break
        level, present = level if won else _serve(market, levels, level), probing and not won
    if not probing:
        price[winner] = blocked_bids(market, None, winner, result.seller, levels.allocation)
    return OK


@inline
def _may_undercut(market: MarketView, levels: Levels, level: int, buyer: int, price: float) -> bool:
    """Say whether the next level asks less of this buyer than `price`."""
    following = levels.end[level]
    return following < market.sellers and levels.ask[following] * market.demand[buyer] < price


@inline
def _serve(market: MarketView, levels: Levels, level: int) -> int:
    """Serve the winners of the level that was cleared last, and return the next level."""
    for buyer in range(market.buyers):
        place = levels.cleared.seller[buyer]
        if place != NOBODY:
            levels.allocation[buyer], levels.bid[buyer] = levels.seller[level + place], 0.0
    return levels.end[level]


@inline
def _clear_level(
    market: MarketView, levels: Levels, level: int, request: Request, arena: Span[int]
) -> int:
    sellers, rows = levels.end[level] - level, market.buyers * market.masked
    nested = MarketView(
        market.buyers,
        sellers,
        market.demand,
        levels.bid,
        part(levels.channels, level, sellers),
        part(levels.width, level, sellers),
        market.masked,
        part(levels.eligible, rows * level, rows * sellers),
        levels.ask[level],
        market.stop,
    )
    return clear_nested(request, nested, no_fields(arena), levels.cleared, arena)


@inline
def _take_levels(market: MarketView, arena: Span[int]) -> Levels:
    buyers, sellers = market.buyers, market.sellers
    return Levels(
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        take(arena, buyers * sellers * market.masked, np.bool_),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take_result(market, arena),
    )


@kernel
def _arrange(market: MarketView, fields: OptionalFields, levels: Levels, sorter: Sorter) -> None:
    for seller in range(market.sellers):
        sorter.key[seller] = -level_of(market, fields, seller)
    sort(sorter, market.sellers, levels.seller, market.stop)
    for place in range(market.sellers - 1, -1, -1):
        seller = levels.seller[place]
        levels.ask[place] = level_of(market, fields, seller)
        levels.channels[place], levels.width[place] = market.channels[seller], market.width[seller]
        last = place + 1 == market.sellers or levels.ask[place + 1] != levels.ask[place]
        levels.end[place] = place + 1 if last else levels.end[place + 1]
    level, cell = 0, 0
    while market.masked and level < market.sellers:
        for buyer in range(market.buyers):
            for place in range(level, levels.end[level]):
                levels.eligible[cell] = can_use(market, buyer, levels.seller[place])
                cell += 1
        level = levels.end[level]
