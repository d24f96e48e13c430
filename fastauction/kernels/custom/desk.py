"""The scratch space for one market. It keeps its contents between the runs of the rule."""

from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import Conflicts
from ..base.sorting import Sorter, take_sorter
from ..lang.compiler import kernel
from ..lang.span import Span, take
from ..reuse.graph import Graph, take_graph
from .search import Search, take_search

# The places in `Desk.state`.
MARKET, PRICED = range(2)  # The market's index in its batch; the winner being priced, or NOBODY.
STATE_WORDS = 2


class Desk(NamedTuple):
    """`python_view` finds the fields up to `graph` in the arena by their order and their sizes."""

    state: Span
    seller: Span  # Per buyer, written by the rule.
    first_channel: Span
    payment: Span
    bid: Span  # Per buyer: its bid in this run.
    wanted: Span  # Per buyer: its demand, or infinity if it takes no part in this run.
    ask: Span  # Per seller; 0 if there are no asks.
    start: Span  # Per seller; NaN if there are no starts.
    graph: Graph
    true: Span  # One value, which stands for every cell of a missing mask.
    held: Span  # Per winner: its channels.
    sold: Span  # Per seller.
    order: Span
    sorter: Sorter
    search: Search


@kernel
def take_desk(market: MarketView, conflicts: Conflicts, arena: Span[int]) -> Desk:
    buyers, sellers = market.buyers, market.sellers
    return Desk(
        take(arena, STATE_WORDS, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, sellers, np.float64),
        take(arena, sellers, np.float64),
        take_graph(buyers, conflicts, arena),
        take(arena, 1, np.bool_),
        take(arena, buyers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, buyers, np.int64),
        take_sorter(market, arena),
        take_search(market, arena),
    )
