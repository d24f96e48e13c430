"""The scratch space as the two arguments of a rule.

The arrays own no memory, so passing them about counts no references.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..base.auction import MarketView
from ..base.optional import ASK, LINK_BID, LINK_DEMAND, LINKS, OptionalFields, has
from ..driver.calls import PROGRESS_WORDS, Request
from ..lang.compiler import compiled_as, inline
from .interface import Buyers, Floats, Internal, RuleMarket, RuleOutput
from .scratch import Scratch


class RuleCall(NamedTuple):
    """A rule's arguments, and what else it takes to make a `Market` of them."""

    market: RuleMarket
    out: RuleOutput
    given: int
    masked: bool
    conflicts: Buyers  # The rows, one after another.
    columns: int
    progress: Floats


def _emit_array(context: Any, builder: Any, kind: Any, span: Any, shape: Any, strides: Any) -> Any:
    array, size = context.make_array(kind)(context, builder), np.dtype(str(kind.dtype)).itemsize
    data = builder.extract_value(span, 0)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def _wrap_flat(typing: Any, span: Any, count: Any) -> Any:
    kind = types.Array(span.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        strides = [args[1].type(span.dtype.bitwidth // 8)]
        return _emit_array(context, builder, kind, args[0], [args[1]], strides)

    return kind(span, types.intp), emit


@compiled_as(_wrap_flat)
def _flat(span: Any, count: int) -> Any:
    return span[:count]


def _wrap_mask(typing: Any, span: Any, shape: Any, strides: Any) -> Any:
    kind, pair = types.Array(types.boolean, 2, "A"), types.UniTuple(types.intp, 2)
    return kind(span, pair, pair), lambda context, builder, _, args: _emit_array(
        context, builder, kind, *args
    )


@compiled_as(_wrap_mask)
def _mask(span: Any, shape: tuple[int, int], strides: tuple[int, int]) -> Any:
    return np.lib.stride_tricks.as_strided(span, shape, strides)


@inline
def rule_call(
    market: MarketView, fields: OptionalFields, request: Request, scratch: Scratch
) -> RuleCall:
    buyers, sellers, masked = market.buyers, market.sellers, market.masked
    conflicts, graph = fields.conflicts, scratch.graph
    internal = Internal(
        _flat(scratch.wanted, buyers),
        masked or has(fields, ASK | LINKS),
        _flat(scratch.level, sellers),
        _flat(fields.link_demand, buyers * sellers * has(fields, LINK_DEMAND)),
        _flat(fields.link_bid, buyers * sellers * has(fields, LINK_BID)),
        conflicts.per_seller,
        _flat(graph.offset, buyers + 2),
        _flat(graph.neighbour, 2 * conflicts.count),
        _flat(graph.seller, 2 * conflicts.count * conflicts.per_seller),
    )
    cells = market.eligible if masked else scratch.true
    shown = RuleMarket(
        buyers,
        sellers,
        _flat(market.demand, buyers),
        _flat(scratch.bid, buyers),
        _flat(market.channels, sellers),
        _flat(market.width, sellers),
        _mask(cells, (buyers, sellers), (sellers * masked, int(masked))),
        market.reserve,
        _flat(scratch.ask, sellers),
        _flat(scratch.start, sellers),
        conflicts.given,
        _flat(scratch.owner, sellers),
        internal,
    )
    out = RuleOutput(
        _flat(scratch.seller, buyers),
        _flat(scratch.first_channel, buyers),
        _flat(scratch.payment, buyers),
        _flat(scratch.receipts, sellers),
    )
    rows = _flat(conflicts.rows, conflicts.count * conflicts.stride)
    progress = _flat(request.progress, PROGRESS_WORDS)
    return RuleCall(shown, out, fields.given, masked, rows, conflicts.stride, progress)
