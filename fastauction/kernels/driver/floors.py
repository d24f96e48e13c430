"""Asks for a mechanism that is not monotone: a mask, and a floor under each payment.

A buyer is masked out from the sellers whose ask its bid misses. That would not keep a truthful
mechanism truthful, which is what `levels` is for.
"""

import numpy as np

from ..base.auction import MarketView, can_use, has_room
from ..base.optional import ASK, OptionalFields, meets_floor, with_given
from ..base.status import OK
from ..lang.compiler import numba_inline
from ..lang.span import Span, is_set, take
from .calls import Request, Result, clear_nested, lack_of_room
from .payments import settle


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    buyers, sellers, demand, bid, channels, width, _, _, reserve, stop = market
    mask = take(arena, buyers * sellers, np.bool_)
    if not has_room(arena):
        return lack_of_room(arena)
    for buyer in range(buyers):
        for seller in range(sellers):
            allowed = can_use(market, buyer, seller) and meets_floor(market, fields, buyer, seller)
            mask[buyer * sellers + seller] = allowed
    masked = MarketView(
        buyers, sellers, demand, bid, channels, width, buyers * sellers > 0, mask, reserve, stop
    )
    status = clear_nested(request, masked, with_given(fields, ~ASK), result, arena)
    if status == OK and not is_set(stop):
        settle(market, fields, request, result)
    return status
