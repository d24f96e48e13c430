"""The optional fields of a market, as kernels see them.

They travel beside `auction.MarketView`, so that a market without them pays nothing for them.
"""

from typing import NamedTuple

from ..lang.compiler import inline
from ..lang.span import Span
from .auction import MarketView
from .reserve import meets_reserve


class Conflicts(NamedTuple):
    """From a `Market`, the rows are sorted and unique, with the lower buyer first.

    From `jit`, they are in range but may come in any order, repeat, or be self-loops.
    """

    given: bool  # If not, every pair of buyers conflicts, and there are no rows.
    per_seller: bool  # Whether the third value of a row is the one seller on which it holds.
    count: int  # type: ignore[assignment]  # It hides `tuple.count`.
    stride: int  # Row k starts at `rows[k * stride]`.
    rows: Span  # Of int32.


class OptionalFields(NamedTuple):
    has_ask: bool
    has_start: bool
    ask: Span  # Per seller, if there are asks.
    start: Span
    conflicts: Conflicts


@inline
def level_of(market: MarketView, extras: OptionalFields, seller: int) -> float:
    """Return a seller's least price per MHz: its ask or the reserve, whichever is higher."""
    return max(market.reserve, extras.ask[seller]) if extras.has_ask else market.reserve


@inline
def meets_level(market: MarketView, extras: OptionalFields, buyer: int, seller: int) -> bool:
    return meets_reserve(market.bid[buyer], market.demand[buyer], level_of(market, extras, seller))
