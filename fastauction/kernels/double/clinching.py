"""The last step of `double`: winners move to cheaper sellers, and the sellers' receipts are set.

The sellers' price goes on falling. At each price, a seller clinches the MHz that it would keep if
it left now, once it had handed over what it can to the sellers who remain. It never hands over what
it has clinched before, and it is paid the present price for the increase. Then the dearest seller
does leave, with just those MHz, and its ask is the next price.

The winners and their payments stay as they are. In a large market the sellers do this in groups.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import (
    NOBODY,
    Allocation,
    MarketView,
    grant,
    need_of,
    reach,
    release,
    take_allocation,
)
from ..base.optional import OptionalFields
from ..base.sorting import Sorter
from ..driver.calls import Result
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .traders import Traders, ask_of, order_by_ask, owner_of, without_last_owner

GROUP = 64  # The most sellers in a group.
PARTNERS = 128  # A group's winners are cut into lists of this many, within which they swap.
_ROUNDING = 1e-12  # Of a seller's MHz.


class Clinching(NamedTuple):
    sorter: Sorter
    winner: Span[int]  # The lists of one group.
    seller: Span[int]
    by_ask: Span[int]
    group: Span[int]  # Per seller.
    owner: Span[int]  # Per seller: its owner, or NOBODY once it has left.
    clinched: Span[float]  # Per seller, if it is its owner's first in the group: the owner's MHz.
    placed: Allocation
    trial: Allocation


@inline
def take_clinching(market: MarketView, sorter: Sorter, arena: Span[int]) -> Clinching:
    return Clinching(
        sorter,
        take(arena, market.buyers, np.int64),
        take(arena, GROUP, np.int64),
        take(arena, GROUP, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.float64),
        take_allocation(market, arena),
        take_allocation(market, arena),
    )


@kernel
def clinch(
    market: MarketView,
    fields: OptionalFields,
    traders: Traders,
    price: float,
    state: Clinching,
    result: Result,
) -> None:
    """Move these traders' winners in `result.seller`, and add to `result.receipts`."""
    groups = (traders.sellers + GROUP - 1) // GROUP
    for place in range(traders.sellers):
        seller = traders.seller[place]
        state.group[seller], state.owner[seller] = place % groups, owner_of(fields, seller)
        state.clinched[seller], state.placed.free[seller] = 0.0, market.channels[seller]
    for index in range(groups):
        winners, sellers = 0, 0
        for place in range(index, traders.sellers, groups):
            state.seller[sellers] = traders.seller[place]
            sellers += 1
        for place in range(traders.buyers):
            buyer = traders.buyer[place]
            seller = result.seller[buyer]
            if seller != NOBODY and state.group[seller] == index:
                grant(state.placed, buyer, seller, need_of(market, buyer, seller))
                state.winner[winners] = buyer
                winners += 1
        group = Traders(winners, sellers, state.winner, state.seller)
        _lower_price(market, fields, group, price, state, result.receipts)
        for place in range(winners):
            result.seller[state.winner[place]] = state.placed.seller[state.winner[place]]


@inline
def _lower_price(
    market: MarketView,
    fields: OptionalFields,
    group: Traders,
    price: float,
    state: Clinching,
    receipts: Span[float],
) -> None:
    by_ask, sellers = state.by_ask, group.sellers
    order_by_ask(market, fields, group, state.sorter, by_ask)
    while sellers > 0:
        for place in range(sellers):
            seller = by_ask[place]
            if place == 0 or state.owner[seller] != state.owner[by_ask[place - 1]]:
                _copy(group, state.placed, state.trial)
                kept = _hand_over(market, group, state, state.owner[seller], state.clinched[seller])
                receipts[seller] += price * (kept - state.clinched[seller])
                state.clinched[seller] = kept
        _copy(group, state.trial, state.placed)  # The last trial was the dearest owner's.
        price, before = ask_of(fields, by_ask[sellers - 1]), sellers
        sellers = without_last_owner(fields, by_ask, sellers)
        for place in range(sellers, before):
            state.owner[by_ask[place]] = NOBODY


@inline
def _copy(group: Traders, source: Allocation, target: Allocation) -> None:
    for place in range(group.buyers):
        buyer = group.buyer[place]
        target.seller[buyer], target.held[buyer] = source.seller[buyer], source.held[buyer]
    for place in range(group.sellers):
        target.free[group.seller[place]] = source.free[group.seller[place]]


@inline
def _hand_over(
    market: MarketView, group: Traders, state: Clinching, owner: int, clinched: float
) -> float:
    """In the trial, move or swap each winner of an owner in turn. Return the MHz that it keeps."""
    trial, count, served = state.trial, 0, _served_by(market, group, state, owner)
    spare, own = served * (1 + _ROUNDING) - clinched, state.sorter.spare
    for place in range(group.buyers if served > clinched else 0):
        own[count] = place
        count += state.owner[trial.seller[group.buyer[place]]] == owner
    for index in range(count):
        if is_set(market.stop):
            break
        buyer, partner, host = group.buyer[own[index]], NOBODY, NOBODY
        if market.demand[buyer] <= spare:
            host = _seller_with_room(market, group, state, buyer, owner)
        if host == NOBODY:
            partner = _smallest_partner(market, group, state, own[index], spare)
        if partner != NOBODY:
            home, host = trial.seller[buyer], trial.seller[partner]
            _move(market, trial, partner, home)
        if host != NOBODY:
            _move(market, trial, buyer, host)
            spare -= market.demand[buyer] - (0.0 if partner == NOBODY else market.demand[partner])
    return _served_by(market, group, state, owner) if count else served


@inline
def _served_by(market: MarketView, group: Traders, state: Clinching, owner: int) -> float:
    served = 0.0
    for place in range(group.buyers):
        buyer = group.buyer[place]
        served += market.demand[buyer] * (state.owner[state.trial.seller[buyer]] == owner)
    return served


@inline
def _seller_with_room(
    market: MarketView, group: Traders, state: Clinching, buyer: int, owner: int
) -> int:
    for place in range(group.sellers):
        seller = group.seller[place]
        if _has_room(market, state, buyer, seller, 0) and state.owner[seller] != owner:
            return seller
    return NOBODY


@inline
def _smallest_partner(
    market: MarketView, group: Traders, state: Clinching, place: int, spare: float
) -> int:
    """Return another owner's winner with whom this one can swap, to hand over at most `spare`."""
    trial, buyer, first = state.trial, group.buyer[place], place - place % PARTNERS
    home, demand = trial.seller[buyer], market.demand[buyer]
    partner, smallest = NOBODY, demand
    for other_place in range(first, min(first + PARTNERS, group.buyers)):
        other = group.buyer[other_place]
        away = trial.seller[other]
        if (
            (market.demand[other] < smallest) & (demand - market.demand[other] <= spare)
            and _has_room(market, state, buyer, away, trial.held[other])
            and state.owner[away] != state.owner[home]
            and _has_room(market, state, other, home, trial.held[buyer])
        ):
            partner, smallest = other, market.demand[other]
    return partner


@inline
def _has_room(market: MarketView, state: Clinching, buyer: int, seller: int, vacated: int) -> bool:
    """Say whether a seller remains, and could serve a buyer if it had some more channels free."""
    room = state.trial.free[seller] + vacated
    return (
        market.demand[buyer] <= reach(room, market.width[seller])
        and state.owner[seller] != NOBODY
        and need_of(market, buyer, seller) <= room
    )


@inline
def _move(market: MarketView, allocation: Allocation, buyer: int, seller: int) -> None:
    release(allocation, buyer)
    grant(allocation, buyer, seller, need_of(market, buyer, seller))
