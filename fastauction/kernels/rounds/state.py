"""What all runs over one market's rounds share."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import OptionalFields
from ..base.sorting import Sorter, take_sorter
from ..driver.calls import Call
from ..lang.compiler import kernel, numba_inline
from ..lang.lanes import LANES
from ..lang.span import Span, take
from ..reuse.graph import Graph, build_graph, take_graph
from ..reuse.heap import Heap, take_heap
from .history import History
from .leases import FreeRuns, Leases, take_free_runs
from .requests import (
    Requests,
    Turns,
    most_turns,
    order_arrivals,
    order_sellers,
    order_turns,
    read_times,
    take_requests,
    take_turns,
)
from .thresholds import Thresholds, forgotten_in, take_thresholds


class RoundsState(NamedTuple):
    market: MarketView
    fields: OptionalFields
    recalls: int  # How many. They hold the last leases, in the order in which they begin.
    requests: Requests
    turns: Turns
    leases: Leases
    free: FreeRuns  # As the buyer whose turn it is sees them.
    thresholds: Thresholds
    graph: Graph
    heap: Heap  # For putting a buyer's neighbours in order.
    nearby: Span[int]  # Those of them who hold a lease.
    sorter: Sorter


@kernel
def take_state(call: Call, history: History) -> RoundsState:
    market, fields, arena, recalls = call.market, call.fields, call.arena, history.recalls
    turns, holders = most_turns(market, fields), market.buyers + recalls
    longest = max(turns, 2 * market.buyers, market.sellers) + LANES
    small = take_sorter(market, arena)
    key, spare = take(arena, longest, np.float64), take(arena, longest, np.int64)
    neighbours = 0
    if fields.conflicts.given:
        neighbours = recalls + (fields.conflicts.count if fields.conflicts.per_seller else holders)
    return RoundsState(
        market,
        fields,
        recalls,
        take_requests(market, arena),
        take_turns(market, turns, arena),
        history.leases,
        take_free_runs(market, holders, arena),
        take_thresholds(market, arena),
        take_graph(market.buyers, fields.conflicts, arena),
        take_heap(neighbours, arena),
        take(arena, neighbours, np.int64),
        Sorter(key, spare, small.rounded, small.greater),
    )


@numba_inline
def prepare(rule: ModuleType, state: RoundsState, first_round: int) -> None:
    market, fields = state.market, state.fields
    read_times(market, fields, state.requests)
    order_sellers(market, fields, state.sorter, state.turns)
    count = order_turns(rule, market, fields, state.requests, state.sorter, state.turns)
    order_arrivals(state.requests, state.sorter, state.turns, count, first_round, market.stop)
    if fields.conflicts.given:
        build_graph(market.buyers, fields.conflicts, state.graph)
        _keep_contemporaries(market.buyers, state.requests, state.graph)


@kernel
def _keep_contemporaries(buyers: int, requests: Requests, graph: Graph) -> None:
    """Drop each buyer's neighbours who come after its window, or are forgotten before it."""
    kept, first = 0, 0
    for buyer in range(buyers):
        last = graph.offset[buyer + 1]
        for entry in range(first, last):
            other = graph.neighbour[entry]
            graph.neighbour[kept] = other
            if graph.per_seller:
                graph.seller[kept] = graph.seller[entry]
            has_come = requests.arrival[other] <= requests.deadline[buyer]
            kept += int(has_come & (forgotten_in(requests, other) > requests.arrival[buyer]))
        graph.offset[buyer + 1], first = kept, last


def rounds_scratch(buyers: int, sellers: int, conflicts: int, links: bool) -> int:
    """Bound the words that any mechanism takes over rounds, but for the markets that it nests."""
    return 64 * buyers + 24 * sellers + 14 * buyers * sellers * links + 4 * conflicts + 1024
