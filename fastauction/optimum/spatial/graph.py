"""A market with conflicts as the search sees it: who fits where, and the graph."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...model.checks import Floats, Ints
from ...model.market import Market
from ..kernels.cliques import Cover, grow_cliques
from ..links.problem import link_tables

MOST_CELLS = 50_000_000  # Buyers x sellers. A larger market is not searched.
_MOST_MEMBERS = 4_000_000  # Of all cliques together.
_WORK_PER_CALL = 5_000_000  # A few milliseconds.


@dataclasses.dataclass(frozen=True)
class GraphProblem:
    """If conflicts differ by seller, a node is a buyer on a seller. Otherwise it is a buyer."""

    bid: Floats  # In units of `unit`, on the best link that fits, or 0 if none does.
    unit: float  # A power of two near the highest bid.
    need: NDArray[np.int32]  # Per buyer and seller; 0 where the buyer cannot be placed.
    channels: Ints
    graph: Any  # Symmetric, in CSR form with sorted rows. Node `buyer * layers + seller`.

    @classmethod
    def of(cls, market: Market) -> "GraphProblem":
        value, need = link_tables(market)
        fits = (value > 0) & (need <= market.channels)
        bid = value.max(axis=1, initial=0, where=fits)
        unit = math.ldexp(1, math.frexp(bid.max(initial=0))[1] - 1)

        rows = market.conflicts
        assert rows is not None
        one, other, usable = rows[:, 0], rows[:, 1], bid > 0
        if rows.shape[1] == 3:
            one, other = (buyer * market.sellers + rows[:, 2] for buyer in (one, other))
            usable = fits.reshape(-1)
        if not usable.all():
            kept = usable[one] & usable[other]
            one, other = one[kept], other[kept]
        upper = sparse.csr_array((np.ones(len(one), bool), (one, other)), (len(usable),) * 2)
        fitting = np.where(fits, need, 0).astype(np.int32)
        return cls(bid / unit, unit, fitting, market.channels, _tidy(upper + upper.T))

    @property
    def layers(self) -> int:
        return max(self.graph.shape[0] // max(len(self.bid), 1), 1)

    @functools.cached_property
    def most_neighbours(self) -> int:
        """Of one buyer, on all sellers together. SciPy's int32 would overflow in a product."""
        return int(np.diff(self.graph.indptr[:: self.layers]).max(initial=0))

    def nodes(self, buyer: Ints, seller: Ints | int) -> Ints:
        return buyer if self.layers == 1 else buyer * self.layers + seller

    def part(self, buyers: Ints) -> "GraphProblem":
        """Return the problem of some buyers alone."""
        nodes = self.nodes(buyers[:, None], np.arange(self.layers)).reshape(-1)
        graph = _tidy(self.graph[nodes][:, nodes])
        return GraphProblem(self.bid[buyers], self.unit, self.need[buyers], self.channels, graph)

    @functools.cached_property
    def components(self) -> Ints:
        """Per buyer: a number shared by all whom a chain of conflicts links to it."""
        graph = self.graph
        if self.layers > 1:
            pairs = tuple(node // self.layers for node in graph.nonzero())
            graph = sparse.csr_array((graph.data, pairs), (len(self.bid),) * 2)
        return sparse.csgraph.connected_components(graph, directed=False)[1]

    def cliques(self, go_on: Callable[[], bool] = lambda: True) -> Any:
        """Return a sparse matrix with a row per clique and a column per node.

        The cliques hold every conflict, unless `go_on` says no first or they grow too many.
        """
        start, neighbour = self.graph.indptr, self.graph.indices
        nodes, widest = len(start) - 1, self.most_neighbours + 1
        # The bound keeps a price per clique and seller.
        most = min(_MOST_MEMBERS, 2 * MOST_CELLS * self.layers // max(len(self.channels), 1))
        room = min(len(neighbour) * widest + widest, most + nodes)
        cover = Cover(
            np.empty(room, np.int32),
            np.empty(room // 2, np.int32),
            np.zeros(2, np.int64),
            np.zeros(len(neighbour), bool),
            *np.zeros((2, nodes), bool),
            *np.zeros((2, widest), np.int32),
        )
        for every_edge in (False, True):
            seed = 0
            while seed < nodes and go_on():
                seed = grow_cliques(start, neighbour, cover, seed, every_edge, _WORK_PER_CALL)
        count, members = cover.found
        ends = np.append(np.int32(0), cover.end[:count])
        return sparse.csr_array((np.ones(members), cover.member[:members], ends), (count, nodes))


def _tidy(graph: Any) -> Any:
    """Give the kernels the same types whatever SciPy chose."""
    graph = graph.tocsr()
    graph.sort_indices()
    graph.indptr = graph.indptr.astype(np.int32, copy=False)
    graph.indices = graph.indices.astype(np.int32, copy=False)
    return graph
