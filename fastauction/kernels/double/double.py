"""The `double` mechanism, where each channel is sold once.

Each connected part of the market (`parts`) is cleared in three steps.

1. Two clocks find a price per MHz, and the traders who accept it (`clocks`).
2. The next kernel of the route, `refill`, clears those traders with that price as its reserve, and
   without their asks. That settles who wins, and what each winner pays.
3. The sellers compete for those winners, and receive at most that price (`clinching`). With a
   matrix of demands a move would change a winner's MHz, so there they simply receive the price.
"""

from ..base.auction import NOBODY, MarketView, has_room
from ..base.optional import LINK_DEMAND, OptionalFields, demand_on, has
from ..base.searching import first_at_least
from ..base.sorting import take_sorter
from ..base.status import OK
from ..driver.calls import Request, Result, clear_nested, inner, lack_of_room, take_result
from ..driver.payments import lay_out_blocks
from ..lang.compiler import inline, numba_inline
from ..lang.span import Span, is_set
from .clinching import clinch, take_clinching
from .clocks import run_clocks, take_clocks
from .parts import find_parts, take_parts, traders_of
from .traders import Traders, market_of, no_trade, settle_both_sides, take_selection

PRICES_ALL = True


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    parts, sorter = take_parts(market, arena), take_sorter(market, arena)
    clocks, clinching = take_clocks(market, sorter, arena), take_clinching(market, sorter, arena)
    selection, cleared = take_selection(market, fields, arena), take_result(market, arena)
    if not has_room(arena):
        return lack_of_room(arena)
    no_trade(market, result)
    find_parts(market, fields, parts)
    for part in range(market.sellers):
        if is_set(market.stop):
            return OK
        if parts.of_seller[part] != part:
            continue
        price, traders = run_clocks(market, fields, traders_of(market, parts, part), clocks)
        if traders.buyers == 0 or traders.sellers == 0:
            continue
        nested, links = market_of(market, fields, traders, price, selection)
        status = clear_nested(_request_for(market, traders, request), nested, links, cleared, arena)
        if status != OK or is_set(market.stop):
            return status
        for place in range(traders.buyers):
            if cleared.seller[place] != NOBODY:
                buyer, seller = traders.buyer[place], traders.seller[cleared.seller[place]]
                result.seller[buyer], result.payment[buyer] = seller, cleared.payment[place]
                if has(fields, LINK_DEMAND):
                    result.receipts[seller] += price * demand_on(market, fields, buyer, seller)
        if not has(fields, LINK_DEMAND):
            clinch(market, fields, traders, price, clinching, result)
    lay_out_blocks(market, fields, result.seller, sorter.spare, result)
    settle_both_sides(market, fields, request, result)
    return OK


@inline
def _request_for(market: MarketView, traders: Traders, request: Request) -> Request:
    """Ask for every price, unless only one buyer's is wanted, as in an audit."""
    if request.step < market.buyers:
        return inner(request, request.rule, 0, 1)
    place = first_at_least(traders.buyer, 0, traders.buyers, request.start)
    return inner(request, request.rule, place, request.step)
