"""Exchanges between winners, by which `refill` gathers the free channels on a few sellers.

A winner whose seller has at least half a channel that no demand uses looks for a partner on another
seller. It may change places with the partner alone, or together with a companion: one of the next
few winners on its own seller. It makes the exchange that most raises the sum, over the sellers, of
(free MHz) squared, and then looks again. An exchange that leaves this sum as it is counts if it
raises the same sum of the unused MHz, since those may add up to a free channel later.

The winners are dealt into `groups`, and look only within their own. So the time is linear in their
number. Nothing here reads a bid or a waiting buyer.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, can_use, grant, need_of, reach
from ..base.need import channels_needed
from ..lang.bitset import bit, lowest_bit, without_lowest
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, splat, store
from ..lang.span import is_set
from .groups import (
    BLOCKS,
    DEMAND,
    FREE_MHZ,
    GAIN,
    GROUP,
    SELLER,
    UNUSED,
    UNUSED_GAIN,
    VACATED,
    WIDTH,
    Groups,
    list_winners,
    look_up,
    open_group,
)

COMPANIONS = 3
TRIES = 8  # The most exchanges that a winner starts in one round.
_LEAST_GAIN = 1e-300  # Bandwidths are too large for a positive gain to be less.


class WinnerExchange(NamedTuple):
    gain: float
    unused_gain: float
    partner: int
    companion: int  # Or NOBODY, if the winner goes alone.


class _Party(NamedTuple):
    """A winner who looks for a partner, and its companion."""

    home: int
    column: int  # The winner's.
    companion_demand: float  # Or 0.
    vacated: int  # The channels that would be free at home without them.


@kernel
def gather_free_channels(market: MarketView, groups: Groups, allocation: Allocation) -> None:
    winners, widest = list_winners(market, groups, allocation)
    count, size = (winners + GROUP - 1) // GROUP, 0
    for group in range(count):
        if is_set(market.stop):
            return
        for member in range(size):
            groups.served[2 * allocation.seller[groups.buyer[member]] + (member >> 6)] = 0
        size = (winners - group + count - 1) // count
        for member in range(size):
            groups.buyer[member] = groups.winners[group + member * count]
        open_group(market, groups, allocation, size, widest)
        for member in range(size):
            for _ in range(TRIES):
                home = allocation.seller[groups.buyer[member]]
                if 2 * groups.unused[home] < market.width[home]:
                    break
                best = _best_exchange(market, groups, allocation, member, home)
                if best.partner == NOBODY:
                    break
                _exchange(market, groups, allocation, member, home, best)


@inline
def _best_exchange(
    market: MarketView, groups: Groups, allocation: Allocation, member: int, home: int
) -> WinnerExchange:
    """Of equal exchanges, return the one with the first companion, and then the first partner."""
    best, companion = WinnerExchange(0.0, _LEAST_GAIN, NOBODY, NOBODY), NOBODY
    buyer = other = groups.buyer[member]
    column, table = groups.column[member], groups.table
    vacated = allocation.free[home] + allocation.held[buyer]
    party = _Party(home, column, 0.0, vacated)
    later: Any = np.int64(-2) << (member & 63)
    in_low = (member >> 6) - 1
    low = groups.served[2 * home] & later & in_low
    high = groups.served[2 * home + 1] & (later | in_low)
    for _ in range(1 + COMPANIONS):
        blocks = _blocks_to_search(groups, party)
        while blocks:
            block, blocks = LANES * lowest_bit(blocks), without_lowest(blocks)
            found = _as_good(groups, party, block, best)
            while found:
                at, found = block + lowest_bit(found), without_lowest(found)
                partner, away = groups.member[at], int(table[SELLER + at])
                allowed = can_use(market, buyer, away) & can_use(market, other, away)
                allowed &= can_use(market, groups.buyer[partner], home)
                gain, unused_gain = table[GAIN + at], table[UNUSED_GAIN + at]
                ahead = (partner < best.partner) & (companion == best.companion)
                ahead = (unused_gain > best.unused_gain) | (unused_gain == best.unused_gain) & ahead
                if allowed & ((gain > best.gain) | (gain == best.gain) & ahead):
                    best = WinnerExchange(gain, unused_gain, partner, companion)
        if not low | high:
            break
        companion, low, high = _take_first(low, high)
        other = groups.buyer[companion]
        party = _Party(home, column, market.demand[other], vacated + allocation.held[other])
    return best


@inline
def _blocks_to_search(groups: Groups, party: _Party) -> int:
    """Return the set of the blocks in which a member may fit both ways."""
    demand = groups.table[DEMAND + party.column] + party.companion_demand
    blocks, room = 0, reach(party.vacated, groups.table[WIDTH + party.column])
    for first in range(0, BLOCKS, LANES):
        fit = (load(groups.least_demand, first) <= room) & (load(groups.most_room, first) >= demand)
        blocks |= int(bits(fit)) << first
    return blocks


@inline
def _as_good(groups: Groups, party: _Party, block: int, best: WinnerExchange) -> int:
    """Write the gains with a block of partners. Return the set of those as good as `best`.

    The mask may still forbid some of them.
    """
    table, column = groups.table, party.column
    demand, width, was = table[DEMAND + column], table[WIDTH + column], table[FREE_MHZ + column]
    demands, widths = load(table, DEMAND + block), load(table, WIDTH + block)
    free_home = splat(float(party.vacated)) - channels_needed(demands, width)
    free_away = load(table, VACATED + block) - channels_needed(splat(demand), widths)
    if party.companion_demand:
        free_away = free_away - channels_needed(splat(party.companion_demand), widths)
    home, away, were = free_home * width, free_away * widths, load(table, FREE_MHZ + block)
    gain = (home * home - was * was) + (away * away - were * were)
    shift = splat(demand + party.companion_demand) - demands
    unused_gain = shift * (splat(table[UNUSED + column]) - load(table, UNUSED + block) + shift)
    store(table, GAIN + block, gain)
    store(table, UNUSED_GAIN + block, unused_gain)
    fit = (free_home >= 0) & (free_away >= 0) & (load(table, SELLER + block) != party.home)
    fit = fit & (load(groups.usable_at, block) & bit(party.home) != 0)
    good = (gain > best.gain) | (gain == best.gain) & (unused_gain >= best.unused_gain)
    return int(bits(fit & good))


@inline
def _exchange(
    market: MarketView,
    groups: Groups,
    allocation: Allocation,
    member: int,
    home: int,
    best: WinnerExchange,
) -> None:
    away = allocation.seller[groups.buyer[best.partner]]
    low = groups.served[2 * home] | groups.served[2 * away]
    high = groups.served[2 * home + 1] | groups.served[2 * away + 1]
    _move(market, groups, allocation, member, home, away)
    if best.companion != NOBODY:
        _move(market, groups, allocation, best.companion, home, away)
    _move(market, groups, allocation, best.partner, away, home)
    while low | high:
        stale, low, high = _take_first(low, high)
        look_up(market, groups, allocation, groups.buyer[stale], groups.column[stale])


@inline
def _move(
    market: MarketView, groups: Groups, allocation: Allocation, member: int, old: int, new: int
) -> None:
    buyer = groups.buyer[member]
    groups.unused[old] += market.demand[buyer]
    groups.unused[new] -= market.demand[buyer]
    groups.served[2 * old + (member >> 6)] ^= bit(member)
    groups.served[2 * new + (member >> 6)] ^= bit(member)
    allocation.free[old] += allocation.held[buyer]
    grant(allocation, buyer, new, need_of(market, buyer, new))


@inline
def _take_first(low: int, high: int) -> tuple[int, int, int]:
    """Return the first member of a set that is not empty, and the two words of the rest."""
    member = lowest_bit(low if low else high) + 64 * (low == 0)
    return member, low & (low - 1), high & (high - (low == 0))
