"""The few waiting buyers that a seller has to consider in `knapsack`.

Of the buyers who need d channels, at most capacity / d are served, and those are the first in bid
order. More than that: a buyer is not served unless it fits beside all the earlier ones who need no
more than it does, since any of those could take its place. The others are left out of the table.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, MarketView, has_room, need_of, refuse, takes_part
from ..base.limits import MAX_KNAPSACK_CELLS, MAX_KNAPSACK_SPAN
from ..lang.bitset import lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, padded, store
from ..lang.span import Span, is_set, take
from . import buyers_by_need
from .buyers_by_need import fitting, is_indexed, needs_on, pick_best
from .tables import KnapsackTable, take_table
from .unserved import Unserved, holds, may_fit, need_at, take_unserved

LIMIT = (
    f"a seller's table would be over {MAX_KNAPSACK_SPAN:,} channels wide, "
    f"or have over {MAX_KNAPSACK_CELLS:,} cells (buyers x channels)"
)
_SMALL = 255  # A table for so few channels is not worth shrinking.
ROOMY = 0  # The unit of a seller with room for everyone who fits, which needs no table.
_FEW_WORDS = 4  # Up to here it is faster to pick from every word than to search for each item.
_MANY_WORDS = 8


class Shortlist(NamedTuple):
    unserved: Unserved
    table: KnapsackTable
    unit: Span[int]  # Per seller: a common factor of its needs, in which its table counts channels.
    most_units: int  # Of any seller that needs a table.
    bid: Span[float]  # Per place in bid order.
    picked: Span[int]  # A set of places, empty between calls.
    claimed: Span[int]  # Per need: the channels that its best buyers would fill.
    place: Span[int]  # Per item of the table.
    first_word: Span[int]  # Per index, per need: no earlier word has a waiting buyer who fits.


class _Claims(NamedTuple):
    """What the items listed so far leave for the next."""

    limit: int  # The most that it can need.
    filled: int  # The channels claimed by the items that need no more than that.
    widest: int  # The greatest need so far.


@kernel
def take_shortlist(market: MarketView, arena: Span[int], holds_anyone: bool) -> Shortlist:
    """With `holds_anyone`, the caller may add any buyer to the items."""
    unit = take(arena, market.sellers, np.int64)
    span, cells = _size_tables(market, unit) if has_room(arena) else (0, 0)
    if holds_anyone and span <= MAX_KNAPSACK_SPAN:
        cells = market.buyers * padded(span + 1)
    if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
        refuse(arena)
    unserved = take_unserved(market, arena)
    return Shortlist(
        unserved,
        take_table(arena, market.buyers, span, cells),
        unit,
        span,
        take(arena, market.buyers, np.float64),
        take(arena, words_for(market.buyers), np.int64),
        take(arena, padded(span + 1), np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, _first_words(market, unserved), np.int32),
    )


@inline
def _size_tables(market: MarketView, units: Span[int]) -> tuple[int, int]:
    """Choose each seller's unit. Return the longest row and the largest table of any run."""
    span, cells = 0, 0
    for seller in range(market.sellers):
        unit, items = 1, market.buyers
        if market.channels[seller] > _SMALL and not is_set(market.stop):
            unit, items = _survey(market, seller)
        units[seller] = unit
        if unit != ROOMY:
            capacity = market.channels[seller] // unit
            # The shortlist holds at most capacity / need buyers of each need: a harmonic sum.
            items = min(items, capacity * (7 if capacity <= _SMALL else 22))
            span, cells = max(span, capacity), max(cells, items * padded(capacity + 1))
            if span > MAX_KNAPSACK_SPAN or cells > MAX_KNAPSACK_CELLS:
                break
    return span, cells


@inline
def _survey(market: MarketView, seller: int) -> tuple[int, int]:
    """Return a seller's unit, and how many buyers fit it."""
    unit, fitting, total = 0, 0, 0
    for buyer in range(market.buyers):
        need = need_of(market, buyer, seller)
        if need <= market.channels[seller] and takes_part(market, buyer):
            unit = unit if unit == 1 else math.gcd(unit, need)
            fitting += 1
            total += need
    return (unit if total > market.channels[seller] else ROOMY), fitting


@inline
def prepare_shortlist(market: MarketView, state: Shortlist) -> None:
    order, count = state.unserved.ranking
    for place in range(count):
        state.bid[place] = market.bid[order[place]]
    for word in range(words_for(count)):
        state.picked[word] = 0


