"""The payment runs of `greedy` and `knapsack`, carried through the turns side by side.

The run without a winner branches off the first run at the turn that it won. What happens from a
turn on depends only on who is still waiting, so two runs with the same waiting buyers stay equal
for good. They are merged into one branch, whose members are the winners that they leave out. In a
large market, few branches are left for each hundred runs.

Branches differ from the first run in a few buyers. So a seller searches the market once a turn, for
the contenders whom it might serve in any branch. A group of eight branches, one to a lane, then
goes through those together.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..lang.bitset import bit, lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, Lanes, bits, load, padded
from ..lang.span import Span, take
from .unserved import Unserved, holds

MOST_BRANCHES = 1024


class Branches(NamedTuple):
    unserved: Unserved  # Its waiting buyers are those of the first run.
    room: int
    live: Span[int]  # `live[0]` counts the branches.
    waiting: Span[int]  # Per word of a set of places, per branch.
    fingerprint: Span[int]  # Per branch, and at `room` for the first run: a hash of who has left.
    member: Span[int]  # Per branch: its first member, or NOBODY once their prices are final.
    winner: Span[int]  # Per turn: the first of its winners in the first run.
    next_winner: Span[int]  # Per place.
    next_member: Span[int]
    price: Span[float]  # Per place; NaN until its run branches off.
    differing: Span[
        int
    ]  # Per place: the branches that disagree with the first run on whether it waits.
    somewhere: Span[int]  # The set of places waiting in some run.
    everywhere: Span[int]  # The set of places waiting in every run.
    contender: Span[int]  # Per contender of the turn at hand: its place.
    need: Span[int]


@kernel
def take_branches(market: MarketView, arena: Span[int], unserved: Unserved) -> Branches:
    buyers, words = market.buyers, words_for(market.buyers)
    room = padded(min(buyers, (4 * buyers + 16 * market.sellers) // max(words, 1), MOST_BRANCHES))
    return Branches(
        unserved,
        room,
        take(arena, 1, np.int64),
        take(arena, words * room, np.int64),
        take(arena, room + 1, np.int32),
        take(arena, room, np.int32),
        take(arena, market.sellers, np.int32),
        take(arena, buyers, np.int32),
        take(arena, buyers, np.int32),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.int32),
        take(arena, words, np.int64),
        take(arena, words, np.int64),
        take(arena, buyers, np.int32),
        take(arena, buyers, np.int32),
    )


@inline
def prepare_branches(state: Branches) -> None:
    for place in range(state.unserved.ranking.size):
        state.price[place] = np.nan


@inline
def price_of(state: Branches, winner: int) -> float:
    """Return a winner's price, or NaN if no pass has taken its run."""
    return state.price[state.unserved.place[winner]]


@inline
def waits_in(state: Branches, branch: int, place: int) -> int:
    """Return 1 if a buyer is waiting in a branch, and 0 if not."""
    return state.waiting[(place >> 6) * state.room + branch] >> (place & 63) & 1


@inline
def waits_in_group(state: Branches, group: int, place: int) -> Lanes:
    """Say whether a buyer is waiting in each of the eight branches from `group` on."""
    return load(state.waiting, (place >> 6) * state.room + group) & bit(place) != 0


@inline
def next_marked(marks: Span[int], branch: int, after: int, count: int) -> int:
    """Return the first contender past `after` whose byte has a branch's bit set, or `count`."""
    ahead = -1 << ((after + 1) & (LANES - 1))
    for block in range((after + 1) & -LANES, count, LANES):
        found, ahead = bits(load(marks, block) & (1 << (branch & (LANES - 1))) != 0) & ahead, -1
        if found:
            return min(block + lowest_bit(found), count)
    return count


@inline
def serve_in(state: Branches, branch: int, place: int) -> None:
    state.waiting[(place >> 6) * state.room + branch] ^= bit(place)
    state.fingerprint[branch] ^= _hash(place)
    _recount(state, place, state.differing[place] + 2 * holds(state.unserved.waiting, place) - 1)


@inline
def lower_price(market: MarketView, state: Branches, member: int, price: float) -> bool:
    """Cap a member's critical bid, but not below the reserve. Say whether it is still above."""
    floor = market.reserve * state.unserved.demand[member]
    state.price[member] = price = min(state.price[member], max(price, floor))
    return price > floor


@inline
def open_branch(state: Branches, absent: int) -> None:
    """Add the branch in which everyone waits as in the first run, except for one place."""
    branch = state.live[0]
    state.live[0] += 1
    for word in range(words_for(state.unserved.ranking.size)):
        state.waiting[word * state.room + branch] = state.unserved.waiting[word]
    state.fingerprint[branch] = state.fingerprint[state.room]
    state.member[branch], state.next_member[absent], state.price[absent] = absent, NOBODY, np.inf
    serve_in(state, branch, absent)


@inline
def merge_equal(state: Branches) -> None:
    """Close each branch that has no members left, or whose members can join an equal branch."""
    for branch in range(state.live[0] - 1, -1, -1):
        last = state.member[branch]
        if last != NOBODY:
            twin = _find_twin(state, branch)
            if twin == branch:
                continue
            while state.next_member[last] != NOBODY:
                last = state.next_member[last]
            state.next_member[last], state.member[twin] = state.member[twin], state.member[branch]
        _close(state, branch)


@inline
def _find_twin(state: Branches, branch: int) -> int:
    """Return an earlier branch with the same waiting buyers, or else this one."""
    group, found = -LANES, 0
    while not found:
        group += LANES
        found = bits(load(state.fingerprint, group) == state.fingerprint[branch])
    twin = group + lowest_bit(found)
    for word in range(0 if twin == branch else words_for(state.unserved.ranking.size)):
        if state.waiting[word * state.room + twin] != state.waiting[word * state.room + branch]:
            return branch
    return twin


@inline
def _close(state: Branches, branch: int) -> None:
    """Drop a branch. The last one takes its number."""
    state.live[0] = last = state.live[0] - 1
    state.fingerprint[branch], state.member[branch] = state.fingerprint[last], state.member[last]
    for word in range(words_for(state.unserved.ranking.size)):
        differs = differences(state, branch, word)
        state.waiting[word * state.room + branch] = state.waiting[word * state.room + last]
        while differs:
            place, differs = 64 * word + lowest_bit(differs), without_lowest(differs)
            _recount(state, place, state.differing[place] - 1)


@inline
def differences(state: Branches, branch: int, word: int) -> int:
    """Return one word of the set of places on which a branch and the first run disagree."""
    return state.waiting[word * state.room + branch] ^ state.unserved.waiting[word]


@inline
def serve_in_first_run(state: Branches, place: int) -> None:
    state.unserved.waiting[place >> 6] ^= bit(place)
    state.fingerprint[state.room] ^= _hash(place)
    _recount(state, place, state.live[0] - state.differing[place])


@inline
def _recount(state: Branches, place: int, differing: int) -> None:
    word, own = place >> 6, bit(place)
    waits, disputed = state.unserved.waiting[word] & own, own if differing else 0
    state.differing[place] = differing
    state.somewhere[word] = state.somewhere[word] & ~own | waits | disputed
    state.everywhere[word] = state.everywhere[word] & ~own | waits & ~disputed


@inline
def _hash(place: int) -> int:
    """Scatter a place over 30 bits, without overflow."""
    scattered = (int(place) + 1) * 2_654_435_761 & 0xFFFFFFFF
    return (scattered ^ scattered >> 15) * 739_982_445 >> 16 & (2**30 - 1)
