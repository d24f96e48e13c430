"""WinnerExchanges between winners, by which `refill` gathers the free channels on a few sellers.

A winner whose seller has at least half a channel that no demand uses looks for a partner on another
seller. It may change places with the partner alone, or together with a companion: one of the next
few winners on its own seller. It makes the exchange that most raises the sum, over the sellers, of
(free MHz) squared, and then looks again. An exchange that leaves this sum as it is counts if it
raises the same sum of the unused MHz, since those may add up to a free channel later.

The winners are dealt into groups, and look only within their own. So the time is linear in their
number. Nothing here reads a bid or a waiting buyer.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, grant, need_of, reach, release
from ..lang.bitset import lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load
from ..lang.span import Span, is_set, take

GROUP = 128
COMPANIONS = 3
TRIES = 8  # The most exchanges that a winner starts in one round.


class WinnerExchanges(NamedTuple):
    winners: Span[int]
    unused: Span[float]  # Per seller: its bandwidth less the demands of its winners.
    buyer: Span[int]  # Per member of the group.
    # These repeat what the market and the allocation say of the members, to search them in lanes.
    seller: Span[int]
    demand: Span[float]
    room: Span[float]  # The widest demand that could take the member's place.


class WinnerExchange(NamedTuple):
    gain: float
    unused_gain: float
    partner: int
    companion: int  # Or NOBODY, if the winner goes alone.


@kernel
def take_exchanges(market: MarketView, arena: Span[int]) -> WinnerExchanges:
    return WinnerExchanges(
        take(arena, market.buyers, np.int32),
        take(arena, market.sellers, np.float64),
        take(arena, GROUP, np.int32),
        take(arena, GROUP, np.int32),
        take(arena, GROUP, np.float32),
        take(arena, GROUP, np.float32),
    )


@kernel
def gather_free_channels(
    market: MarketView, state: WinnerExchanges, allocation: Allocation
) -> None:
    winners = _list_winners(market, state, allocation)
    groups = (winners + GROUP - 1) // GROUP
    for group in range(groups):
        if is_set(market.stop):
            return
        size = 0
        for winner in range(group, winners, groups):
            state.buyer[size] = state.winners[winner]
            _look_up(market, state, allocation, size)
            size += 1
        for vacant in range(size, 64 * words_for(size)):
            state.seller[vacant], state.demand[vacant], state.room[vacant] = NOBODY, np.inf, 0.0
        for member in range(size):
            for _ in range(TRIES):
                if not _try_exchange(market, state, allocation, size, member):
                    break


@inline
def _list_winners(market: MarketView, state: WinnerExchanges, allocation: Allocation) -> int:
    for seller in range(market.sellers):
        state.unused[seller] = market.channels[seller] * market.width[seller]
    winners = 0
    for buyer in range(market.buyers):
        if allocation.seller[buyer] != NOBODY:
            state.unused[allocation.seller[buyer]] -= market.demand[buyer]
            state.winners[winners] = buyer
            winners += 1
    return winners


@inline
def _look_up(
    market: MarketView, state: WinnerExchanges, allocation: Allocation, member: int
) -> None:
    buyer = state.buyer[member]
    seller = allocation.seller[buyer]
    state.seller[member], state.demand[member] = seller, market.demand[buyer]
    channels = allocation.free[seller] + allocation.held[buyer]
    state.room[member] = reach(channels, market.width[seller])


@inline
def _try_exchange(
    market: MarketView, state: WinnerExchanges, allocation: Allocation, size: int, member: int
) -> bool:
    """Make a member's best exchange, and say whether it had one."""
    home = state.seller[member]
    if 2 * state.unused[home] < market.width[home]:
        return False
    best, companion = WinnerExchange(0.0, 0.0, NOBODY, NOBODY), NOBODY
    for _ in range(1 + COMPANIONS):
        best = _best_exchange(market, state, allocation, size, member, companion, best)
        companion = _next_member_on(state, size, home, max(member, companion))
        if companion == NOBODY:
            break
    if best.partner != NOBODY:
        _exchange(market, state, allocation, size, member, best)
    return best.partner != NOBODY


