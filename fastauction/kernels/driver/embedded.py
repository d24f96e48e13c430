"""The kernel behind `fastauction.jit`: check a caller's own arrays, clear, and copy back.

The arrays may have any stride and numeric type, so they are copied into the workspace. There they
are a batch of one market, for the very kernel that `clear` runs: its cached code is linked in, and
the mechanism is not compiled a second time.
"""

import functools
from types import ModuleType
from typing import Any

import numpy as np

from ..base import limits, status
from ..base.auction import Market, open_arena
from ..lang.compiler import entry, inline, kernel
from ..lang.span import Span, part, span_of, take
from ..packing.ladders import FEW_LADDERS, MOST_RUNGS, MOST_WORDS
from .linking import as_array, check_types, clear_markets


def workspace_words(buyers: int, sellers: int, channels: int) -> int:
    """Bound what `embedded_kernel` and any mechanism take from the arena."""
    per_party = 32 * (buyers + sellers) + 1024
    mask = buyers * sellers // 8
    pairs = min((min(buyers, sellers) + 2) * (sellers + 64), 2 * limits.MAX_MATCHING_CELLS)
    matching = pairs // 2 + pairs // 64
    span = min(channels, limits.MAX_KNAPSACK_SPAN) + 16
    cells = min(buyers * span, limits.MAX_KNAPSACK_CELLS)
    words = buyers // 64 + 1
    ladders = min(sellers * words, max(MOST_WORDS, FEW_LADDERS * words)) * (MOST_RUNGS + 16)
    return per_party + mask + max(matching, ladders + 2 * span + cells // 64)


@functools.cache
def embedded_kernel(mechanism: ModuleType, rule: int) -> Any:
    def clear(
        demand: Any,
        bid: Any,
        channels: Any,
        width: Any,
        eligible: Any,
        reserve: float,
        seller: Any,
        granted: Any,
        first_channel: Any,
        payment: Any,
        workspace: Any,
    ) -> int:
        check_types(eligible, (seller, granted, first_channel), payment, workspace)
        buyers, sellers = len(demand), len(channels)
        if len(bid) != buyers or len(width) != sellers or not _has_shape(eligible, buyers, sellers):
            return status.BAD_SHAPE
        if buyers > limits.MAX_BUYERS or sellers > limits.MAX_SELLERS:
            return status.TOO_LARGE
        if min(len(seller), len(granted), len(first_channel), len(payment)) < buyers:
            return status.BUFFER_TOO_SMALL
        if len(workspace) < 2:
            return status.WORKSPACE_TOO_SMALL

        arena = span_of(workspace)
        open_arena(arena, len(workspace))
        market = _carve(arena, buyers, sellers, eligible is not None, np.float64(reserve))
        blocks, paid = take(arena, 3 * buyers, np.int64), take(arena, buyers, np.float64)
        offsets, numbers = take(arena, 6, np.int64), take(arena, 5, np.float64)
        done = take(arena, 1, np.int64)
        spare = len(workspace) - arena[0]
        if spare < 2:
            return status.WORKSPACE_TOO_SMALL
        code = _copy_in(market, demand, bid, channels, width, eligible)
        if code != status.OK:
            return code

        market.stop[0], done[0] = 0, 0
        code, _ = clear_markets(
            mechanism,
            _as_batch(market, part(numbers, 4, 1), offsets),
            (0, 1, rule, 0, 1, True),
            (as_array(blocks, (3, buyers)), as_array(paid, (buyers,)), as_array(numbers, (4, 1))),
            as_array(market.stop, (1,)),
            as_array(done, (1,)),
            as_array(part(arena, arena[0], spare), (spare,)),
        )
        if code == status.OK:
            for buyer in range(buyers):
                seller[buyer] = blocks[buyer]
                granted[buyer] = blocks[buyers + buyer]
                first_channel[buyer] = blocks[2 * buyers + buyer]
                payment[buyer] = paid[buyer]
        return code

    return entry(clear, f"{mechanism.__name__.rpartition('.')[2]}_{rule}")


@inline
def _has_shape(eligible: Any, buyers: int, sellers: int) -> bool:
    if eligible is None:
        return True
    return eligible.shape[0] == buyers and eligible.shape[1] == sellers


@kernel
def _carve(arena: Span, buyers: int, sellers: int, masked: bool, reserve: Any) -> Market:
    return Market(
        buyers,
        sellers,
        take(arena, buyers, np.float64),
        take(arena, buyers, np.float64),
        take(arena, sellers, np.int64),
        take(arena, sellers, np.float64),
        masked,
        take(arena, buyers * sellers * masked, np.bool_),
        reserve,
        take(arena, 1, np.int64),
    )


@inline
def _as_batch(market: Market, reserve: Span, offsets: Span) -> Any:
    """Return the arrays of a batch that holds just this market. Fills `reserve` and `offsets`."""
    cells = market.buyers * market.sellers * market.masked
    offsets[0], offsets[1] = 0, market.buyers
    offsets[2], offsets[3] = 0, market.sellers
    offsets[4], offsets[5] = 0, cells
    reserve[0] = market.reserve
    return (
        as_array(market.demand, (market.buyers,)),
        as_array(market.bid, (market.buyers,)),
        as_array(market.channels, (market.sellers,)),
        as_array(market.width, (market.sellers,)),
        as_array(market.eligible, (cells,)),
        as_array(reserve, (1,)),
        as_array(offsets, (3, 2)),
    )


@kernel
def _copy_in(
    market: Market, demand: Any, bid: Any, channels: Any, width: Any, eligible: Any
) -> int:
    """Copy the arrays, with the checks of `fastauction.Market`. A NaN fails every comparison."""
    if not 0 <= market.reserve <= limits.MAX_MONEY:
        return status.BAD_RESERVE
    for buyer in range(market.buyers):
        market.demand[buyer], market.bid[buyer] = demand[buyer], bid[buyer]
        if not limits.MIN_BANDWIDTH <= market.demand[buyer] <= limits.MAX_BANDWIDTH:
            return status.BAD_DEMAND
        if not 0 <= market.bid[buyer] <= limits.MAX_MONEY:
            return status.BAD_BID
    for seller in range(market.sellers):
        count = np.float64(channels[seller])
        if not 0 <= count <= limits.MAX_CHANNELS or count != np.floor(count):
            return status.BAD_CHANNELS
        market.channels[seller], market.width[seller] = count, width[seller]
        if not limits.MIN_BANDWIDTH <= market.width[seller] <= limits.MAX_BANDWIDTH:
            return status.BAD_WIDTH
    if eligible is not None:
        for buyer in range(market.buyers):
            for seller in range(market.sellers):
                market.eligible[buyer * market.sellers + seller] = eligible[buyer, seller] != 0
    return status.OK
