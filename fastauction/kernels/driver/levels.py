"""Asks for a monotone mechanism: run it once per level of ask, lowest first.

A level is a market of its own: the sellers with that ask, the buyers still waiting, and the ask as
its reserve. A winner's critical bid is the least, over the levels of the run without it, of its
critical bid there. It lost the cheaper levels with the bid that it made, so the search starts at
its own level, and ends at the first one whose ask is no lower than the price so far.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use
from ..base.limits import MAX_BUYERS
from ..base.optional import OptionalFields, level_of
from ..base.sorting import Sorter, sort, take_sorter
from ..base.status import OK
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, part, take
from .batch import Pricing
from .nested import Frame, ask_for_spare, clear_nested, has_spare, take_frame
from .payments import (
    CRITICAL,
    NONE,
    VICKREY,
    Result,
    blocked_bids,
    lay_out_blocks,
    within_bounds,
)


class Levels(NamedTuple):
    """The sellers by ask. A level is a run of places, and goes by the first of them."""

    seller: Span  # Per place.
    ask: Span
    end: Span  # Per place: where its level ends.
    channels: Span
    width: Span
    eligible: Span  # Each level's own mask, one after another.
    bid: Span  # Per buyer: its bid while it waits, and then 0.


@numba_inline
def clear_market(
    mechanism: ModuleType,
    market: MarketView,
    extras: OptionalFields,
    pricing: Pricing,
    result: Result,
    arena: Span[int],
) -> int:
    buyers, rule = market.buyers, pricing.rule
    levels, sorter, frame = (
        take_scratch(market, arena),
        take_sorter(market, arena),
        take_frame(arena, buyers),
    )
    seller, level_won = take(arena, buyers, np.int64), take(arena, buyers, np.int64)
    price, without = take(arena, buyers, np.float64), take(arena, buyers, np.int64)
    if not has_spare(arena):
        return ask_for_spare(arena)
    _arrange(market, extras, levels, sorter)

    for buyer in range(buyers):
        levels.bid[buyer], seller[buyer], level_won[buyer] = (
            market.bid[buyer],
            NOBODY,
            market.sellers,
        )
    first = Pricing(
        rule if rule == CRITICAL else NONE, pricing.start, pricing.step, True, frame.done
    )
    level = 0
    while level < market.sellers:
        status = clear_nested(mechanism, _level(market, levels, level), first, frame, arena)
        if status != OK or is_set(market.stop):
            return status
        for buyer in range(buyers):
            if frame.blocks[buyer] != NOBODY:
                level_won[buyer], price[buyer] = level, frame.payment[buyer]
        _serve(market, levels, level, frame, seller)
        level = levels.end[level]

    for buyer in range(pricing.start, buyers, pricing.step):
        paid, level = np.nan if rule == NONE else 0.0, level_won[buyer]
        if seller[buyer] != NOBODY and rule != NONE:
            paid = price[buyer] if rule == CRITICAL else market.bid[buyer]
            if rule == VICKREY or (
                rule == CRITICAL and _may_undercut(market, levels, level, buyer, paid)
            ):
                _rewind(market, levels, seller, level_won, buyer, without)
                status, paid = _run_without(
                    mechanism,
                    market,
                    levels,
                    level,
                    buyer,
                    rule == CRITICAL,
                    paid,
                    without,
                    frame,
                    arena,
                )
                if status != OK or is_set(market.stop):
                    return status
            if rule == VICKREY:
                paid = blocked_bids(market, buyer, seller, without)
            paid = within_bounds(market, buyer, paid, levels.ask[level])
        result.payment[buyer] = paid
        pricing.done[0] += 1
    if pricing.leads:
        lay_out_blocks(market, seller, sorter.spare, result)
    return OK


@kernel
def _run_without(
    mechanism: ModuleType,
    market: MarketView,
    levels: Levels,
    own_level: int,
    absent: int,
    probing: bool,
    price: float,
    seller: Span,
    frame: Frame,
    arena: Span[int],
) -> tuple[int, float]:
    """Clear the levels from `own_level` on without a buyer. `probing` also lowers its price."""
    level, status = own_level, OK
    while level < market.sellers and status == OK and not is_set(market.stop):
        # A buyer who loses a level changes nothing in it, so a failed probe is the run without it.
        present = probing and level != own_level and levels.bid[absent] > 0
        if not present:
            levels.bid[absent] = 0.0
        task = Pricing(CRITICAL if present else NONE, absent, MAX_BUYERS, True, frame.done)
        status = clear_nested(mechanism, _level(market, levels, level), task, frame, arena)
        if status != OK or is_set(market.stop):
            break
        won = frame.blocks[absent] != NOBODY
        price = min(price, frame.payment[absent]) if won else price
        if probing and not _may_undercut(market, levels, level, absent, price):
            break
        if not won:
            _serve(market, levels, level, frame, seller)
            level = levels.end[level]
        levels.bid[absent] = 0.0 if won else market.bid[absent]
    return status, price


@inline
def _may_undercut(market: MarketView, levels: Levels, level: int, buyer: int, price: float) -> bool:
    """Say whether the next level asks less of this buyer than `price`."""
    following = levels.end[level]
    return following < market.sellers and levels.ask[following] * market.demand[buyer] < price


@inline
def _rewind(
    market: MarketView, levels: Levels, seller: Span, level_won: Span, winner: int, earlier: Span
) -> None:
    """Go back to the start of the level that a buyer won. `earlier` gets the allocation then."""
    for buyer in range(market.buyers):
        served = level_won[buyer] < level_won[winner]
        levels.bid[buyer] = 0.0 if served else market.bid[buyer]
        earlier[buyer] = seller[buyer] if served else NOBODY


@inline
def _serve(market: MarketView, levels: Levels, level: int, frame: Frame, seller: Span) -> None:
    for buyer in range(market.buyers):
        if frame.blocks[buyer] != NOBODY:
            seller[buyer], levels.bid[buyer] = levels.seller[level + frame.blocks[buyer]], 0.0


@inline
def _level(market: MarketView, levels: Levels, level: int) -> MarketView:
    sellers, rows = levels.end[level] - level, market.buyers * market.masked
    return MarketView(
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


@inline
def take_scratch(market: MarketView, arena: Span[int]) -> Levels:
    sellers = market.sellers
    return Levels(
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        take(arena, market.buyers * sellers * market.masked, np.bool_),
        take(arena, market.buyers, np.float64),
    )


@kernel
def _arrange(market: MarketView, extras: OptionalFields, levels: Levels, sorter: Sorter) -> None:
    for seller in range(market.sellers):
        sorter.key[seller] = -level_of(market, extras, seller)
    sort(sorter, market.sellers, levels.seller, market.stop)
    for place in range(market.sellers - 1, -1, -1):
        seller = levels.seller[place]
        levels.ask[place] = level_of(market, extras, seller)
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
