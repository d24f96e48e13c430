"""Interchange on links: each seller in turn chooses its buyers again, and may evict some.

Its candidates are its own winners, and the first few losers and other sellers' winners among its
links. Such a winner's score is its bid here, less what its seller would lose after filling the gap
from its substitutes: its first few losers at the start. The change is kept if welfare rises.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, MarketView
from ..base.sorting import Sorter
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .columns import Columns, first_entry
from .knapsack import Candidates, add_candidate, choose_among, take_candidates
from .swap import LIST_LENGTH, SellerLists, append, empty_list, listed, take_seller_lists
from .table import Links, fits, link_of, move

MOST_LOSERS = 24
MOST_OUTSIDERS = 16
_UNKNOWN = -1.0


class Moves(NamedTuple):
    """The changes made in one turn, so that they can be weighed and undone."""

    buyer: Span[int]
    source: Span[int]  # A seller, or NOBODY.
    target: Span[int]


class LinkInterchange(NamedTuple):
    candidates: Candidates
    substitutes: SellerLists
    own: Span[int]  # The winners of the seller whose turn it is.
    stays: Span[bool]  # Per buyer.
    loss: Span[float]  # Per winner, for as long as nothing changes; or _UNKNOWN.
    moves: Moves


@kernel
def take_interchange(market: MarketView, sorter: Sorter, arena: Span[int]) -> LinkInterchange:
    most_moves = 2 * market.buyers  # An evicted winner may then be a substitute.
    return LinkInterchange(
        take_candidates(market, sorter, arena),
        take_seller_lists(market, arena),
        take(arena, market.buyers, np.int32),
        take(arena, market.buyers, np.bool_),
        take(arena, market.buyers, np.float64),
        Moves(
            take(arena, most_moves, np.int32),
            take(arena, most_moves, np.int32),
            take(arena, most_moves, np.int32),
        ),
    )


@kernel
def interchange(
    market: MarketView,
    links: Links,
    columns: Columns,
    state: LinkInterchange,
    allocation: Allocation,
    absent: int,
) -> None:
    _list_substitutes(market, columns, state.substitutes, allocation, absent)
    changed = True
    for seller in range(market.sellers):
        if is_set(market.stop):
            return
        for buyer in range(market.buyers if changed else 0):
            state.loss[buyer] = _UNKNOWN
        count, owned = _list_candidates(market, links, columns, state, allocation, absent, seller)
        channels = market.channels[seller]
        chosen = choose_among(state.candidates, count, channels, NEVER, market.stop)[0]
        moves = _make_moves(market, links, state, allocation, seller, owned, chosen)
        changed = _raise_welfare(market, links, state.moves, moves)
        if not changed:
            for index in range(moves - 1, -1, -1):
                move(market, links, allocation, state.moves.buyer[index], state.moves.source[index])


@inline
def _list_substitutes(
    market: MarketView, columns: Columns, lists: SellerLists, allocation: Allocation, absent: int
) -> None:
    for seller in range(market.sellers):
        empty_list(lists, seller)
        entry = first_entry(market, seller)
        while entry < columns.end[seller] and lists.length[seller] < LIST_LENGTH:
            buyer = columns.buyer[entry]
            if allocation.seller[buyer] == NOBODY and buyer != absent:
                append(lists, seller, buyer, columns.need[entry])
            entry += 1


@inline
def _list_candidates(
    market: MarketView,
    links: Links,
    columns: Columns,
    state: LinkInterchange,
    allocation: Allocation,
    absent: int,
    seller: int,
) -> tuple[int, int]:
    """Return the number of candidates, and of the seller's own winners."""
    count, owned, losers, outsiders = 0, 0, 0, 0
    unseen = market.channels[seller] - allocation.free[seller]  # Held by winners not yet listed.
    for entry in range(first_entry(market, seller), columns.end[seller]):
        buyer, need = columns.buyer[entry], columns.need[entry]
        host, loss = allocation.seller[buyer], 0.0
        if host == seller:
            state.own[owned], state.stays[buyer] = buyer, False
            owned, unseen = owned + 1, unseen - need
        elif losers == MOST_LOSERS:
            if unseen == 0:
                break
            continue
        elif host == NOBODY and buyer != absent:
            losers += 1
        elif host != NOBODY and outsiders < MOST_OUTSIDERS:
            if state.loss[buyer] == _UNKNOWN:
                state.loss[buyer] = _loss_without(market, links, state, allocation, buyer)
            outsiders, loss = outsiders + 1, state.loss[buyer]
        else:
            continue
        score = links.bid[link_of(market, buyer, seller)] - loss
        count = add_candidate(state.candidates, count, buyer, need, score)
    return count, owned


@inline
def _loss_without(
    market: MarketView, links: Links, state: LinkInterchange, allocation: Allocation, winner: int
) -> float:
    host, substitutes = allocation.seller[winner], state.substitutes
    room = allocation.free[host] + allocation.held[winner]
    loss = links.bid[link_of(market, winner, host)]
    for place in range(substitutes.length[host]):
        buyer = listed(substitutes, host, place)
        link = link_of(market, buyer, host)
        if (allocation.seller[buyer] == NOBODY) & (links.need[link] <= room):
            room, loss = room - links.need[link], loss - links.bid[link]
            if room < links.least_need[host]:
                break
    return max(loss, 0.0)


@inline
def _make_moves(
    market: MarketView,
    links: Links,
    state: LinkInterchange,
    allocation: Allocation,
    seller: int,
    owned: int,
    chosen: int,
) -> int:
    """Evict, admit, and fill the gaps that this leaves elsewhere. Return the number of moves."""
    moves, count, choice = state.moves, 0, state.candidates.chosen
    for place in range(chosen):
        state.stays[choice[place]] = True
    for place in range(owned):
        if not state.stays[state.own[place]]:
            count = _record(market, links, allocation, moves, count, state.own[place], NOBODY)
    for place in range(chosen):
        if allocation.seller[choice[place]] != seller:
            count = _record(market, links, allocation, moves, count, choice[place], seller)
    for index in range(count):
        host = moves.source[index]
        if host != NOBODY and moves.target[index] == seller:
            for place in range(state.substitutes.length[host]):
                buyer = listed(state.substitutes, host, place)
                waits = allocation.seller[buyer] == NOBODY
                if waits and fits(market, links, allocation, buyer, host):
                    count = _record(market, links, allocation, moves, count, buyer, host)
    return count


@inline
def _record(
    market: MarketView,
    links: Links,
    allocation: Allocation,
    moves: Moves,
    count: int,
    buyer: int,
    target: int,
) -> int:
    moves.buyer[count], moves.target[count] = buyer, target
    moves.source[count] = allocation.seller[buyer]
    move(market, links, allocation, buyer, target)
    return count + 1


@inline
def _raise_welfare(market: MarketView, links: Links, moves: Moves, count: int) -> bool:
    gained, lost = 0.0, 0.0
    for index in range(count):
        if moves.target[index] != NOBODY:
            gained += links.bid[link_of(market, moves.buyer[index], moves.target[index])]
        if moves.source[index] != NOBODY:
            lost += links.bid[link_of(market, moves.buyer[index], moves.source[index])]
    return gained > lost
