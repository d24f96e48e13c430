"""Clear markets from your own `@njit` code, `prange` included, with no allocation.

    clear = fastauction.jit.kernel("knapsack")
    workspace = fastauction.jit.workspace(buyers=100, sellers=50)

    status = clear(demand, bid, channels, width, eligible, reserve,
                   seller, granted, first_channel, payment, workspace, ask=None, conflicts=None)

`demand` and `bid` have a value per buyer, and `channels` and `width` one per seller: flat arrays of
any numeric type and stride, never written to. `eligible` is None or has shape (buyers, sellers).
The next four are outputs, at least as long as `demand`: three of int32 or int64, and one of floats.
They mean what an `Outcome`'s `seller`, `channels`, `first_channel` and `payment` do, and are
written only if the status is `OK`. A workspace is a contiguous int64 array with any contents.
Calls that run at the same time each need their own.

`ask` has a value per seller. `conflicts` has integer rows of (buyer, buyer) or of (buyer, buyer,
seller), in any order; only a mechanism that reuses channels takes it.

`need` and `neighbours` are for use inside a rule of your own: see `fastauction.mechanism`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .engine import embedding as _embedding
from .kernels.base import limits as _limits
from .kernels.base.status import (
    BAD_ASK,
    BAD_BID,
    BAD_CHANNELS,
    BAD_CONFLICT,
    BAD_DEMAND,
    BAD_PAYMENT,
    BAD_RESERVE,
    BAD_SHAPE,
    BAD_WIDTH,
    BUFFER_TOO_SMALL,
    INFEASIBLE,
    OK,
    TOO_LARGE,
    WORKSPACE_TOO_SMALL,
)
from .kernels.custom.interface import need, neighbours
from .mechanisms import choice as _choice
from .model import checks as _checks
from .model.errors import InputError

__all__ = [
    "BAD_ASK",
    "BAD_BID",
    "BAD_CHANNELS",
    "BAD_CONFLICT",
    "BAD_DEMAND",
    "BAD_PAYMENT",
    "BAD_RESERVE",
    "BAD_SHAPE",
    "BAD_WIDTH",
    "BUFFER_TOO_SMALL",
    "INFEASIBLE",
    "OK",
    "TOO_LARGE",
    "WORKSPACE_TOO_SMALL",
    "describe",
    "kernel",
    "need",
    "neighbours",
    "workspace",
    "workspace_size",
]

_BANDWIDTHS = f"from {_limits.MIN_BANDWIDTH:g} to {_limits.MAX_BANDWIDTH:g}"
_MEANINGS = {
    OK: "the market was cleared",
    WORKSPACE_TOO_SMALL: "the workspace is too small for this market",
    TOO_LARGE: "the market is past a limit of this mechanism",
    BUFFER_TOO_SMALL: "an output array is shorter than demand",
    BAD_SHAPE: "the shapes of demand, bid, channels, width, eligible, ask or conflicts disagree",
    BAD_DEMAND: f"a demand is not {_BANDWIDTHS}",
    BAD_BID: f"a bid is not from 0 to {_limits.MAX_MONEY:g}",
    BAD_CHANNELS: f"a count of channels is not a whole number from 0 to {_limits.MAX_CHANNELS:,}",
    BAD_WIDTH: f"a width is not {_BANDWIDTHS}",
    BAD_RESERVE: f"the reserve is not from 0 to {_limits.MAX_MONEY:g}",
    BAD_ASK: f"an ask is not from 0 to {_limits.MAX_MONEY:g}",
    BAD_CONFLICT: "a row of conflicts names a buyer or a seller who does not exist",
    INFEASIBLE: "your rule gave an infeasible allocation; fastauction.clear says what is wrong",
    BAD_PAYMENT: "your rule wrote a payment that is not finite, or without declaring its own",
}


def kernel(mechanism: _choice.Choice = "hybrid", payment: str = "auto") -> Callable[..., int]:
    """Return the compiled function that clears one market. Call this outside compiled code."""
    row, rule = _choice.resolve(mechanism, payment)
    if not (row.compiled or row.function):
        raise InputError(
            f"{row.name} needs a clock, so compiled code cannot run it; use fastauction.clear",
            "mechanism",
        )
    return _embedding.embedded_kernel(row if row.function else row.name, rule, row.reuses)


def workspace_size(buyers: int, sellers: int, channels: int = 1024, conflicts: int = 0) -> int:
    """Return a length of workspace that serves every mechanism on markets up to this size.

    `channels` is the most that one seller offers, which matters to `knapsack` and `refill`.
    `conflicts` is the most rows of conflicts in one market.
    """
    return _embedding.workspace_words(
        _checks.whole("buyers", buyers, high=_limits.MAX_BUYERS),
        _checks.whole("sellers", sellers, high=_limits.MAX_SELLERS),
        _checks.whole("channels", channels, high=_limits.MAX_CHANNELS),
        _checks.whole("conflicts", conflicts, high=2 * _limits.MAX_CONFLICTS),
    )


def workspace(
    buyers: int, sellers: int, channels: int = 1024, conflicts: int = 0
) -> NDArray[np.int64]:
    """Return a new workspace, of the length that `workspace_size` gives."""
    return np.empty(workspace_size(buyers, sellers, channels, conflicts), np.int64)


def describe(status: int) -> str:
    """Say in words what a status means."""
    return _MEANINGS.get(status, f"{status} is not a status")
