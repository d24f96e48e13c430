"""The optional fields of a market, as kernels see them, and what they mean for one link.

They travel beside `auction.MarketView`. A kernel for plain markets passes None for them to the
functions here, and then compiles no code for them.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..lang.compiler import inline
from ..lang.span import Span, take
from .auction import NEVER, MarketView, can_use, capped_need
from .reserve import meets_reserve

# The bits of `OptionalFields.given`, in the order of its fields.
ASK, START, OWNER, ARRIVAL, DURATION, DEADLINE, LINK_DEMAND, LINK_BID, CONFLICTS = (
    1 << place for place in range(9)
)
TIMES = ARRIVAL | DURATION | DEADLINE
LINKS = LINK_DEMAND | LINK_BID
EVERY_FIELD = 2 * CONFLICTS - 1


class Conflicts(NamedTuple):
    """From a `Market`, the rows are sorted and unique, with the lower buyer first.

    From `jit`, they are in range but may come in any order, repeat, or be self-loops.
    """

    given: bool  # If not, every pair of buyers conflicts, and there are no rows.
    per_seller: bool  # Whether the third value of a row is the one seller on which it holds.
    count: int  # type: ignore[assignment]  # It hides `tuple.count`.
    stride: int  # Row k starts at `rows[k * stride]`.
    rows: Annotated[Span[int], np.int32]


class OptionalFields(NamedTuple):
    """A span may be read only if its bit is set in `given`."""

    given: int
    ask: Span[float]  # Per seller.
    start: Span[float]
    owner: Span[int]  # Per seller: the real seller of which it is a free run.
    arrival: Span[int]  # Per buyer.
    duration: Span[int]
    deadline: Span[int]
    link_demand: Span[float]  # Row by row. `market.demand` then holds each buyer's least.
    link_bid: Span[float]  # Likewise, and `market.bid` its highest.
    conflicts: Conflicts


@inline
def has(fields: OptionalFields, bits: int) -> bool:
    """Say whether the market has any of these fields."""
    return fields.given & bits != 0


@inline
def no_fields(arena: Span[int]) -> OptionalFields:
    floats, ints = take(arena, 0, np.float64), take(arena, 0, np.int64)
    conflicts = Conflicts(False, False, 0, 2, take(arena, 0, np.int32))
    return OptionalFields(0, floats, floats, ints, ints, ints, ints, floats, floats, conflicts)


@inline
def with_given(fields: OptionalFields, bits: int) -> OptionalFields:
    """Return only these fields, of those that the market has."""
    _, per_seller, count, stride, rows = fields.conflicts
    kept = has(fields, bits & CONFLICTS)
    conflicts = Conflicts(kept, per_seller and kept, count * kept, stride, rows)
    return OptionalFields(fields.given & bits, *fields[1:-1], conflicts)


@inline
def demand_on(market: MarketView, fields: OptionalFields | None, buyer: int, seller: int) -> float:
    if fields is not None and has(fields, LINK_DEMAND):
        return fields.link_demand[buyer * market.sellers + seller]
    return market.demand[buyer]


@inline
def bid_on(market: MarketView, fields: OptionalFields | None, buyer: int, seller: int) -> float:
    """A buyer whose highest bid is 0 bids 0 on every link, so that one number can leave it out."""
    if fields is not None and has(fields, LINK_BID):
        return min(fields.link_bid[buyer * market.sellers + seller], market.bid[buyer])
    return market.bid[buyer]


@inline
def need_on(market: MarketView, fields: OptionalFields | None, buyer: int, seller: int) -> int:
    """Return the channels that a buyer would take on a seller, or NEVER."""
    if not can_use(market, buyer, seller):
        return NEVER
    return capped_need(demand_on(market, fields, buyer, seller), market.width[seller])


@inline
def level_of(market: MarketView, fields: OptionalFields | None, seller: int) -> float:
    """Return a seller's least price per MHz and round: its ask, or the reserve if that is more."""
    if fields is not None and has(fields, ASK):
        return max(market.reserve, fields.ask[seller])
    return market.reserve


@inline
def floor_on(market: MarketView, fields: OptionalFields | None, buyer: int, seller: int) -> float:
    """Return the least that a buyer pays on a seller."""
    return level_of(market, fields, seller) * _leased(market, fields, buyer, seller)


@inline
def meets_floor(market: MarketView, fields: OptionalFields | None, buyer: int, seller: int) -> bool:
    bid, leased = bid_on(market, fields, buyer, seller), _leased(market, fields, buyer, seller)
    return meets_reserve(bid, leased, level_of(market, fields, seller))


@inline
def _leased(market: MarketView, fields: OptionalFields | None, buyer: int, seller: int) -> float:
    """Return MHz times rounds."""
    if fields is not None and has(fields, DURATION):
        return demand_on(market, fields, buyer, seller) * fields.duration[buyer]
    return demand_on(market, fields, buyer, seller)
