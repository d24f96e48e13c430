"""The buyers of a seller with few channels, indexed by their need.

Set d of an index holds the buyers who fit in d channels, as bits in the order of a ranking. So 64
buyers are searched at a time. Without a mask, sellers of one width share an index.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use, capped_need
from ..base.sorting import Ranking
from ..lang.bitset import bit, lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load, padded, store, total, where
from ..lang.span import Span, part, take

MOST_INDEXED_CHANNELS = 64  # A seller with more channels has no index.
# A market gets the greater of these two allowances. Once it is used up, sellers go without.
MOST_WORDS = 2**14  # Indexes x words of buyers.
FEW_INDEXES = 16
_SLOTS = 64


class BuyersByNeed(NamedTuple):
    room: int  # How many can be built.
    widest: int  # The greatest need that has a set.
    each_need: Span[int]  # 1, 2, ..., widest.
    sets: Span[int]  # Per index, per word of buyers, per need.
    needs: Span[int]  # Per index, per place in the ranking: the need, or more than `widest`.
    number: Span[int]  # Per seller: its index, or NOBODY.
    recent: Span[int]  # Per hash of a width: the last seller with that width.


@kernel
def take_buyers_by_need(market: MarketView, arena: Span[int]) -> BuyersByNeed:
    words, room, widest = words_for(market.buyers), 0, 0
    for seller in range(market.sellers):
        if market.channels[seller] <= MOST_INDEXED_CHANNELS:
            room, widest = room + 1, max(widest, padded(market.channels[seller]))
    room = min(room, max(MOST_WORDS // max(words, 1), FEW_INDEXES))
    return BuyersByNeed(
        room,
        widest,
        take(arena, widest, np.int64),
        take(arena, room * words * (widest + LANES), np.int64),
        take(arena, room * market.buyers, np.uint8),
        take(arena, market.sellers, np.int64),
        take(arena, _SLOTS, np.int64),
    )


@inline
def is_indexed(by_need: BuyersByNeed, seller: int) -> bool:
    return by_need.number[seller] != NOBODY


@inline
def needs_on(market: MarketView, by_need: BuyersByNeed, seller: int) -> Span[int]:
    return part(by_need.needs, by_need.number[seller] * market.buyers, market.buyers)


@inline
def fitting(market: MarketView, by_need: BuyersByNeed, seller: int, word: int) -> Span[int]:
    """Return one word of the sets from 0 up. The rest of the row is scratch."""
    stride, row = by_need.widest + LANES, by_need.number[seller] * words_for(market.buyers) + word
    return part(by_need.sets, row * stride, stride)


@kernel
def index_by_need(
    market: MarketView, by_need: BuyersByNeed, ranking: Ranking, demand: Span[float]
) -> None:
    """`demand` is per place in the ranking."""
    for need in range(by_need.widest):
        by_need.each_need[need] = need + 1
    for slot in range(_SLOTS):
        by_need.recent[slot] = NOBODY
    built = 0
    for seller in range(market.sellers):
        by_need.number[seller] = NOBODY
        if market.channels[seller] > MOST_INDEXED_CHANNELS:
            continue
        slot = int(market.width[seller] * 101) & (_SLOTS - 1)
        twin = by_need.recent[slot]
        if twin != NOBODY and market.width[twin] == market.width[seller] and not market.masked:
            by_need.number[seller] = by_need.number[twin]
        elif built < by_need.room:
            by_need.number[seller], by_need.recent[slot] = built, seller
            _build(market, by_need, seller, ranking, demand)
            built += 1


@inline
def _build(
    market: MarketView, by_need: BuyersByNeed, seller: int, ranking: Ranking, demand: Span[float]
) -> None:
    needs, width = needs_on(market, by_need, seller), market.width[seller]
    for place in range(ranking.size):
        needs[place] = min(capped_need(demand[place], width), by_need.widest + 1)
    for word in range(words_for(ranking.size)):
        sets = fitting(market, by_need, seller, word)
        for block in range(0, by_need.widest + LANES, LANES):
            store(sets, block, 0)
        if market.masked:
            _enter_usable(market, by_need, seller, ranking, word)
        else:
            for place in range(64 * word, min(64 * word + 64, ranking.size)):
                sets[needs[place]] |= bit(place)
        below = 0
        for need in range(1, by_need.widest + 1):
            sets[need] = below = below | sets[need]


@inline
def _enter_usable(
    market: MarketView, by_need: BuyersByNeed, seller: int, ranking: Ranking, word: int
) -> None:
    """Put one word's buyers in the set of their need, unless the mask shuts them out."""
    needs, sets = needs_on(market, by_need, seller), fitting(market, by_need, seller, word)
    usable = 0
    for place in range(64 * word, min(64 * word + 64, ranking.size)):
        allowed = can_use(market, ranking.order[place], seller)
        needs[place] = max(needs[place], (by_need.widest + 1) * (not allowed))
        usable |= bit(place) * allowed
    while usable:
        place, usable = 64 * word + lowest_bit(usable), without_lowest(usable)
        sets[needs[place]] |= bit(place)


@inline
def pick_best(
    market: MarketView,
    by_need: BuyersByNeed,
    seller: int,
    capacity: int,
    waiting: Span[int],
    words: int,
    picked: Span[int],
) -> None:
    """Add to `picked` the first waiting buyers of each need, as many as fit together."""
    for block in range(0, capacity, LANES):
        claimed = need = load(by_need.each_need, block)
        for word in range(words):
            sets = fitting(market, by_need, seller, word)
            rest = members = (load(sets, block + 1) - load(sets, block)) & waiting[word]
            while True:  # Testing only at the end makes the common case, one pass, predictable.
                picks = (claimed <= capacity) & (rest != 0)
                rest = where(picks, rest & (rest - 1), rest)
                claimed = where(picks, claimed + need, claimed)
                if not bits((claimed <= capacity) & (rest != 0)):
                    break
            picked[word] |= total(members - rest)


def large_scratch(buyers: int, sellers: int, channels: int) -> int:
    words = buyers // 64 + 1
    return min(sellers * words, max(MOST_WORDS, FEW_INDEXES * words)) * (MOST_INDEXED_CHANNELS + 20)
