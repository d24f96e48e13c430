"""Ladders: the buyers of a seller with few channels, indexed by their need.

Rung d of a ladder is the set of buyers who fit in d channels, as bits in the order of a ranking. So
64 buyers are searched at a time. Without a mask, sellers of one width share a ladder.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use, capped_need
from ..base.sorting import Ranking
from ..lang.bitset import bit, lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded, store, total, where
from ..lang.span import Span, part, take

MOST_RUNGS = 64  # A seller with more channels has no ladder.
# A market gets the greater of these two allowances. Once it is used up, sellers go without.
MOST_WORDS = 2**14  # Ladders x words of buyers.
FEW_LADDERS = 16
_SLOTS = 64


class Ladders(NamedTuple):
    room: int  # How many can be built.
    rungs: int
    numbers: Span  # 1, 2, ..., rungs.
    sets: Span  # Per ladder, per word of buyers, per rung.
    needs: Span  # Per ladder, per place in the ranking: the need, or more than `rungs`.
    ladder: Span  # Per seller, or NOBODY.
    recent: Span  # Per hash of a width: the last seller with that width.


@kernel
def take_ladders(market: MarketView, arena: Span[int]) -> Ladders:
    words, room, rungs = words_for(market.buyers), 0, 0
    for seller in range(market.sellers):
        if market.channels[seller] <= MOST_RUNGS:
            room, rungs = room + 1, max(rungs, padded(market.channels[seller]))
    room = min(room, max(MOST_WORDS // max(words, 1), FEW_LADDERS))
    return Ladders(
        room,
        rungs,
        take(arena, rungs, np.int64),
        take(arena, room * words * (rungs + LANES), np.int64),
        take(arena, room * market.buyers, np.uint8),
        take(arena, market.sellers, np.int64),
        take(arena, _SLOTS, np.int64),
    )


@inline
def has_ladder(ladders: Ladders, seller: int) -> bool:
    return ladders.ladder[seller] != NOBODY


@inline
def needs_on(market: MarketView, ladders: Ladders, seller: int) -> Span:
    return part(ladders.needs, ladders.ladder[seller] * market.buyers, market.buyers)


@inline
def fitting(market: MarketView, ladders: Ladders, seller: int, word: int) -> Span:
    """Return one word of the rungs from 0 up. The rest of the row is scratch."""
    stride, row = ladders.rungs + LANES, ladders.ladder[seller] * words_for(market.buyers) + word
    return part(ladders.sets, row * stride, stride)


@kernel
def build_ladders(market: MarketView, ladders: Ladders, ranking: Ranking, demand: Span) -> None:
    """`demand` is per place in the ranking."""
    for rung in range(ladders.rungs):
        ladders.numbers[rung] = rung + 1
    for slot in range(_SLOTS):
        ladders.recent[slot] = NOBODY
    built = 0
    for seller in range(market.sellers):
        ladders.ladder[seller] = NOBODY
        if market.channels[seller] > MOST_RUNGS:
            continue
        slot = int(market.width[seller] * 101) & (_SLOTS - 1)
        twin = ladders.recent[slot]
        if twin != NOBODY and market.width[twin] == market.width[seller] and not market.masked:
            ladders.ladder[seller] = ladders.ladder[twin]
        elif built < ladders.room:
            ladders.ladder[seller], ladders.recent[slot] = built, seller
            _build(market, ladders, seller, ranking, demand)
            built += 1


@inline
def _build(
    market: MarketView, ladders: Ladders, seller: int, ranking: Ranking, demand: Span
) -> None:
    needs, width = needs_on(market, ladders, seller), market.width[seller]
    for place in range(ranking.size):
        needs[place] = min(capped_need(demand[place], width), ladders.rungs + 1)
    for word in range(words_for(ranking.size)):
        sets = fitting(market, ladders, seller, word)
        for block in range(0, ladders.rungs + LANES, LANES):
            store(sets, block, 0)
        if market.masked:
            _enter_usable(market, ladders, seller, ranking, word)
        else:
            for place in range(64 * word, min(64 * word + 64, ranking.size)):
                sets[needs[place]] |= bit(place)
        below = 0
        for rung in range(1, ladders.rungs + 1):
            sets[rung] = below = below | sets[rung]


@inline
def _enter_usable(
    market: MarketView, ladders: Ladders, seller: int, ranking: Ranking, word: int
) -> None:
    """Put one word's buyers on the rung of their need, unless the mask shuts them out."""
    needs, sets = needs_on(market, ladders, seller), fitting(market, ladders, seller, word)
    usable = 0
    for place in range(64 * word, min(64 * word + 64, ranking.size)):
        allowed = can_use(market, ranking.order[place], seller)
        needs[place] = max(needs[place], (ladders.rungs + 1) * (not allowed))
        usable |= bit(place) * allowed
    while usable:
        place, usable = 64 * word + lowest_bit(usable), without_lowest(usable)
        sets[needs[place]] |= bit(place)


@inline
def pick_best(
    market: MarketView, ladders: Ladders, seller: int, waiting: Span, words: int, picked: Span
) -> None:
    """Add to `picked` the first waiting buyers of each need, as many as fit together."""
    capacity = market.channels[seller]
    for block in range(0, capacity, LANES):
        claimed = need = load(ladders.numbers, block)
        for word in range(words):
            sets = fitting(market, ladders, seller, word)
            rest = members = (load(sets, block + 1) - load(sets, block)) & waiting[word]
            while True:
                picks = (claimed <= capacity) & (rest != 0)
                if not bits(picks):
                    break
                rest = where(picks, rest & (rest - 1), rest)
                claimed = where(picks, claimed + need, claimed)
            picked[word] |= total(members - rest)
