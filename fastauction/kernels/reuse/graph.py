"""Each buyer's neighbours: the buyers that it conflicts with.

    graph = take_graph(market.buyers, fields.conflicts, arena)
    build_graph(market.buyers, fields.conflicts, graph)  # Once the arena is known to have room.
    first, last = entries_on(graph, buyer, seller)  # Of `graph.neighbour`.

A market without conflicts, in which every pair conflicts, gets empty lists: see `Conflicts.given`.
"""

from typing import NamedTuple

import numpy as np

from ..base.optional import Conflicts
from ..base.searching import first_at_least
from ..lang.compiler import inline, kernel
from ..lang.prefetch import prefetch
from ..lang.span import Span, take

_ROWS_AHEAD = 32
_BUYERS_AHEAD = 6
_PER_LINE = 16  # Entries in a cache line.


class Graph(NamedTuple):
    """A list of entries per buyer, sorted by seller and then by neighbour, without repeats."""

    per_seller: bool
    offset: Span[int]  # A buyer's entries run from `offset[buyer]` to `offset[buyer + 1]`.
    neighbour: Span[int]  # Per entry.
    seller: Span[int]  # Per entry, if `per_seller`: the one seller on which the conflict holds.


@kernel
def take_graph(buyers: int, conflicts: Conflicts, arena: Span[int]) -> Graph:
    entries = 2 * conflicts.count
    return Graph(
        conflicts.per_seller,
        take(arena, buyers + 2, np.int32),
        take(arena, entries, np.int32),
        take(arena, entries * conflicts.per_seller, np.int32),
    )


@kernel
def build_graph(buyers: int, conflicts: Conflicts, graph: Graph) -> None:
    rows, stride, offset = conflicts.rows, conflicts.stride, graph.offset
    for buyer in range(buyers + 2):
        offset[buyer] = 0
    canonical, previous = not graph.per_seller, -1
    for row in range(conflicts.count):
        one, other = rows[row * stride], rows[row * stride + 1]
        prefetch(offset, _second_of(conflicts, row + _ROWS_AHEAD) + 2)
        offset[one + 2] += 1
        offset[other + 2] += 1
        canonical &= (one < other) & (one << 32 | other > previous)
        previous = one << 32 | other
    for buyer in range(buyers):
        offset[buyer + 2] += offset[buyer + 1]
    # `offset[buyer + 1]` is now where the buyer's list starts. Filling moves it to where it ends.
    for row in range(conflicts.count):
        prefetch(offset, _second_of(conflicts, row + 2 * _ROWS_AHEAD) + 1)
        prefetch(graph.neighbour, offset[_second_of(conflicts, row + _ROWS_AHEAD) + 1])
        for end in range(2):
            buyer = rows[row * stride + end]
            entry = offset[buyer + 1]
            offset[buyer + 1] = entry + 1
            graph.neighbour[entry] = rows[row * stride + 1 - end]
            if graph.per_seller:
                graph.seller[entry] = rows[row * stride + 2]
    if not canonical:
        _tidy(buyers, graph)


@inline
def _second_of(conflicts: Conflicts, row: int) -> int:
    """Return a row's second buyer, or the last row's if there is no such row."""
    return conflicts.rows[min(row, conflicts.count - 1) * conflicts.stride + 1]


@inline
def entries_on(graph: Graph, buyer: int, seller: int) -> tuple[int, int]:
    """Return the range of entries that holds a buyer's neighbours on one seller."""
    first, last = graph.offset[buyer], graph.offset[buyer + 1]
    if not graph.per_seller:
        return first, last
    first = first_at_least(graph.seller, first, last, seller)
    return first, first_at_least(graph.seller, first, last, seller + 1)


@inline
def prefetch_lists(graph: Graph, buyers: Span[int], index: int, count: int) -> None:
    """Help a loop that is at `buyers[index]`, and will read the lists of the first `count`."""
    prefetch(graph.offset, buyers[min(index + 2 * _BUYERS_AHEAD, count - 1)])
    first = graph.offset[buyers[min(index + _BUYERS_AHEAD, count - 1)]]
    for line in range(4):
        prefetch(graph.neighbour, first + line * _PER_LINE)


@kernel
def _tidy(buyers: int, graph: Graph) -> None:
    """Sort each list, and close the gaps that dropping its repeats and self-loops leaves."""
    kept, first = 0, 0
    for buyer in range(buyers):
        last, previous = graph.offset[buyer + 1], -1
        _sort_entries(graph, first, last)
        for entry in range(first, last):
            key = _key(graph, entry)
            if key != previous and graph.neighbour[entry] != buyer:
                _put(graph, kept, key)
                kept += 1
            previous = key
        graph.offset[buyer + 1], first = kept, last


@inline
def _sort_entries(graph: Graph, first: int, last: int) -> None:
    """Shell's sort, which needs no scratch space."""
    gap = last - first
    while gap > 1:
        gap = gap * 3 // 8 | 1
        for entry in range(first + gap, last):
            key, place = _key(graph, entry), entry
            while place - gap >= first and _key(graph, place - gap) > key:
                _put(graph, place, _key(graph, place - gap))
                place -= gap
            _put(graph, place, key)


@inline
def _key(graph: Graph, entry: int) -> int:
    return (graph.seller[entry] << 32 if graph.per_seller else 0) | graph.neighbour[entry]


@inline
def _put(graph: Graph, entry: int, key: int) -> None:
    graph.neighbour[entry] = key & 0xFFFFFFFF
    if graph.per_seller:
        graph.seller[entry] = key >> 32
