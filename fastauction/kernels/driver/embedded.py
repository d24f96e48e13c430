"""The kernel behind `fastauction.jit`: check a caller's own arrays, clear, and copy back.

The arrays may have any stride and numeric type, so they are copied into the workspace. There they
are a batch of one market, for the very kernel that `clear` runs: its cached code is linked in, and
the mechanism is not compiled a second time.
"""

import functools
from typing import Any

import numpy as np

from ..base import limits, status
from ..base.auction import MarketView, open_arena
from ..base.optional import Conflicts, OptionalFields
from ..lang.compiler import entry, inline, kernel
from ..lang.span import Span, span_of, take
from ..packing.buyers_by_need import FEW_INDEXES, MOST_INDEXED_CHANNELS, MOST_WORDS
from .batch import Pricing, short_name
from .linking import Way, check_optional, check_types
from .nested import clear_nested_with, has_spare, take_frame


def workspace_words(buyers: int, sellers: int, channels: int, conflicts: int) -> int:
    """Bound what `embedded_kernel` and any mechanism take from the arena."""
    per_party = 48 * (buyers + sellers) + 2048
    mask = 2 * (buyers * sellers // 8)  # Asks take a second one.
    pairs = min((min(buyers, sellers) + 2) * (sellers + 64), 2 * limits.MAX_MATCHING_CELLS)
    matching = pairs // 2 + pairs // 64
    span = min(channels, limits.MAX_KNAPSACK_SPAN) + 16
    cells = min(buyers * span, limits.MAX_KNAPSACK_CELLS)
    words = buyers // 64 + 1
    by_need = min(sellers * words, max(MOST_WORDS, FEW_INDEXES * words)) * (
        MOST_INDEXED_CHANNELS + 16
    )
    return per_party + mask + 10 * conflicts + max(matching, by_need + 2 * span + cells // 64)


@functools.cache
def embedded_kernel(plain: Way, with_asks: Way, with_conflicts: Way | None, rule: int) -> Any:
    (clearing, mechanism), (ask_clearing, ask_mechanism) = plain, with_asks
    reusing: Any = with_conflicts or (None, None)
    reuse_clearing, reuse_mechanism = reusing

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
        ask: Any = None,
        conflicts: Any = None,
    ) -> int:
        check_optional(ask, conflicts, reuse_mechanism)
        check_types(eligible, (seller, granted, first_channel), payment, workspace)
        buyers, sellers = len(demand), len(channels)
        if len(bid) != buyers or len(width) != sellers or not _has_shape(eligible, buyers, sellers):
            return status.BAD_SHAPE
        if not _optional_fit(ask, conflicts, sellers):
            return status.BAD_SHAPE
        if buyers > limits.MAX_BUYERS or sellers > limits.MAX_SELLERS:
            return status.TOO_LARGE
        if min(len(seller), len(granted), len(first_channel), len(payment)) < buyers:
            return status.BUFFER_TOO_SMALL
        if len(workspace) < 2:
            return status.WORKSPACE_TOO_SMALL

        arena = span_of(workspace)
        open_arena(arena, len(workspace))
        market = take_scratch(arena, buyers, sellers, eligible is not None, np.float64(reserve))
        extras, frame = _take_extras(arena, ask, conflicts), take_frame(arena, buyers)
        if not has_spare(arena):
            return status.WORKSPACE_TOO_SMALL
        code = _copy_in(market, demand, bid, channels, width, eligible)
        code = code or _copy_extras(market, extras, ask, conflicts)
        if code != status.OK:
            return code

        market.stop[0] = 0
        job = market, extras, Pricing(rule, 0, 1, True, frame.done), frame, arena
        # Numba compiles only the branch that the types of `ask` and `conflicts` leave.
        if conflicts is not None:
            code = clear_nested_with(reuse_clearing, reuse_mechanism, *job)
        elif ask is not None:
            code = clear_nested_with(ask_clearing, ask_mechanism, *job)
        else:
            code = clear_nested_with(clearing, mechanism, *job)
        if code == status.OK:
            for buyer in range(buyers):
                seller[buyer] = frame.blocks[buyer]
                granted[buyer] = frame.blocks[buyers + buyer]
                first_channel[buyer] = frame.blocks[2 * buyers + buyer]
                payment[buyer] = frame.payment[buyer]
        return code

    return entry(clear, f"{short_name(mechanism)}_{rule}")


@inline
def _optional_fit(ask: Any, conflicts: Any, sellers: int) -> bool:
    fit = True
    if ask is not None:
        fit &= len(ask) == sellers
    if conflicts is not None:
        fit &= conflicts.shape[1] == 2 or conflicts.shape[1] == 3
    return fit


@inline
def _take_extras(arena: Span[int], ask: Any, conflicts: Any) -> OptionalFields:
    asks, count, stride = 0, 0, 2
    if ask is not None:
        asks = len(ask)
    if conflicts is not None:
        count, stride = conflicts.shape
    rows = take(arena, count * stride, np.int32)
    return OptionalFields(
        asks > 0,
        False,
        take(arena, asks, np.float64),
        take(arena, 0, np.float64),
        Conflicts(conflicts is not None, stride == 3 and count > 0, count, stride, rows),
    )


@inline
def _has_shape(eligible: Any, buyers: int, sellers: int) -> bool:
    if eligible is None:
        return True
    return eligible.shape[0] == buyers and eligible.shape[1] == sellers


@kernel
def take_scratch(
    arena: Span[int], buyers: int, sellers: int, masked: bool, reserve: Any
) -> MarketView:
    return MarketView(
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


@kernel
def _copy_in(
    market: MarketView, demand: Any, bid: Any, channels: Any, width: Any, eligible: Any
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


@inline
def _copy_extras(market: MarketView, extras: OptionalFields, ask: Any, conflicts: Any) -> int:
    if ask is not None:
        for seller in range(market.sellers):
            extras.ask[seller] = ask[seller]
            if not 0 <= extras.ask[seller] <= limits.MAX_MONEY:
                return status.BAD_ASK
    if conflicts is not None:
        count, stride = conflicts.shape
        if count > 2 * limits.MAX_CONFLICTS:
            return status.TOO_LARGE
        for row in range(count):
            for column in range(stride):
                value = conflicts[row, column]
                if not 0 <= value < (market.sellers if column == 2 else market.buyers):
                    return status.BAD_CONFLICT
                extras.conflicts.rows[row * stride + column] = value
    return status.OK
