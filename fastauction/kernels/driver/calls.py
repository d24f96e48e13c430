"""Clearing kernels, and the one way to call them.

A clearing kernel is a module with a function

    clear_market(market, fields, request, result, arena) -> status

It takes its scratch space from the arena, and returns `lack_of_room(arena)` unless all of that is
there. It writes every buyer's block to `result`, and the payments that `request` asks for, through
`payments.settle`. Once `market.stop` is set it may return OK with any result.

A route is a list of clearing kernels. The batch loop and `jit` call the first one, and each may
clear markets of its own making with the next one, all through `clear_nested`.
"""

import functools
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..base.auction import REFUSED, MarketView
from ..base.optional import OptionalFields
from ..base.status import OK, TOO_LARGE, WORKSPACE_TOO_SMALL
from ..lang.compiler import entry, inline
from ..lang.span import Span, take
from .addresses import call_compiled, load

ROUTE_WORDS = 10
# The places in `Request.progress`: how many buyers were priced, the index of the market being
# cleared, and for a user's rule the buyer whose bid is changed, or NOBODY, and that bid.
PRICED, MARKET, CHANGED_BUYER, CHANGED_BID = range(4)
PROGRESS_WORDS = 4


class Request(NamedTuple):
    """A payment rule, and which buyers to price: threads share them out, and an audit needs one."""

    rule: int
    start: int
    step: int
    counted: bool  # Whether the buyers priced count as progress.
    progress: Span[float]
    route: Span[int]  # The addresses of the kernels that are left. Zeros follow them.
    depth: int  # The place of the next one.


class Result(NamedTuple):
    seller: Span[int]  # Per buyer.
    channels: Span[int]
    first_channel: Span[int]
    payment: Span[float]
    round: Span[int]  # Written only on a market with times.
    receipts: Span[float]  # Per seller. Written only by a two-sided mechanism.


class Call(NamedTuple):
    market: MarketView
    fields: OptionalFields
    request: Request
    result: Result
    arena: Span[int]


@inline
def take_result(market: MarketView, arena: Span[int]) -> Result:
    """Take the result for a nested market, which may have fewer buyers or sellers than this one."""
    return Result(
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.float64),
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.float64),
    )


@inline
def lack_of_room(arena: Span[int]) -> int:
    """Return the status for an arena without room. `arena[0]` is then the size to try."""
    return TOO_LARGE if arena[0] >= REFUSED else WORKSPACE_TOO_SMALL


@inline
def inner(request: Request, rule: int, start: int, step: int) -> Request:
    """Return another request for the same route, which does not count as progress."""
    return Request(rule, start, step, False, request.progress, request.route, request.depth)


@inline
def count_priced(request: Request) -> None:
    request.progress[PRICED] += request.counted


@inline
def clear_nested(
    request: Request, market: MarketView, fields: OptionalFields, result: Result, arena: Span[int]
) -> int:
    """Clear a market with the next kernel of the route, in what is left of the arena."""
    rule, start, step, counted, progress, route, depth = request
    taken, rest = arena[0], Request(rule, start, step, counted, progress, route, depth + 1)
    status = call_compiled(route[depth], Call(market, fields, rest, result, arena))
    if status == OK:
        arena[0] = taken
    return status


@functools.cache
def clearing_kernel(module: ModuleType) -> Any:
    """Return a module's `clear_market` as a cached function for `clear_nested`."""

    def clear(address: int) -> int:
        if not address:
            return OK
        market, fields, request, result, arena = load(address, Call)
        return module.clear_market(market, fields, request, result, arena)

    return entry(clear, variant_of(module))


def variant_of(module: ModuleType) -> str:
    return "_".join(module.__name__.split(".")[-2:])
