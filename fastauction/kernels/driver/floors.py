"""Asks for a mechanism that is not monotone: a mask, and a floor under each payment.

A buyer is masked out from the sellers whose ask its bid misses. That would not keep a truthful
mechanism truthful, which is what `levels` is for.
"""

from types import ModuleType

import numpy as np

from ..base.auction import NOBODY, Market, can_use
from ..base.extras import Extras, level_of, meets_level
from ..base.status import OK
from ..lang.compiler import spliced
from ..lang.span import Span, is_set, take
from .batch import Pricing
from .nested import ask_for_spare, carve_frame, clear_nested, has_spare
from .payments import NONE, Result, lay_out_blocks, within_bounds


@spliced
def clear_market(
    mechanism: ModuleType,
    market: Market,
    extras: Extras,
    pricing: Pricing,
    result: Result,
    arena: Span,
) -> int:
    buyers, sellers = market.buyers, market.sellers
    mask, sold = take(arena, buyers * sellers, np.bool_), take(arena, sellers, np.int64)
    frame = carve_frame(arena, buyers)
    if not has_spare(arena):
        return ask_for_spare(arena)
    for buyer in range(buyers):
        for seller in range(sellers):
            allowed = can_use(market, buyer, seller) and meets_level(market, extras, buyer, seller)
            mask[buyer * sellers + seller] = allowed
    masked = Market(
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
