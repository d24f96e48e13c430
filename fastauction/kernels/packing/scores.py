"""The order of the sellers in `refill`, and what a bid is worth to each in its first turn.

    score = max(bid - deduction, 7/8 x bid) x weight

The deduction is the same for every buyer, so it makes a seller prefer a few large buyers to many
small ones. That keeps small buyers for the gaps that remain at the end. The weight is above 1 for a
buyer whose mask leaves it few of the later sellers.

Both are worked out from the sellers, the mask, the number of buyers and the winners so far. They
must never read a waiting buyer's bid or demand, nor whether it meets the reserve. Their factors are
rounded to binary fractions, so that whole bids have exact scores and prices.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use, need_of
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .shortlist import Shortlist
from .unserved import Unserved, holds

LEAST_KEPT = 7 / 8  # The deduction leaves at least this share of a bid.
FEW_SELLERS = 64  # With more, small buyers are plentiful, and the deduction shrinks in proportion.
CHANCES = 8  # A buyer who can use this many later sellers has no bonus.
FADING = 3 / 4  # Each later seller that a buyer can use leaves it this share of the bonus.


class Scores(NamedTuple):
    users: Span[int]  # Per seller: how many buyers its mask allows.
    offered: Span[float]  # Per turn, and after the last: the bandwidth of the earlier sellers.
    faded: Span[float]  # The powers of FADING, up to CHANCES.
    # Per turn, a linked list of the buyers with a bonus, in bid order. An entry is a buyer's
    # place x CHANCES + the number of later sellers that it can use.
    first_entry: Span[int]
    next_entry: Span[int]


class Served(NamedTuple):
    """The winners so far."""

    winners: int
    lowest_bid: float
    lowest_per_mhz: float
    highest_per_mhz: float


class Terms(NamedTuple):
    """How one turn scores bids."""

    turn: int
    deduction: float
    bonus: float


@kernel
def take_scores(market: MarketView, arena: Span[int]) -> Scores:
    return Scores(
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers + 1, np.float64),
        take(arena, CHANCES + 1, np.float64),
        take(arena, market.sellers, np.int32),
        take(arena, market.buyers * CHANCES * market.masked, np.int32),
    )


@kernel
def order_sellers(market: MarketView, scores: Scores, key: Span[float]) -> None:
    """Write sort keys that put first the seller with the least bandwidth x (share of users)²."""
    for seller in range(market.sellers):
        scores.users[seller] = 0 if market.masked else market.buyers
    for buyer in range(market.buyers if market.masked else 0):
        if is_set(market.stop):
            break
        for seller in range(market.sellers):
            scores.users[seller] += market.eligible[buyer * market.sellers + seller]
    for seller in range(market.sellers):
        share = scores.users[seller] / max(market.buyers, 1)
        key[seller] = -(market.channels[seller] * market.width[seller] * (share * share))


@kernel
def prepare_scores(market: MarketView, scores: Scores, unserved: Unserved) -> None:
    scores.offered[0], scores.faded[0] = 0.0, 1.0
    for later in range(CHANCES):
        scores.faded[later + 1] = scores.faded[later] * FADING
    for turn in range(market.sellers):
        seller = unserved.seller[turn]
        bandwidth = market.channels[seller] * market.width[seller]
        scores.offered[turn + 1] = scores.offered[turn] + bandwidth
        scores.first_entry[turn] = NOBODY
    for place in range(unserved.ranking.size - 1 if market.masked else -1, -1, -1):
        if is_set(market.stop):
            break
        _list_last_chances(market, scores, unserved, place)


@inline
def _list_last_chances(market: MarketView, scores: Scores, unserved: Unserved, place: int) -> None:
    """Put a buyer at the head of the list of each turn in which it has a bonus."""
    later = 0
    for turn in range(market.sellers - 1, -1, -1):
        if can_use(market, unserved.ranking.order[place], unserved.seller[turn]):
            if later < market.sellers - 1 - turn:
                entry = place * CHANCES + later
                scores.next_entry[entry], scores.first_entry[turn] = scores.first_entry[turn], entry
            later += 1
            if later == CHANCES:
                break


@inline
def nobody_served() -> Served:
    return Served(0, np.inf, np.inf, 0.0)


@inline
def count_served(market: MarketView, served: Served, buyer: int) -> Served:
    per_mhz = market.bid[buyer] / market.demand[buyer] if market.masked else 0.0
    return Served(
        served.winners + 1,
        min(served.lowest_bid, market.bid[buyer]),
        min(served.lowest_per_mhz, per_mhz),
        max(served.highest_per_mhz, per_mhz),
    )


@inline
def terms_of(market: MarketView, scores: Scores, served: Served, turn: int, seller: int) -> Terms:
    has_bonus = scores.first_entry[turn] != NOBODY
    bonus = _bonus(scores.users[seller], served) if has_bonus else 0.0
    return Terms(turn, _deduction(market, scores, served, turn), bonus)


@inline
def _deduction(market: MarketView, scores: Scores, served: Served, turn: int) -> float:
    """Up to an eighth of the lowest winning bid, and less if many buyers are going to lose."""
    if served.winners == 0 or turn == market.sellers - 1:
        return 0.0
    supply, offered = scores.offered[market.sellers], scores.offered[turn]
    winning = min(served.winners * supply / (offered * market.buyers), 1.0)
    eighths = int(8 * winning * winning * min(FEW_SELLERS / market.sellers, 1.0))
    return served.lowest_bid * (eighths / 64)


@inline
def _bonus(users: int, served: Served) -> float:
    """Up to a half, and less if the seller has a wide choice among bids per MHz that are close."""
    highest = served.highest_per_mhz
    spread = 1 - served.lowest_per_mhz / highest if highest > 0 else 0.0
    return int(16 * min(2 / users + spread, 0.5)) / 16


@inline
def score_items(
    market: MarketView, scores: Scores, shortlist: Shortlist, items: int, terms: Terms, probe: int
) -> tuple[int, float]:
    """Turn the bids of a shortlist into scores. Return its new length, and `probe`'s weight."""
    if terms.bonus > 0:
        return _merge_bonuses(market, scores, shortlist, items, terms, probe)
    for item in range(items):
        shortlist.table.bid[item] = _after_deduction(shortlist.table.bid[item], terms.deduction)
    return items, 1.0