@inline
def _first_words(market: MarketView, unserved: Unserved) -> int:
    """They are kept only where many words are searched by many sellers that share an index."""
    worth_it = words_for(market.buyers) > _MANY_WORDS and not market.masked
    return unserved.by_need.room * (unserved.by_need.widest + 1) * int(worth_it)


@inline
def rewind(market: MarketView, state: Shortlist) -> None:
    """Call this whenever buyers start to wait again."""
    for entry in range(_first_words(market, state.unserved)):
        state.first_word[entry] = 0


@inline
def list_items(market: MarketView, state: Shortlist, seller: int, free: int) -> int:
    """Fill in the items for a seller's free channels, with needs in units. Return their number."""
    by_need, words = state.unserved.by_need, words_for(state.unserved.ranking.size)
    waiting = state.unserved.waiting
    if words > _FEW_WORDS or not is_indexed(by_need, seller):
        return list_contenders(market, state, seller, free, waiting, waiting)
    pick_best(market, by_need, seller, free, waiting, words, state.picked)
    needs, items = needs_on(market, by_need, seller), 0
    for word in range(words):
        picked, state.picked[word] = state.picked[word], 0
        while picked:
            place, picked = 64 * word + lowest_bit(picked), without_lowest(picked)
            write_item(state, items, place, needs[place])
            items += 1
    return items


@kernel
def list_contenders(
    market: MarketView,
    state: Shortlist,
    seller: int,
    free: int,
    somewhere: Span[int],
    everywhere: Span[int],
) -> int:
    """Like `list_items`, for several runs at once: list whoever is an item in one of them.

    The two sets hold the buyers who wait in some of the runs, and those who wait in all.
    """
    unserved, roomy, unit = state.unserved, state.unit[seller] == ROOMY, max(state.unit[seller], 1)
    capacity = free // unit
    forget_claims(state, 0 if roomy else capacity)
    skips = _first_words(market, unserved) > 0 and is_indexed(unserved.by_need, seller)
    items, claims, word, first = 0, _Claims(capacity, 0, 0), -1, 0
    while True:
        if skips:
            first = _first_word(market, state, seller, claims.limit, somewhere, first)
        word = max(word + 1, first)
        if word >= words_for(unserved.ranking.size):
            return items
        found = somewhere[word] & may_fit(market, unserved, seller, claims.limit * unit, word)
        while found:
            place, found = 64 * word + lowest_bit(found), without_lowest(found)
            need = need_at(market, unserved, place, seller)
            if need <= claims.limit * unit:
                need = need // unit if unit > 1 else need
                write_item(state, items, place, need)
                items += 1
                if not roomy and holds(everywhere, place):
                    claims = _claim(state, claims, need, capacity)
            elif need < NEVER:
                found &= may_fit(market, unserved, seller, claims.limit * unit, word)


@inline
def _first_word(
    market: MarketView, state: Shortlist, seller: int, channels: int, waiting: Span[int], word: int
) -> int:
    """Return the first word with a waiting buyer who fits. None lies before `word`."""
    by_need, words = state.unserved.by_need, words_for(state.unserved.ranking.size)
    entry = by_need.number[seller] * (by_need.widest + 1) + channels
    word = max(word, state.first_word[entry])
    while word < words and not waiting[word] & fitting(market, by_need, seller, word)[channels]:
        word += 1
    state.first_word[entry] = word
    return word


@inline
def _claim(state: Shortlist, claims: _Claims, need: int, capacity: int) -> _Claims:
    state.claimed[need] += need
    filled, widest = claims.filled + need, max(claims.widest, need)
    limit = min(claims.limit, max(capacity - filled, widest))
    while filled + limit > capacity:
        filled, limit = filled - state.claimed[limit], limit - 1
    return _Claims(limit, filled, widest)


@inline
def forget_claims(state: Shortlist, capacity: int) -> None:
    for block in range(0, capacity + 1, LANES):
        store(state.claimed, block, 0)


@inline
def write_item(state: Shortlist, item: int, place: int, need: int) -> None:
    state.place[item], state.table.need[item], state.table.bid[item] = place, need, state.bid[place]


@inline
def chosen_place(state: Shortlist, winner: int) -> int:
    """Return the place of the first, second, ... item of the set that the table has chosen."""
    return state.place[state.table.chosen[winner]]


def large_scratch(buyers: int, sellers: int, channels: int) -> int:
    span = min(channels, MAX_KNAPSACK_SPAN) + 16
    table = 2 * span + min(buyers * span, MAX_KNAPSACK_CELLS) // 64
    return buyers_by_need.large_scratch(buyers, sellers, channels) + table
