"""Which buyers dominate which. `node` says what that means, and how the buyers are sorted."""

import numpy as np
from numpy.typing import NDArray

from ...kernels.lang.compiler import entry

Floats = NDArray[np.float64]


@entry
def find_dominance(value: Floats, allowed: NDArray[np.uint8], dominates: NDArray[np.bool_]) -> None:
    """`allowed` has a row of packed bits per buyer."""
    for later in range(len(value)):
        for earlier in range(later):
            covers = value[earlier] >= value[later]
            byte = 0
            while covers and byte < allowed.shape[1]:
                covers = allowed[later, byte] & ~allowed[earlier, byte] == 0
                byte += 1
            dominates[earlier, later] = covers


@entry
def sum_dominating_demand(
    demand: Floats, rank: NDArray[np.int64], tree: Floats, total: Floats
) -> None:
    """Without a mask: add up the demand of each buyer's dominators, with a Fenwick tree.

    `rank` orders the buyers by falling bid, stably and from 1. `tree` starts as zeros.
    """
    for buyer in range(len(demand)):
        total[buyer] = 0.0
        index = rank[buyer]
        while index > 0:
            total[buyer] += tree[index]
            index -= index & -index
        index = rank[buyer]
        while index < len(tree):
            tree[index] += demand[buyer]
            index += index & -index
