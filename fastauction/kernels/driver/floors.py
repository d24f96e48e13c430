"""Asks for a mechanism that is not monotone: a mask, and a floor under each payment.

A buyer is masked out from the sellers whose ask its bid misses. That would not keep a truthful
mechanism truthful, which is what `levels` is for.
"""

from types import ModuleType

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use
from ..base.optional import OptionalFields, level_of, meets_level
from ..base.status import OK
from ..lang.compiler import numba_inline
from ..lang.span import Span, is_set, take
from .batch import Pricing
from .nested import ask_for_spare, clear_nested, has_spare, take_frame
from .payments import NONE, Result, lay_out_blocks, within_bounds


@numba_inline
def clear_market(
    mechanism: ModuleType,
    market: MarketView,
    extras: OptionalFields,
    pricing: Pricing,
    result: Result,
    arena: Span[int],
) -> int:
    buyers, sellers = market.buyers, market.sellers
    mask, sold = take(arena, buyers * sellers, np.bool_), take(arena, sellers, np.int64)
    frame = take_frame(arena, buyers)
    if not has_spare(arena):
        return ask_for_spare(arena)
    for buyer in range(buyers):
        for seller in range(sellers):
            allowed = can_use(market, buyer, seller) and meets_level(market, extras, buyer, seller)
            mask[buyer * sellers + seller] = allowed
    masked = MarketView(
        buyers,
        sellers,
        market.demand,
        market.bid,
        market.channels,
        market.width,
        buyers * sellers > 0,
        mask,
        market.reserve,
        market.stop,
    )
    status = clear_nested(mechanism, masked, pricing, frame, arena)
    if status != OK or is_set(market.stop):
        return status
    for buyer in range(pricing.start, buyers, pricing.step):
        seller, price = frame.blocks[buyer], frame.payment[buyer]
        if seller != NOBODY and pricing.rule != NONE:
            price = within_bounds(market, buyer, price, level_of(market, extras, seller))
        result.payment[buyer] = price
    if pricing.leads:
        lay_out_blocks(market, frame.blocks, sold, result)
    return OK
