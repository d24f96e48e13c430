"""Clear a market that lives in the arena, with the cached batch kernel of a mechanism.

That kernel's code is linked in, so the mechanism is not compiled a second time.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..base.auction import MarketView
from ..base.optional import OptionalFields
from ..base.status import WORKSPACE_TOO_SMALL
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, part, take
from .batch import Pricing
from .linking import as_array, clear_extended, clear_markets

_LEAST_SPARE = 2  # An arena's header.


class Frame(NamedTuple):
    """The buffers that make one market a batch, and that receive its outcome."""

    blocks: Span  # Each buyer's seller, then each one's channels, then its first channel.
    payment: Span
    offsets: Span
    numbers: Span  # The metrics, then the reserve.
    given: Span
    done: Span


@kernel
def take_frame(arena: Span[int], buyers: int) -> Frame:
    return Frame(
        take(arena, 3 * buyers, np.int64),
        take(arena, buyers, np.float64),
        take(arena, 8, np.int64),
        take(arena, 5, np.float64),
        take(arena, 3, np.bool_),
        take(arena, 1, np.int64),
    )


@inline
def has_spare(arena: Span[int]) -> bool:
    """Say whether all that was taken fits, with enough left to open a second arena."""
    return arena[0] + _LEAST_SPARE <= arena[1]


@inline
def ask_for_spare(arena: Span[int]) -> int:
    arena[0] += _LEAST_SPARE
    return WORKSPACE_TOO_SMALL


@kernel
def clear_nested(
    mechanism: ModuleType, market: MarketView, pricing: Pricing, frame: Frame, arena: Span
) -> int:
    """Fill `frame`, working in the rest of the arena. If that is too small, count what it lacks."""
    spare = spare_of(arena)
    status, _ = clear_markets(
        mechanism,
        as_batch(market, frame),
        (0, 1, pricing.rule, pricing.start, pricing.step, True),
        as_outputs(market, frame),
        as_array(market.stop, (1,)),
        as_array(pricing.done, (1,)),
        spare,
    )
    if status == WORKSPACE_TOO_SMALL:
        arena[0] += spare[0]
    return status


@inline
def clear_nested_with(
    clearing: ModuleType | None,
    mechanism: ModuleType,
    market: MarketView,
    extras: OptionalFields,
    pricing: Pricing,
    frame: Frame,
    arena: Span[int],
) -> int:
    """Like `clear_nested`, with optional fields for `clearing` to apply, unless it is None."""
    status, _ = clear_extended(
        (clearing, mechanism),
        as_batch(market, frame),
        as_extras(market, extras, frame),
        (0, 1, pricing.rule, pricing.start, pricing.step, True),
        as_outputs(market, frame),
        as_array(market.stop, (1,)),
        as_array(pricing.done, (1,)),
        spare_of(arena),
    )
    return status


@numba_inline
def spare_of(arena: Span[int]) -> Any:
    words = arena[1] - arena[0]
    return as_array(part(arena, arena[0], words), (words,))


@inline
def as_batch(market: MarketView, frame: Frame) -> Any:
    """Return the arrays of a batch that holds just this market."""
    cells, offsets = market.buyers * market.sellers * market.masked, frame.offsets
    offsets[0], offsets[1] = 0, market.buyers
    offsets[2], offsets[3] = 0, market.sellers
    offsets[4], offsets[5] = 0, cells
    frame.numbers[4] = market.reserve
    return (
        as_array(market.demand, (market.buyers,)),
        as_array(market.bid, (market.buyers,)),
        as_array(market.channels, (market.sellers,)),
        as_array(market.width, (market.sellers,)),
        as_array(market.eligible, (cells,)),
        as_array(part(frame.numbers, 4, 1), (1,)),
        as_array(offsets, (3, 2)),
    )


@inline
def as_extras(market: MarketView, extras: OptionalFields, frame: Frame) -> Any:
    conflicts, given = extras.conflicts, frame.given
    frame.offsets[6], frame.offsets[7] = 0, conflicts.count
    given[0], given[1], given[2] = extras.has_ask, extras.has_start, conflicts.given
    return (
        as_array(extras.ask, (market.sellers * extras.has_ask,)),
        as_array(extras.start, (market.sellers * extras.has_start,)),
        as_array(conflicts.rows, (conflicts.count, conflicts.stride)),
        as_array(part(frame.offsets, 6, 2), (2,)),
        as_array(given, (3, 1)),
    )


@inline
def as_outputs(market: MarketView, frame: Frame) -> Any:
    return (
        as_array(frame.blocks, (3, market.buyers)),
        as_array(frame.payment, (market.buyers,)),
        as_array(frame.numbers, (4, 1)),
    )
