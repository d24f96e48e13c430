"""The kernel behind `fastauction.jit`: check a caller's own arrays, clear, and copy back.

The arrays may have any stride and numeric type, so they are copied into the workspace. There they
are a market for the very kernels that `clear` runs: their cached code is linked in, and the
mechanism is not compiled a second time. Numba drops each branch that the arguments' types rule out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import limits, status
from ..base.auction import has_room, open_arena
from ..base.optional import OWNER, no_fields
from ..lang.span import span_of, take
from .calls import PROGRESS_WORDS, ROUTE_WORDS, Request, clear_nested, take_result
from .copying import (
    copy_fields,
    copy_market,
    copy_receipts,
    copy_result,
    copy_rounds,
    fields_agree,
    has_shape,
    take_fields,
    take_market,
)
from .free_runs import clear_free_runs
from .linking import check_types, link_route


def embedded_words(buyers: int, sellers: int, conflicts: int, links: bool) -> int:
    """Bound the words of a workspace, but for the `large_scratch` of its route."""
    masks = 2 * (buyers * sellers // 8)  # Asks take a second one.
    return 48 * (buyers + sellers) + 2048 + masks + 10 * conflicts + 2 * buyers * sellers * links


def embedded_function(router: int, two_sided: bool) -> Callable[..., int]:
    """Return the function to compile, for a key of `linking.ROUTERS`."""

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
        occupied: Any = None,
        seller_revenue: Any = None,
        arrival: Any = None,
        duration: Any = None,
        deadline: Any = None,
        round: Any = None,
    ) -> int:
        optional = ask, conflicts, occupied, arrival, duration, deadline
        outputs = seller, granted, first_channel, payment, seller_revenue, round
        check_types((demand, bid, channels, width, eligible, *optional, *outputs, workspace))
        buyers, sellers = len(demand), len(channels)
        if not (has_shape(demand, buyers, sellers) and has_shape(bid, buyers, sellers)):
            return status.BAD_SHAPE
        if len(width) != sellers or not has_shape(eligible, buyers, sellers):
            return status.BAD_SHAPE
        if buyers > limits.MAX_BUYERS or sellers > limits.MAX_SELLERS:
            return status.TOO_LARGE
        if min(len(seller), len(granted), len(first_channel), len(payment)) < buyers:
            return status.BUFFER_TOO_SMALL
        if seller_revenue is not None and len(seller_revenue) < sellers:
            return status.BUFFER_TOO_SMALL
        if round is not None and len(round) < buyers:
            return status.BUFFER_TOO_SMALL
        if len(workspace) < 2:
            return status.WORKSPACE_TOO_SMALL

        arena = span_of(workspace)
        open_arena(arena, len(workspace))
        market = take_market(arena, buyers, sellers, eligible is not None, np.float64(reserve))
        result, progress = take_result(market, arena), take(arena, PROGRESS_WORDS, np.float64)
        words = take(arena, 1 + ROUTE_WORDS, np.int64)
        if not has_room(arena):
            return status.WORKSPACE_TOO_SMALL
        code = copy_market(market, demand, bid, channels, width, eligible)
        fields = no_fields(arena)
        if (
            demand.ndim == 2
            or bid.ndim == 2
            or ask is not None
            or conflicts is not None
            or round is not None
        ):
            times = arrival, duration, deadline
            code = fields_agree(market, demand, bid, ask, conflicts, *times) or code
            fields = take_fields(market, arena, demand, bid, ask, conflicts, *times)
            if code == status.OK and not has_room(arena):
                return status.WORKSPACE_TOO_SMALL
            code = code or copy_fields(market, fields, demand, bid, ask, conflicts, *times)
        if code != status.OK:
            return code

        link_route(
            router, words, fields.given | OWNER * (occupied is not None), demand, bid, optional
        )
        request = Request(words[0], 0, 1, False, progress, words, 1)
        if occupied is None:
            code = clear_nested(request, market, fields, result, arena)
        else:
            code = clear_free_runs(request, market, fields, occupied, result, arena)
        if code == status.OK:
            copy_result(buyers, result, seller, granted, first_channel, payment)
            if seller_revenue is not None:
                copy_receipts(market, request.rule, two_sided, result, seller_revenue)
            if round is not None:
                copy_rounds(market, fields, result, round)
        return code

    return clear
