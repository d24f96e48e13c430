"""The two ways into a kernel over rounds: from the start of a market, or in the middle of a run.

Such a kernel takes a `RoundsCall`, and keeps nothing between calls. `clear_market` comes before it
on every route, and gives it an empty history. An exchange enters through `clear_from` instead.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room, open_arena
from ..base.optional import TIMES, OptionalFields, has
from ..base.status import OK
from ..driver.addresses import call_compiled
from ..driver.calls import ROUTE_WORDS, Call, Request, Result, lack_of_room
from ..driver.chunks import fields_at, market_at
from ..driver.payments import CRITICAL
from ..lang.compiler import entry, inline, numba_inline
from ..lang.span import Span, part, span_of, take
from .leases import Leases, channel_at, clear_leases, seller_of, take_leases
from .requests import NO_ROUND


class History(NamedTuple):
    """The rounds to clear, and what came before them."""

    first_round: int
    last_round: int
    recalls: int  # Those in force in the first round, and later ones.
    leases: Leases  # As they stand before the first round. The kernel adds the new ones.
    priced: Span[bool]  # Per buyer: whether to find its critical bid, should it win now.


class RoundsCall(NamedTuple):
    call: Call
    history: History


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    leases, priced = take_leases(market.buyers, arena), take(arena, market.buyers, np.bool_)
    if not has_room(arena):
        return lack_of_room(arena)
    clear_leases(leases, market.buyers)
    rule, start, step, counted, progress, route, depth = request
    for buyer in range(market.buyers):
        priced[buyer] = rule == CRITICAL and buyer >= start and (buyer - start) % step == 0
    rest = Request(rule, start, step, counted, progress, route, depth + 1)
    history = History(0, NO_ROUND - 1, 0, leases, priced)
    return call_compiled(
        route[depth], RoundsCall(Call(market, fields, rest, result, arena), history)
    )


@entry
def clear_from(
    rounds: tuple[int, int],
    leases: Any,
    priced: Any,
    markets: Any,
    optional: Any,
    task: tuple[int, int, int, int, int],
    routes: Any,
    outputs: Any,
    stop: Any,
    progress: Any,
    memory: Any,
) -> int:
    """Like `clear_markets` for one market. `leases` has a row per field of `Leases`."""
    first, last, rule, start, step = task
    if first == last:
        return OK
    market, fields = market_at(markets, 0, span_of(stop)), fields_at(markets, optional, 0)
    route, arena = part(span_of(routes), fields.given * ROUTE_WORDS, ROUTE_WORDS), span_of(memory)
    open_arena(arena, len(memory))
    blocks, payment, _, began, receipts = outputs
    result = Result(
        _row(blocks, 0),
        _row(blocks, 1),
        _row(blocks, 2),
        span_of(payment),
        span_of(began),
        span_of(receipts),
    )
    request = Request(rule, start, step, False, span_of(progress), route, 2)
    held = Leases(_row(leases, 0), _row(leases, 1), _row(leases, 2), _row(leases, 3))
    history = History(rounds[0], rounds[1], leases.shape[1] - market.buyers, held, span_of(priced))
    return call_compiled(
        route[1], RoundsCall(Call(market, fields, request, result, arena), history)
    )


@inline
def _row(table: Any, index: int) -> Span[int]:
    return part(span_of(table), index * table.shape[1], table.shape[1])


@inline
def record_leases(call: Call, leases: Leases) -> None:
    result = call.result
    for buyer in range(call.market.buyers):
        result.seller[buyer] = seller_of(leases, buyer)
        won = result.seller[buyer] != NOBODY
        result.first_channel[buyer] = channel_at(leases.position[buyer]) if won else NOBODY
        result.channels[buyer] = leases.channels[buyer] if won else 0
        if has(call.fields, TIMES):
            result.round[buyer] = leases.begin[buyer] if won else NOBODY
