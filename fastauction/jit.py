"""Clear markets from your own `@njit` code, `prange` included, with no allocation.

    clear = fastauction.jit.kernel("knapsack")
    workspace = fastauction.jit.workspace(buyers=100, sellers=50)

    status = clear(demand, bid, channels, width, eligible, reserve,
                   seller, granted, first_channel, payment, workspace,
                   ask=None, conflicts=None, occupied=None, seller_revenue=None,
                   arrival=None, duration=None, deadline=None, round=None)

The inputs are the fields of a `Market`, as arrays of any numeric type and stride, and are never
written to. `demand` and `bid` have a value per buyer, or shape (buyers, sellers). `eligible` is
None or has that shape. `conflicts` and `occupied` have integer rows, in any order.

`seller`, `granted`, `first_channel`, `payment`, `seller_revenue` and `round` are outputs, and may
be longer than needed. They mean what they do in an `Outcome`, where `granted` is `channels`, and
are written only if the status is `OK`. A workspace is a contiguous int64 array with any contents.
Calls that run at the same time each need their own.

`demand`, `bid`, `need` and `neighbours` are for use inside a rule: see `fastauction.mechanism`.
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
    BAD_OCCUPIED,
    BAD_PAYMENT,
    BAD_RESERVE,
    BAD_SHAPE,
    BAD_TIME,
    BAD_WIDTH,
    BUFFER_TOO_SMALL,
    INFEASIBLE,
    OK,
    OUTSIDE_MODEL,
    TOO_LARGE,
    WORKSPACE_TOO_SMALL,
)
from .kernels.custom.interface import bid, demand, need, neighbours
from .mechanisms import choice as _choice
from .model import checks as _checks
from .model.errors import InputError

__all__ = [
    "BAD_ASK",
    "BAD_BID",
    "BAD_CHANNELS",
    "BAD_CONFLICT",
    "BAD_DEMAND",
    "BAD_OCCUPIED",
    "BAD_PAYMENT",
    "BAD_RESERVE",
    "BAD_SHAPE",
    "BAD_TIME",
    "BAD_WIDTH",
    "BUFFER_TOO_SMALL",
    "INFEASIBLE",
    "OK",
    "OUTSIDE_MODEL",
    "TOO_LARGE",
    "WORKSPACE_TOO_SMALL",
    "bid",
    "demand",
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
    BUFFER_TOO_SMALL: "an output array is shorter than the buyers or the sellers that it is for",
    BAD_SHAPE: "the shapes of demand, bid, channels, width, eligible or an optional field disagree",
    BAD_DEMAND: f"a demand is not {_BANDWIDTHS}, nor infinite in a matrix",
    BAD_BID: f"a bid is not from 0 to {_limits.MAX_MONEY:g}",
    BAD_CHANNELS: f"a count of channels is not a whole number from 0 to {_limits.MAX_CHANNELS:,}",
    BAD_WIDTH: f"a width is not {_BANDWIDTHS}",
    BAD_RESERVE: f"the reserve is not from 0 to {_limits.MAX_MONEY:g}",
    BAD_ASK: f"an ask is not from 0 to {_limits.MAX_MONEY:g}",
    BAD_CONFLICT: "a row of conflicts names a buyer or a seller who does not exist",
    BAD_OCCUPIED: "a row of occupied names a seller or channels that do not exist",
    BAD_TIME: f"a time is not a whole number up to {_limits.MAX_ROUND:g}, a duration is under 1, "
    "or a deadline is before its arrival",
    OUTSIDE_MODEL: "this mechanism is not defined for this market; fastauction.clear says why",
    INFEASIBLE: "your rule gave an infeasible allocation; fastauction.clear says what is wrong",
    BAD_PAYMENT: "your rule wrote a payment or a revenue that is not finite, or was not declared",
}


def kernel(mechanism: _choice.Choice = "hybrid", payment: str = "auto") -> Callable[..., int]:
    """Return the compiled function that clears one market. Call this outside compiled code."""
    row, rule = _choice.resolve(mechanism, payment)
    if row.has_time_limit:
        raise InputError(
            f"{row.name} needs a clock, so compiled code cannot run it; use fastauction.clear",
            "mechanism",
        )
    # Only where it stands for critical payments does "auto" depend on the market.
    return _embedding.embedded_kernel(row, payment if rule == "critical" else rule)


def workspace_size(
    buyers: int,
    sellers: int,
    channels: int = 1024,
    conflicts: int = 0,
    *,
    occupied: int = 0,
    links: bool = False,
    rounds: bool = False,
) -> int:
    """Return a length of workspace that serves every mechanism on markets up to this size.

    `channels` is the most that one seller offers. `conflicts` and `occupied` are the most rows of
    each; a conflict that names a seller counts once for each free run of that seller. `links`
    allows matrices of demands and bids, and `rounds` allows times.
    """
    return _embedding.workspace_words(
        _checks.whole("buyers", buyers, high=_limits.MAX_BUYERS),
        _checks.whole("sellers", sellers, high=_limits.MAX_SELLERS),
        _checks.whole("channels", channels, high=_limits.MAX_CHANNELS),
        _checks.whole("conflicts", conflicts, high=2 * _limits.MAX_CONFLICTS),
        _checks.whole("occupied", occupied, high=_limits.MAX_CHANNELS),
        bool(links),
        bool(rounds),
    )


def workspace(
    buyers: int,
    sellers: int,
    channels: int = 1024,
    conflicts: int = 0,
    *,
    occupied: int = 0,
    links: bool = False,
    rounds: bool = False,
) -> NDArray[np.int64]:
    """Return a new workspace, of the length that `workspace_size` gives."""
    sizes = buyers, sellers, channels, conflicts
    return np.empty(workspace_size(*sizes, occupied=occupied, links=links, rounds=rounds), np.int64)


def describe(status: int) -> str:
    """Say in words what a status means."""
    return _MEANINGS.get(status, f"{status} is not a status")