@inline
def _next_member_on(state: WinnerExchanges, size: int, seller: int, after: int) -> int:
    later: Any = np.int64(-2) << (after & 63)
    for word in range(after >> 6, words_for(size)):
        found, later = _members_on(state, word, seller) & later, np.int64(-1)
        if found:
            return 64 * word + lowest_bit(found)
    return NOBODY


@inline
def _best_exchange(
    market: MarketView,
    state: WinnerExchanges,
    allocation: Allocation,
    size: int,
    member: int,
    companion: int,
    best: WinnerExchange,
) -> WinnerExchange:
    """Return the best exchange of a member and its companion, if it is better than `best`."""
    buyer, home = state.buyer[member], state.seller[member]
    demand, vacated = market.demand[buyer], allocation.free[home] + allocation.held[buyer]
    if companion != NOBODY:
        demand += market.demand[state.buyer[companion]]
        vacated += allocation.held[state.buyer[companion]]
    for word in range(words_for(size)):
        found = _candidates(state, word, home, demand, reach(vacated, market.width[home]))
        while found:
            partner, found = 64 * word + lowest_bit(found), without_lowest(found)
            other, away = state.buyer[partner], state.seller[partner]
            free_home = vacated - need_of(market, other, home)
            free_away = allocation.free[away] + allocation.held[other]
            free_away -= need_of(market, buyer, away)
            if companion != NOBODY:
                free_away -= need_of(market, state.buyer[companion], away)
            if min(free_home, free_away) < 0:
                continue
            gain = _gain(market, allocation, home, free_home)
            gain += _gain(market, allocation, away, free_away)
            shift = demand - market.demand[other]
            unused_gain = shift * (state.unused[home] - state.unused[away] + shift)
            if (gain > best.gain) | ((gain == best.gain) & (unused_gain > best.unused_gain)):
                best = WinnerExchange(gain, unused_gain, partner, companion)
    return best


@inline
def _gain(market: MarketView, allocation: Allocation, seller: int, free: int) -> float:
    """Return the rise in a seller's (free MHz) squared, were it left with `free` channels."""
    before, after = allocation.free[seller] * market.width[seller], free * market.width[seller]
    return after * after - before * before


@inline
def _candidates(state: WinnerExchanges, word: int, home: int, demand: float, room: float) -> int:
    """Return one word of the members on other sellers who seem to fit both ways."""
    found: Any = np.int64(0)
    for shift in range(0, 64, LANES):
        block = 64 * word + shift
        fit = (load(state.room, block) >= demand) & (load(state.demand, block) <= room)
        found |= bits(fit & (load(state.seller, block) != home)) << shift
    return found


@inline
def _members_on(state: WinnerExchanges, word: int, seller: int) -> int:
    found: Any = np.int64(0)
    for shift in range(0, 64, LANES):
        found |= bits(load(state.seller, 64 * word + shift) == seller) << shift
    return found


@inline
def _exchange(
    market: MarketView,
    state: WinnerExchanges,
    allocation: Allocation,
    size: int,
    member: int,
    best: WinnerExchange,
) -> None:
    home, away = state.seller[member], state.seller[best.partner]
    _move(market, state, allocation, member, away)
    if best.companion != NOBODY:
        _move(market, state, allocation, best.companion, away)
    _move(market, state, allocation, best.partner, home)
    for word in range(words_for(size)):
        stale = _members_on(state, word, home) | _members_on(state, word, away)
        while stale:
            _look_up(market, state, allocation, 64 * word + lowest_bit(stale))
            stale = without_lowest(stale)


@inline
def _move(
    market: MarketView, state: WinnerExchanges, allocation: Allocation, member: int, seller: int
) -> None:
    buyer = state.buyer[member]
    state.unused[allocation.seller[buyer]] += market.demand[buyer]
    state.unused[seller] -= market.demand[buyer]
    release(allocation, buyer)
    grant(allocation, buyer, seller, need_of(market, buyer, seller))
