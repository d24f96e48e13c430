"""The scratch space for one market. It keeps its contents between the runs of the rule."""

import math
from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import ASK, OWNER, START, Conflicts, OptionalFields, has, level_of
from ..base.sorting import Sorter, take_sorter
from ..lang.compiler import kernel
from ..lang.span import Span, take
from ..reuse.graph import Graph, build_graph, take_graph
from .search import BidSearch, take_search


class Scratch(NamedTuple):
    seller: Span[int]  # These four are what the rule writes.
    first_channel: Span[int]
    payment: Span[float]
    receipts: Span[float]
    bid: Span[float]  # These are what it reads, as `interface` describes.
    wanted: Span[float]
    ask: Span[float]
    start: Span[float]
    owner: Span[int]
    level: Span[float]
    graph: Graph
    true: Span[bool]  # One value, which stands for every cell of a missing mask.
    held: Span[int]  # Per winner: its channels.
    sold: Span[int]  # Per seller.
    order: Span[int]
    rivals: Span[int]
    sorter: Sorter
    search: BidSearch


@kernel
def take_scratch(market: MarketView, conflicts: Conflicts, arena: Span[int]) -> Scratch:
    buyers, sellers = market.buyers, market.sellers
    return Scratch(
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.float64),
        take(arena, sellers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        take_graph(buyers, conflicts, arena),
        take(arena, 1, np.bool_),
        take(arena, buyers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take_sorter(market, arena),
        take_search(market, arena),
    )


@kernel
def fill_scratch(
    market: MarketView, fields: OptionalFields, floors: OptionalFields, scratch: Scratch
) -> None:
    """Write what no run changes. `floors` lacks the asks if they are costs."""
    scratch.true[0] = True
    for seller in range(market.sellers):
        scratch.ask[seller] = fields.ask[seller] if has(fields, ASK) else 0.0
        scratch.start[seller] = fields.start[seller] if has(fields, START) else math.nan
        scratch.owner[seller] = fields.owner[seller] if has(fields, OWNER) else seller
        scratch.level[seller] = level_of(market, floors, seller)
    if fields.conflicts.given:
        build_graph(market.buyers, fields.conflicts, scratch.graph)
