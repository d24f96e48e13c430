"""A desk as the two arguments of a rule, for a compiled rule and for a Python one.

The compiled arrays own no memory, so passing them about counts no references. Python's must own
theirs, since a rule may keep them.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from ..driver.linking import as_array
from ..lang.compiler import compiled_as, entry
from .desk import STATE_WORDS
from .interface import Internal, RuleMarket, RuleOutput
from .steps import desk_at


def _freeze(typing: Any, array: Any) -> Any:
    return array.copy(readonly=True)(array), lambda context, builder, signature, args: args[0]


@compiled_as(_freeze)
def _read_only(array: Any) -> Any:
    view = array.view()
    view.setflags(write=False)
    return view


def _restride(typing: Any, array: Any, strides: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        view.strides = cgutils.pack_array(builder, cgutils.unpack_tuple(builder, args[1]))
        return view._getvalue()

    return array.copy(layout="A")(array, types.UniTuple(types.intp, 2)), emit


@compiled_as(_restride)
def _with_strides(array: Any, strides: tuple[int, int]) -> Any:
    return np.lib.stride_tricks.as_strided(array, strides=strides)


@entry
def compiled_view(
    markets: Any, extras: Any, index: int, stop: Any, memory: Any
) -> tuple[RuleMarket, RuleOutput]:
    market, optional, desk = desk_at(markets, extras, index, stop, memory)
    buyers, sellers, conflicts = (market.buyers,), (market.sellers,), optional.conflicts
    cells = as_array(market.eligible if market.masked else desk.true, buyers + sellers)
    internal = Internal(
        _read_only(as_array(desk.wanted, buyers)),
        market.masked or optional.has_ask,
        conflicts.per_seller,
        _read_only(as_array(desk.graph.offset, (market.buyers + 2,))),
        _read_only(as_array(desk.graph.neighbour, (2 * conflicts.count,))),
        _read_only(as_array(desk.graph.seller, (2 * conflicts.count * conflicts.per_seller,))),
    )
    shown = RuleMarket(
        market.buyers,
        market.sellers,
        _read_only(as_array(market.demand, buyers)),
        _read_only(as_array(desk.bid, buyers)),
        _read_only(as_array(market.channels, sellers)),
        _read_only(as_array(market.width, sellers)),
        _read_only(_with_strides(cells, (market.sellers * market.masked, int(market.masked)))),
        market.reserve,
        _read_only(as_array(desk.ask, sellers)),
        _read_only(as_array(desk.start, sellers)),
        conflicts.given,
        internal,
    )
    return shown, RuleOutput(
        as_array(desk.seller, buyers),
        as_array(desk.first_channel, buyers),
        as_array(desk.payment, buyers),
    )


class _Arena:
    """Takes what `span.take` would, from Python."""

    def __init__(self, memory: Any) -> None:
        self.memory, self.taken = memory, 2  # After the header.

    def take(self, count: int, kind: Any, writeable: bool = False) -> Any:
        start = self.taken
        self.taken += (count * np.dtype(kind).itemsize + 15) // 16 * 2
        array = self.memory[start : self.taken].view(kind)[:count]
        array.setflags(write=writeable)
        return array


def desk_state(memory: Any) -> list[int]:
    """Return `Desk.state` of the market that was last opened in this memory."""
    return _Arena(memory).take(STATE_WORDS, np.int64).tolist()


def python_view(
    markets: Any, extras: Any, index: int, memory: Any
) -> tuple[RuleMarket, RuleOutput]:
    demand, _, channels, width, masks, reserve, offsets = markets
    *_, rows, row_offsets, given = extras
    own_buyers, own_sellers, cells = (slice(*at) for at in offsets[:, index : index + 2].tolist())
    buyers, sellers = len(demand[own_buyers]), len(channels[own_sellers])
    rows, mask = rows[row_offsets[index] : row_offsets[index + 1]], masks[cells]
    per_seller = rows.shape[1] == 3 and len(rows) > 0 and bool(rows[0, 2] >= 0)

    take = _Arena(memory).take
    take(STATE_WORDS, np.int64)
    out = RuleOutput(*(take(buyers, kind, True) for kind in (np.int64, np.int64, np.float64)))
    bid, wanted, ask, start = (take(count, np.float64) for count in [buyers] * 2 + [sellers] * 2)
    sizes = buyers + 2, 2 * len(rows), 2 * len(rows) * per_seller
    graph = [take(size, np.int32) for size in sizes]
    shown = RuleMarket(
        buyers,
        sellers,
        demand[own_buyers],
        bid,
        channels[own_sellers],
        width[own_sellers],
        np.broadcast_to(mask.reshape(buyers, sellers) if mask.size else True, (buyers, sellers)),
        reserve.item(index),
        ask,
        start,
        given.item(2, index),
        Internal(wanted, mask.size > 0 or given.item(0, index), per_seller, *graph),
    )
    return shown, out
