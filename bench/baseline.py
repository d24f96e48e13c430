"""The unit of speed, S: the paper's construction phase alone, in plain NumPy and SciPy."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def construction(demand: Floats, bid: Floats, channels: Ints, width: Floats) -> Ints:
    """Return each buyer's seller, or -1. There is no local search, and there are no payments."""
    needs = np.ceil(np.divide.outer(demand, width) * (1 - 1e-12)).astype(np.int64)
    unsold, host = channels.copy(), np.full(demand.size, -1)
    while (edges := (needs <= unsold) & (host == -1)[:, None]).any():
        weights = np.where(edges, bid[:, None], 0.0)
        buyers, sellers = linear_sum_assignment(weights, maximize=True)
        granted = edges[buyers, sellers]
        buyers, sellers = buyers[granted], sellers[granted]
        host[buyers] = sellers
        unsold[sellers] -= needs[buyers, sellers]
    return host
