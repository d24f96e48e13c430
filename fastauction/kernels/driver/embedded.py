"""The kernel behind `fastauction.jit`: check a caller's own arrays, clear, and copy back.

The arrays may have any stride and numeric type, so they are copied into the workspace. There they
are a market for the very kernels that `clear` runs: their cached code is linked in, and the
mechanism is not compiled a second time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import limits, status
from ..base.auction import has_room, open_arena
from ..lang.span import span_of, take
from .calls import PROGRESS_WORDS, ROUTE_WORDS, Request, clear_nested, take_result
from .copying import copy_fields, copy_market, copy_out, shapes_agree, take_fields, take_market
from .linking import check_types, link_route


def embedded_words(buyers: int, sellers: int, conflicts: int) -> int:
    """Bound the words of a workspace, but for the `large_scratch` of mechanisms."""
    masks = 2 * (buyers * sellers // 8)  # Asks take a second one.
    return 48 * (buyers + sellers) + 2048 + masks + 10 * conflicts


def embedded_function(router: int, rule: int) -> Callable[..., int]:
    """Return the function to compile, for a key of `linking.ROUTERS` and a payment rule."""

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
        check_types(eligible, (seller, granted, first_channel), payment, workspace, ask, conflicts)
        buyers, sellers = len(demand), len(channels)
        if not shapes_agree(buyers, sellers, bid, width, eligible, ask, conflicts):
            return status.BAD_SHAPE
        if buyers > limits.MAX_BUYERS or sellers > limits.MAX_SELLERS:
            return status.TOO_LARGE
        if min(len(seller), len(granted), len(first_channel), len(payment)) < buyers:
            return status.BUFFER_TOO_SMALL
        if len(workspace) < 2:
            return status.WORKSPACE_TOO_SMALL

        arena = span_of(workspace)
        open_arena(arena, len(workspace))
        market = take_market(arena, buyers, sellers, eligible is not None, np.float64(reserve))
        fields, result = take_fields(arena, ask, conflicts), take_result(market, arena)
        progress = take(arena, PROGRESS_WORDS, np.float64)
        route = take(arena, ROUTE_WORDS, np.int64)
        if not has_room(arena):
            return status.WORKSPACE_TOO_SMALL
        code = copy_market(market, demand, bid, channels, width, eligible)
        code = code or copy_fields(market, fields, ask, conflicts)
        if code != status.OK:
            return code

        link_route(router, route, fields.given, ask, conflicts)
        request = Request(rule, 0, 1, False, progress, route, 0)
        code = clear_nested(request, market, fields, result, arena)
        if code == status.OK:
            copy_out(buyers, result, seller, granted, first_channel, payment)
        return code

    return clear
