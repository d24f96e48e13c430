"""A pass through the sellers' turns, which prices as many winners as there is room for branches.

A mechanism supplies the turn itself:

    while start_pass(...):
        for turn in range(market.sellers):
            if branch_off(...):
                (the seller's turn in each branch)
            follow_first_run(...)
        end_pass(...)
"""

import math

from ..base.auction import NEVER, NOBODY, MarketView
from ..lang.bitset import bit, lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.span import is_set
from .branches import Branches, differences, merge_equal, open_branch, price_of, serve_in_first_run
from .unserved import holds


@kernel
def start_pass(market: MarketView, state: Branches, winner: int) -> bool:
    """Go back to the first turn, unless `winner` has its price."""
    unserved = state.unserved
    if not math.isnan(price_of(state, winner)) or is_set(market.stop):
        return False
    count = unserved.ranking.size
    state.live[0], state.fingerprint[state.room] = 0, 0
    for word in range(words_for(count)):
        everyone = -1 if word < count >> 6 else ~(-1 << (count & 63))
        unserved.waiting[word] = state.somewhere[word] = state.everywhere[word] = everyone
    for turn in range(market.sellers):
        state.winner[turn] = NOBODY
    for place in range(count):
        state.differing[place], turn = 0, unserved.turn_won[place]
        if turn != NEVER:
            state.next_winner[place], state.winner[turn] = state.winner[turn], place
    return True


@inline
def branch_off(market: MarketView, state: Branches, turn: int, first: int, step: int) -> bool:
    """Start the runs without this turn's winners, if they are among the buyers `first`,
    `first + step`, ... Say whether any branch has to take the turn."""
    place = state.winner[turn]
    while place != NOBODY and state.live[0] < state.room and not is_set(market.stop):
        distance = state.unserved.ranking.order[place] - first
        if distance >= 0 and distance % step == 0 and math.isnan(state.price[place]):
            open_branch(state, place)
        place = state.next_winner[place]
    merge_equal(state)
    return state.live[0] > 0 and not is_set(market.stop)


@inline
def follow_first_run(state: Branches, turn: int) -> None:
    place = state.winner[turn]
    while place != NOBODY:
        serve_in_first_run(state, place)
        place = state.next_winner[place]


@kernel
def end_pass(market: MarketView, state: Branches, critical: bool) -> None:
    """Give the members their Vickrey prices, unless the turns have set their critical bids."""
    for branch in range(0 if critical else state.live[0]):
        price, member = _blocked_bids(market, state, branch), state.member[branch]
        while member != NOBODY:
            state.price[member], member = price, state.next_member[member]


@inline
def _blocked_bids(market: MarketView, state: Branches, branch: int) -> float:
    """Return the bids of those who win only in this branch, less those of the first run's winners
    who lose in it. Each sum is taken in buyer order, as for every other mechanism."""
    unserved, words = state.unserved, words_for(market.buyers)
    changed = state.somewhere  # The pass is over, so this can hold a set of buyers.
    for word in range(words):
        changed[word] = 0
    for word in range(words_for(unserved.ranking.size)):
        differs = differences(state, branch, word)
        while differs:
            buyer = unserved.ranking.order[64 * word + lowest_bit(differs)]
            changed[buyer >> 6] |= bit(buyer)
            differs = without_lowest(differs)
    gained, lost = 0.0, 0.0
    for word in range(words):
        while changed[word]:
            buyer = 64 * word + lowest_bit(changed[word])
            changed[word] = without_lowest(changed[word])
            if holds(unserved.waiting, unserved.place[buyer]):
                gained += market.bid[buyer]
            else:
                lost += market.bid[buyer]
    return gained - lost
