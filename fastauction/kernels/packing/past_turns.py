"""The latest result of each first turn of `refill`, for the runs that find critical bids.

The runs without two winners of like demands and bids soon have the same buyers waiting, and from
then on take the same turns. So a large market prices its winners in order of demand and then of
bid, and recalls most turns.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..lang.bitset import words_for
from ..lang.compiler import inline, kernel
from ..lang.span import Span, part, take
from .shortlist import Shortlist, chosen_place

FEW_SELLERS = 100  # Up to here, too few turns are left once two runs agree.
MOST_WORDS = 2**23  # Sellers x words of buyers: 64 MiB.
_NEEDS = 4  # Kept for each turn. Winners with like demands have like needs.
_WINNERS = 8  # A turn with more is not kept.


class PastTurns(NamedTuple):
    turns: int  # 0 if this market keeps none.
    waiting: Span[int]  # Per turn: the set of those who waited before it.
    deduction: Span[float]
    version: Span[int]  # Per turn: 0 if nothing is kept. `version[turns]` counts the versions.
    after: Span[int]  # The version of an earlier turn that is known to leave this set, or NOBODY.
    winners: Span[int]
    place: Span[int]  # Per turn, per winner.
    need: Span[int]  # Per turn, per need modulo _NEEDS.
    needed: Span[float]  # The bid with which a buyer of that need would have won.
    price: Span[float]  # Per buyer: NaN for a winner not yet priced.
    by_demand: Span[int]  # The places, in the order in which they are priced.
    step: Span[int]  # `step[0]` is 0 unless every so many buyers are to be priced together.


@kernel
def take_past_turns(market: MarketView, arena: Span[int]) -> PastTurns:
    words = words_for(market.buyers)
    kept = market.sellers > FEW_SELLERS and market.sellers * words <= MOST_WORDS
    turns, buyers = market.sellers * int(kept), market.buyers * int(kept)
    return PastTurns(
        turns,
        take(arena, turns * words, np.int64),
        take(arena, turns, np.float64),
        take(arena, turns + 1, np.int64),
        take(arena, turns, np.int64),
        take(arena, turns, np.int32),
        take(arena, turns * _WINNERS, np.int32),
        take(arena, turns * _NEEDS, np.int32),
        take(arena, turns * _NEEDS, np.float64),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.int64),
        take(arena, 1, np.int64),
    )


@inline
def same_version(
    past: PastTurns, shortlist: Shortlist, turn: int, deduction: float, last: int
) -> int:
    """Return the kept turn's version if it began like this one, or else 0.

    `last` is the version of this run's previous turn, or 0.
    """
    if past.version[turn] == 0 or past.deduction[turn] != deduction:
        return 0
    if past.after[turn] != last:
        words, differs = words_for(shortlist.unserved.ranking.size), 0
        for word in range(words):
            differs |= past.waiting[turn * words + word] ^ shortlist.unserved.waiting[word]
        if differs:
            return 0
        past.after[turn] = last if last else NOBODY
    return past.version[turn]


@inline
def recall(past: PastTurns, shortlist: Shortlist, turn: int, need: int) -> tuple[int, float]:
    """Choose the kept winners. Return their number (NOBODY for a new need), and the bid."""
    slot = turn * _NEEDS + need % _NEEDS
    if past.need[slot] != need:
        return NOBODY, np.inf
    for winner in range(past.winners[turn]):
        shortlist.table.chosen[winner] = winner
        shortlist.place[winner] = past.place[turn * _WINNERS + winner]
    return past.winners[turn], past.needed[slot]


@inline
def keep_turn(
    past: PastTurns, shortlist: Shortlist, turn: int, deduction: float, last: int, winners: int
) -> int:
    """Keep a turn whose winners are chosen but not yet served. Return its version, or 0."""
    if winners > _WINNERS:
        return 0
    words = words_for(shortlist.unserved.ranking.size)
    waiting = part(past.waiting, turn * words, words)
    for word in range(words):
        waiting[word] = shortlist.unserved.waiting[word]
    for winner in range(winners):
        past.place[turn * _WINNERS + winner] = chosen_place(shortlist, winner)
    for slot in range(turn * _NEEDS, (turn + 1) * _NEEDS):
        past.need[slot] = NOBODY
    past.deduction[turn], past.winners[turn] = deduction, winners
    past.after[turn] = last if last else NOBODY
    past.version[turn] = past.version[past.turns] = past.version[past.turns] + 1
    return past.version[turn]


@inline
def keep_bid(past: PastTurns, turn: int, need: int, needed: float) -> None:
    slot = turn * _NEEDS + need % _NEEDS
    past.need[slot], past.needed[slot] = need, needed


def large_scratch(buyers: int, sellers: int, channels: int) -> int:
    sets = min(sellers * (buyers // 64 + 1), MOST_WORDS)
    return sets + 16 * sellers + 2 * buyers if sellers > FEW_SELLERS else 0
