"""Each buyer's times, and the orders in which buyers and sellers are tried.

A buyer has one turn in each round of its window. On a market with links it has one turn per link.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import (
    LINKS,
    TIMES,
    OptionalFields,
    bid_on,
    demand_on,
    has,
    level_of,
    meets_floor,
    need_on,
)
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take

NO_ROUND = 2**62  # Later than every round.


class Requests(NamedTuple):
    """Per buyer."""

    arrival: Span[int]
    duration: Span[int]
    deadline: Span[int]
    takes_part: Span[bool]  # Whether some seller could serve it, were all channels free.


class Turns(NamedTuple):
    """Turns are numbered by score, highest first."""

    buyer: Span[int]
    place: Span[int]  # With links: the place of the turn's seller in `sellers`.
    score: Span[float]
    by_arrival: Span[int]  # The turns by their first round, and then by number.
    first_round: Span[int]  # For each of those in turn, and then NO_ROUND.
    sellers: Span[int]  # By ask, and then narrowest channels first.


@inline
def most_turns(market: MarketView, fields: OptionalFields) -> int:
    return market.buyers * max(market.sellers * has(fields, LINKS), 1)


@inline
def take_requests(market: MarketView, arena: Span[int]) -> Requests:
    return Requests(
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.bool_),
    )


@inline
def take_turns(market: MarketView, count: int, arena: Span[int]) -> Turns:
    return Turns(
        take(arena, count, np.int32),
        take(arena, count, np.int32),
        take(arena, count, np.float64),
        take(arena, max(count, market.sellers), np.int64),
        take(arena, max(count, market.sellers) + 1, np.int64),
        take(arena, market.sellers, np.int64),
    )


@inline
def read_times(market: MarketView, fields: OptionalFields, requests: Requests) -> None:
    timed = has(fields, TIMES)
    for buyer in range(market.buyers):
        requests.arrival[buyer] = fields.arrival[buyer] if timed else 0
        requests.duration[buyer] = fields.duration[buyer] if timed else 1
        requests.deadline[buyer] = fields.deadline[buyer] if timed else 0


@inline
def order_sellers(market: MarketView, fields: OptionalFields, sorter: Sorter, turns: Turns) -> None:
    by_width, by_level = turns.by_arrival, turns.first_round  # Not yet in use.
    for seller in range(market.sellers):
        sorter.key[seller] = -market.width[seller]
    sort(sorter, market.sellers, by_width, market.stop)
    for place in range(market.sellers):
        sorter.key[place] = -level_of(market, fields, by_width[place])
    sort(sorter, market.sellers, by_level, market.stop)
    for place in range(market.sellers):
        turns.sellers[place] = by_width[by_level[place]]


@kernel
def order_turns(
    rule: ModuleType,
    market: MarketView,
    fields: OptionalFields,
    requests: Requests,
    sorter: Sorter,
    turns: Turns,
) -> int:
    """Number the turns in which a buyer could be served, and return how many there are."""
    links, by_score, count = turns.first_round, turns.by_arrival, 0  # Not yet in use.
    for buyer in range(market.buyers):
        requests.takes_part[buyer] = False
        for place in range(market.sellers):
            seller = turns.sellers[place]
            fits = need_on(market, fields, buyer, seller) <= market.channels[seller]
            if fits and meets_floor(market, fields, buyer, seller):
                size = rule.size_of(demand_on(market, fields, buyer, seller))
                size *= requests.duration[buyer]
                sorter.key[count] = bid_on(market, fields, buyer, seller) / size
                links[count], requests.takes_part[buyer] = buyer << 32 | place, True
                count += 1
                if not has(fields, LINKS):
                    break
    sort(sorter, count, by_score, market.stop)
    for turn in range(count):
        link = links[by_score[turn]]
        turns.buyer[turn], turns.place[turn] = link >> 32, link & 0xFFFFFFFF
        turns.score[turn] = sorter.key[by_score[turn]]
    return count


@inline
def order_arrivals(
    requests: Requests, sorter: Sorter, turns: Turns, count: int, first_round: int, stop: Span[int]
) -> None:
    for turn in range(count):
        sorter.key[turn] = -max(requests.arrival[turns.buyer[turn]], first_round)
    sort(sorter, count, turns.by_arrival, stop)
    for index in range(count):
        turns.first_round[index] = -int(sorter.key[turns.by_arrival[index]])
    turns.first_round[count] = NO_ROUND
