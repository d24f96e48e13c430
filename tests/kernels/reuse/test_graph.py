"""The neighbour lists equal the rows that they were built from, however untidy those are."""

import numpy as np
import pytest

from fastauction.kernels.base.auction import open_arena
from fastauction.kernels.base.optional import Conflicts
from fastauction.kernels.lang.compiler import entry
from fastauction.kernels.lang.span import span_of
from fastauction.kernels.reuse.graph import build_graph, entries_on, take_graph

BUYERS, SELLERS = 40, 3


@entry
def list_neighbours(rows, memory, listed):
    arena, (count, stride) = span_of(memory), rows.shape
    conflicts = Conflicts(True, stride == 3, count, stride, span_of(rows))
    open_arena(arena, len(memory))
    graph = take_graph(BUYERS, conflicts, arena)
    build_graph(BUYERS, conflicts, graph)
    for buyer in range(BUYERS):
        for seller in range(SELLERS):
            first, last = entries_on(graph, buyer, seller)
            for index in range(first, last):
                listed[buyer, seller, index - first] = graph.neighbour[index]


@pytest.mark.parametrize("columns", [2, 3])
@pytest.mark.parametrize("count", [0, 1, 30, 2000])
@pytest.mark.parametrize("canonical", [False, True])
def test_each_list_is_sorted_and_has_each_neighbour_once(columns, count, canonical):
    rows = np.random.default_rng(count).integers([BUYERS, BUYERS, SELLERS], size=(count, 3))
    rows = rows[:, :columns]
    if canonical:
        rows = np.unique(rows[rows[:, 0] < rows[:, 1]], axis=0)
    memory = np.empty(BUYERS // 2 + 2 * len(rows) + 10, np.int64)
    listed = np.full((BUYERS, SELLERS, BUYERS), -1)
    list_neighbours(np.ascontiguousarray(rows, np.int32), memory, listed)
    assert memory[0] <= len(memory)
    for buyer, seller in np.ndindex(BUYERS, SELLERS):
        pairs = [row[:2] for row in rows.tolist() if row[2:] in ([], [seller])]
        expected = {other for pair in pairs if buyer in pair for other in pair} - {buyer}
        assert [other for other in listed[buyer, seller] if other >= 0] == sorted(expected)