@inline
def _merge_bonuses(
    market: MarketView, scores: Scores, shortlist: Shortlist, items: int, terms: Terms, probe: int
) -> tuple[int, float]:
    """A shortlist goes by bids, so it may lack buyers with a bonus. Add them, in bid order."""
    unserved, table, listed = shortlist.unserved, shortlist.table, shortlist.table.chosen
    seller, entry = unserved.seller[terms.turn], scores.first_entry[terms.turn]
    common = scores.faded[min(market.sellers - 1 - terms.turn, CHANCES)]
    for item in range(items):
        listed[item] = shortlist.place[item]
    item, merged, probe_weight = 0, 0, 1.0
    while item < items or entry != NOBODY:
        place, weight = listed[item] if item < items else market.buyers, 1.0
        if entry != NOBODY and entry // CHANCES <= place:
            place = entry // CHANCES
            weight += terms.bonus * (scores.faded[entry % CHANCES] - common)
            entry = scores.next_entry[entry]
        item += item < items and listed[item] == place
        buyer = unserved.ranking.order[place]
        probe_weight = weight if buyer == probe else probe_weight
        need = need_of(market, buyer, seller)
        if holds(unserved.waiting, place) and need <= market.channels[seller]:
            shortlist.place[merged], table.need[merged] = place, need // shortlist.unit[seller]
            table.bid[merged] = _after_deduction(market.bid[buyer], terms.deduction) * weight
            merged += 1
    return merged, probe_weight


@inline
def _after_deduction(bid: float, deduction: float) -> float:
    return max(bid - deduction, bid * LEAST_KEPT)


@inline
def bid_for(score: float, deduction: float, weight: float) -> float:
    """Return the bid that has this score."""
    return min(score / weight + deduction, score / weight / LEAST_KEPT)
