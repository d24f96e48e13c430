"""The groups into which `refill` deals its winners, who look for `exchanges` only within their own.

A group's members are numbered in buyer order. Each also has a column in a table, which repeats what
the market and the allocation say of it. The columns go roughly by demand, so the members who could
take one's place lie in a few blocks of lanes.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView, reach
from ..lang.bitset import bit
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, store
from ..lang.span import Span, is_set, take, take_aligned

GROUP = 128  # So a set of members is two words.
BLOCKS = GROUP // LANES
_BUCKETS = 32  # Equal ranges of demand. Within one, the columns are in buyer order.
# Where each row of the table starts. VACATED are the channels that would be free without the
# member. The two rows of gains are for the search to write.
DEMAND, SELLER, WIDTH, VACATED, FREE_MHZ, UNUSED, GAIN, UNUSED_GAIN = range(0, 8 * GROUP, GROUP)
TABLE_WORDS = UNUSED_GAIN + GROUP


class Groups(NamedTuple):
    usable: Span[int]  # Per buyer: the set of the sellers that it can use, modulo 64.
    unused: Span[float]  # Per seller: its bandwidth less the demands of its winners.
    winners: Span[int]
    # The rest is about the group that is open.
    served: Span[int]  # Per seller: the set of the members that it serves.
    next_column: Span[int]  # Per bucket.
    buyer: Span[int]  # Per member.
    column: Span[int]
    member: Span[int]  # Per column.
    usable_at: Span[int]
    table: Span[float]
    least_demand: Span[float]  # Per block of columns.
    most_room: Span[float]  # Per block: no wider demand could take the place of a member.


@kernel
def take_groups(market: MarketView, arena: Span[int]) -> Groups:
    return Groups(
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.float64),
        take(arena, market.buyers, np.int32),
        take(arena, 2 * market.sellers, np.int64),
        take(arena, _BUCKETS, np.int64),
        take(arena, GROUP, np.int32),
        take(arena, GROUP, np.int32),
        take(arena, GROUP, np.int32),
        take_aligned(arena, GROUP, np.int64),
        take_aligned(arena, TABLE_WORDS, np.float64),
        take(arena, BLOCKS, np.float64),
        take(arena, BLOCKS, np.float64),
    )


@inline
def prepare_groups(market: MarketView, groups: Groups) -> None:
    for buyer in range(market.buyers):
        usable = 0 if market.masked else -1
        for seller in range(market.sellers if market.masked and not is_set(market.stop) else 0):
            usable |= bit(seller) * market.eligible[buyer * market.sellers + seller]
        groups.usable[buyer] = usable


@inline
def list_winners(market: MarketView, groups: Groups, allocation: Allocation) -> tuple[int, float]:
    """Return the number of winners, and their widest demand."""
    for seller in range(market.sellers):
        groups.unused[seller] = market.channels[seller] * market.width[seller]
        groups.served[2 * seller] = groups.served[2 * seller + 1] = 0
    winners, widest = 0, 0.0
    for buyer in range(market.buyers):
        if allocation.seller[buyer] != NOBODY:
            groups.unused[allocation.seller[buyer]] -= market.demand[buyer]
            groups.winners[winners] = buyer
            winners, widest = winners + 1, max(widest, market.demand[buyer])
    return winners, widest


@inline
def open_group(
    market: MarketView, groups: Groups, allocation: Allocation, size: int, widest: float
) -> None:
    """Fill in the table for the members in `groups.buyer`. `groups.served` must be empty."""
    for block in range(0, BLOCKS, LANES):
        store(groups.least_demand, block, np.inf)
        store(groups.most_room, block, 0.0)
    for row in range(0, GAIN, GROUP):
        store(groups.table, row + ((size - 1) & -LANES), np.inf)
    for block in range(0, _BUCKETS, LANES):
        store(groups.next_column, block, 0)
    scale, first = (_BUCKETS - 1) / widest, 0
    for member in range(size):
        bucket = groups.column[member] = int(market.demand[groups.buyer[member]] * scale)
        groups.next_column[bucket] += 1
    for bucket in range(_BUCKETS):
        groups.next_column[bucket], first = first, first + groups.next_column[bucket]
    for member in range(size):
        buyer, bucket = groups.buyer[member], groups.column[member]
        column = groups.column[member] = groups.next_column[bucket]
        groups.next_column[bucket] = column + 1
        groups.member[column], groups.usable_at[column] = member, groups.usable[buyer]
        demand = groups.table[DEMAND + column] = market.demand[buyer]
        groups.least_demand[column >> 3] = min(groups.least_demand[column >> 3], demand)
        groups.served[2 * allocation.seller[buyer] + (member >> 6)] |= bit(member)
        look_up(market, groups, allocation, buyer, column)


@inline
def look_up(
    market: MarketView, groups: Groups, allocation: Allocation, buyer: int, column: int
) -> None:
    """Bring a member's column up to date."""
    seller, table = allocation.seller[buyer], groups.table
    width, free, unused = market.width[seller], allocation.free[seller], groups.unused[seller]
    vacated = free + allocation.held[buyer]
    table[SELLER + column], table[WIDTH + column], table[UNUSED + column] = seller, width, unused
    table[VACATED + column], table[FREE_MHZ + column] = vacated, free * width
    groups.most_room[column >> 3] = max(groups.most_room[column >> 3], reach(vacated, width))
