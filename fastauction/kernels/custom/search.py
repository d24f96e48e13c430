"""The search for a winner's critical bid, in few runs of a rule that is known only to be monotone.

Every bid tried lies on a grid of 2**30 steps from 0 to the winner's bid, and the search ends when a
losing point and a winning point are neighbours. So the order of the tries changes only their
number, and never the price. Bisection would take 30.

Most rules sort the buyers, and then the critical bid is one at which the winner overtakes a rival.
For three common orders, the search tries the points on either side of those bids first. It leans
toward the rivals who set the prices of winners with a like demand.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.searching import first_at_least
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, part, take

STEPS = 2**30
_ORDERS = 3  # By bid per MHz, by bid, and by bid over the root of the demand.
_SLACK = 1e-5  # Of a step: more than the rounding of a bid at which two buyers tie.
_LIKE_DEMAND = 0.05  # A winner whose demand differs by this share counts half.
_MEMORY = 256  # How many earlier winners are consulted.

# The places in `BidSearch.state`.
_LOSES, _WINS, _TRIED, _FAVOURITE, _PRICED = range(5)


class BidSearch(NamedTuple):
    state: Span[int]
    scores: Span[float]  # Per order: every buyer's score, from the lowest up.
    weight: Span[float]  # Per rank: how likely it is to set the price. Rank `buyers` is the floor.
    demand: Span[float]  # Per winner priced so far.
    ranks: Span[int]  # Per order, and per winner priced so far: the rank that set its price, or -1.
    hits: Span[int]  # Per order: how many prices it has explained.


class Winner(NamedTuple):
    bid: float
    demand: float
    floor: float  # It pays at least this, so no lower bid needs a try.


@kernel
def take_search(market: MarketView, arena: Span[int]) -> BidSearch:
    return BidSearch(
        take(arena, 5, np.int64),
        take(arena, _ORDERS * market.buyers, np.float64),
        take(arena, market.buyers + 1, np.float64),
        take(arena, _MEMORY, np.float64),
        take(arena, _ORDERS * _MEMORY, np.int32),
        take(arena, _ORDERS, np.int64),
    )


@kernel
def prepare_search(
    market: MarketView, sorter: Sorter, by_score: Span[int], search: BidSearch
) -> None:
    """Do the work that all winners share. Overwrites `by_score`."""
    for order in range(_ORDERS):
        for buyer in range(market.buyers):
            sorter.key[buyer] = -market.bid[buyer] / _size(order, market.demand[buyer])
        sort(sorter, market.buyers, by_score, market.stop)
        for rank in range(market.buyers):
            search.scores[order * market.buyers + rank] = -sorter.key[by_score[rank]]
        search.hits[order] = 0
    search.state[_FAVOURITE], search.state[_PRICED] = 0, 0


@inline
def open_search(search: BidSearch, winner: Winner) -> None:
    search.state[_LOSES] = max(_below(winner, winner.floor), 0)
    search.state[_WINS] = STEPS


@inline
def record(search: BidSearch, won: bool) -> None:
    """Note what came of the bid that `next_bid` returned."""
    search.state[_WINS if won else _LOSES] = search.state[_TRIED]


@inline
def is_closed(search: BidSearch) -> bool:
    return search.state[_WINS] - search.state[_LOSES] <= 1


@kernel
def next_bid(market: MarketView, search: BidSearch, winner: Winner) -> float:
    point = -1
    for turn in range(_ORDERS):
        point = _likely_point(market, search, winner, (search.state[_FAVOURITE] + turn) % _ORDERS)
        if point >= 0:
            break
    if point < 0:
        point = (search.state[_LOSES] + search.state[_WINS]) // 2
    search.state[_TRIED] = point
    return winner.bid * (point / STEPS)


@kernel
def close_search(market: MarketView, search: BidSearch, winner: Winner) -> float:
    """Return the critical bid: a tie with a rival if the last step holds one, or else its top."""
    state, slot = search.state, search.state[_PRICED] % _MEMORY
    price = winner.bid * (state[_WINS] / STEPS)
    for order in range(_ORDERS - 1, -1, -1):
        first, end = _ranks_in_play(market, search, winner, order)
        search.ranks[order * _MEMORY + slot] = first if first < end else -1
        if first < end:
            price = _tie(market, search, winner, order, first)
            search.hits[order] += 1
        if search.hits[order] > search.hits[state[_FAVOURITE]]:
            state[_FAVOURITE] = order
    if _above(winner, winner.floor) > state[_LOSES]:
        price = winner.floor
        for order in range(_ORDERS):
            search.ranks[order * _MEMORY + slot] = market.buyers
    search.demand[slot] = winner.demand
    state[_PRICED] += 1
    return price


@kernel
def _likely_point(market: MarketView, search: BidSearch, winner: Winner, order: int) -> int:
    """Return an untried point beside the tie that halves the weight in play, or -1."""
    loses, wins, weight = search.state[_LOSES], search.state[_WINS], search.weight
    first, end = _ranks_in_play(market, search, winner, order)
    over_floor = _above(winner, winner.floor)
    _weigh(market, search, winner, order, first, end)
    before = weight[market.buyers] if loses < over_floor < wins else 0.0
    after = 0.0
    for rank in range(first, end):
        after += weight[rank]
    if before > after:
        return over_floor
    for rank in range(first, end):
        after -= weight[rank]
        if before + weight[rank] >= after or rank + 1 == end:
            tie = _tie(market, search, winner, order, rank)
            below, above = _below(winner, tie), _above(winner, tie)
            if below > loses and (before > after or above >= wins):
                return below
            return above if above < wins else -1
        before += weight[rank]
    return -1


@inline
def _weigh(
    market: MarketView, search: BidSearch, winner: Winner, order: int, first: int, end: int
) -> None:
    for rank in range(first, end):
        search.weight[rank] = 1 / market.buyers
    search.weight[market.buyers] = 0.2
    near = _LIKE_DEMAND * winner.demand
    for slot in range(min(search.state[_PRICED], _MEMORY)):
        rank = search.ranks[order * _MEMORY + slot]
        if first <= rank < end or rank == market.buyers:
            search.weight[rank] += near / (near + abs(search.demand[slot] - winner.demand))


@kernel
def _ranks_in_play(
    market: MarketView, search: BidSearch, winner: Winner, order: int
) -> tuple[int, int]:
    """Return the range of ranks whose ties lie between the losing point and the winning one."""
    scores = part(search.scores, order * market.buyers, market.buyers)
    step = winner.bid / _size(order, winner.demand) / STEPS
    lowest, highest = (search.state[_LOSES] - _SLACK) * step, (search.state[_WINS] + _SLACK) * step
    first = first_at_least(scores, 0, market.buyers, lowest)
    return first, first_at_least(scores, first, market.buyers, highest)


@inline
def _tie(market: MarketView, search: BidSearch, winner: Winner, order: int, rank: int) -> float:
    """Return the bid that gives the winner the score at a rank."""
    return search.scores[order * market.buyers + rank] * _size(order, winner.demand)


@inline
def _size(order: int, demand: float) -> float:
    return demand if order == 0 else 1.0 if order == 1 else math.sqrt(demand)


@inline
def _below(winner: Winner, bid: float) -> int:
    """Return the highest point that is surely below a bid."""
    return math.ceil(bid / winner.bid * STEPS - _SLACK) - 1


@inline
def _above(winner: Winner, bid: float) -> int:
    return math.floor(bid / winner.bid * STEPS + _SLACK) + 1
