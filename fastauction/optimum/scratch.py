"""The arguments of the bound's kernels: a view of a market, and scratch space."""

from typing import Any

import numpy as np

from ..kernels.base import auction
from ..model.buffers import kernel_buffers
from ..model.checks import Ints
from ..model.market import Market
from .kernels.channel_prices import MAX_GROUPS, ChannelPrices
from .kernels.descent import MAX_SPAN, TABLE_CELLS, Descent

View = auction.MarketView  # With arrays where the kernels will see spans.
NEVER_STOP: Ints = np.zeros(1, np.int64)


def view(
    demand: Any, bid: Any, channels: Any, width: Any, eligible: Any, reserve: float = 0.0
) -> View:
    """The arrays are read-only. `eligible` is flat, and empty without a mask."""
    buyers, sellers, masked = len(demand), len(channels), len(eligible) > 0
    return View(
        buyers, sellers, demand, bid, channels, width, masked, eligible, reserve, NEVER_STOP
    )


def view_of(market: Market) -> View:
    demand, bid, channels, width, eligible, *_ = kernel_buffers(market)
    return view(demand, bid, channels, width, eligible, market.reserve)


def new_descent(buyers: int) -> Descent:
    return Descent(
        value=np.empty(buyers),
        multiplier=np.empty(buyers),
        slope=np.empty(buyers),
        direction=np.zeros(buyers),
        listed=np.empty(buyers, np.int64),
        size=np.empty(buyers, np.int64),
        best=np.empty(2 * MAX_SPAN),
        taken=np.empty(min(TABLE_CELLS, buyers * MAX_SPAN), np.bool_),
        progress=np.empty(3),
    )


def new_channel_prices(buyers: int, sellers: int) -> ChannelPrices:
    groups = min(sellers, MAX_GROUPS)
    return ChannelPrices._make(
        [
            np.empty(buyers),
            *np.empty((2, buyers), np.int64),
            np.empty(sellers),
            *np.empty((7, groups)),
            np.empty((groups, groups)),
        ]
    )
