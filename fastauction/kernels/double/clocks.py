"""The two clocks of `double`, which set a price per MHz and decide who remains to trade at it.

While the buyers want more MHz than the sellers can supply, the buyers' price rises until one of
them leaves. Otherwise the sellers' price falls until one of them leaves. The clocks stop when the
prices meet. Of two traders who would leave at one price, the higher index goes first.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, can_use
from ..base.optional import LINK_DEMAND, OptionalFields, demand_on, has, need_on
from ..base.reserve import meets_reserve
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .traders import Traders, ask_of, fits, order_by_ask, owner_of, without_last_owner

# A seller with room for everyone would see no buyer leave, and its price fall to the reserve. So it
# counts only for the largest demand and this share of the others,
LARGEST_SHARE = 3 / 4
REVENUE_KEPT = 31 / 32  # while the revenue at the buyers' price is within this share of its peak.
# Supply counts for up to this much more, by the share of pairs that the mask closes. A seller whom
# few buyers can use would otherwise lose those that it needs.
MASK_ALLOWANCE = 1 / 4
_ROUNDING = 1e-9  # Sums that are this close count as equal.


class Clocks(NamedTuple):
    sorter: Sorter
    by_bid: Span[int]  # The buyers who remain, highest bid per MHz first.
    by_ask: Span[int]  # The sellers, cheapest first. Those who remain come first.
    demand: Span[float]  # Per buyer: its least on the sellers who remain, or 0 once it has left.
    source: Span[int]  # Per buyer: the first place in `by_ask` that gives that demand.
    supply: Span[float]  # Per seller: the MHz that it counts for, or -1 once it has left.


@inline
def take_clocks(market: MarketView, sorter: Sorter, arena: Span[int]) -> Clocks:
    return Clocks(
        sorter,
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers, np.float64),
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.float64),
    )


@kernel
def run_clocks(
    market: MarketView, fields: OptionalFields, traders: Traders, clocks: Clocks
) -> tuple[float, Traders]:
    """Return the price, and the traders who remain. Their lists take the place of those given."""
    by_bid, by_ask = clocks.by_bid, clocks.by_ask
    low, high, buyers, sellers = market.reserve, np.inf, traders.buyers, traders.sellers
    order_by_ask(market, fields, traders, clocks.sorter, by_ask)
    for place in range(buyers):
        by_bid[place], clocks.source[traders.buyer[place]] = traders.buyer[place], sellers
    buyers = _update_demands(market, fields, clocks, buyers, sellers, low)
    _order_by_bid(market, traders, clocks)
    most, peak = _estimate_supply(market, fields, traders, clocks), 0.0
    wanted, offered, capped = _totals(fields, traders, clocks, most)

    while buyers > 0 and sellers > 0 and not is_set(market.stop):
        if buyers == 1 and high < np.inf and without_last_owner(fields, by_ask, sellers) == 0:
            # Nobody else is left to set a price for the last two.
            low = high = high if low == market.reserve else (low + high) / 2
            wanted = 0.0
        peak = max(peak, low * wanted)
        if wanted > (capped if low * wanted >= REVENUE_KEPT * peak else offered) * (1 + _ROUNDING):
            buyer = by_bid[buyers - 1]
            per_mhz = market.bid[buyer] / clocks.demand[buyer]
            low = max(low, min(per_mhz, high))
            if per_mhz >= high:
                break
            wanted -= clocks.demand[buyer]
            clocks.demand[buyer], buyers = 0.0, buyers - 1
        else:
            high = ask_of(fields, by_ask[sellers - 1])
            if high <= low:
                break
            before, sellers = sellers, without_last_owner(fields, by_ask, sellers)
            for place in range(sellers, before):
                clocks.supply[by_ask[place]] = -1.0
            buyers = _update_demands(market, fields, clocks, buyers, sellers, low)
            if has(fields, LINK_DEMAND):
                _order_by_bid(market, traders, clocks)
            wanted, offered, capped = _totals(fields, traders, clocks, most)
    return low, _those_who_remain(traders, clocks)


@kernel
def _update_demands(
    market: MarketView,
    fields: OptionalFields,
    clocks: Clocks,
    buyers: int,
    sellers: int,
    price: float,
) -> int:
    """Find new demands for the buyers whose source has left. Return how many can pay for them."""
    kept = 0
    for place in range(buyers):
        buyer = clocks.by_bid[place]
        if clocks.source[buyer] >= sellers:
            source, least = _least_demand(market, fields, clocks.by_ask, sellers, buyer)
            stays = source != NOBODY and meets_reserve(market.bid[buyer], least, price)
            clocks.source[buyer], clocks.demand[buyer] = source, least if stays else 0.0
        if clocks.demand[buyer] > 0:
            clocks.by_bid[kept] = buyer
            kept += 1
    return kept


@inline
def _least_demand(
    market: MarketView, fields: OptionalFields, by_ask: Span[int], sellers: int, buyer: int
) -> tuple[int, float]:
    source, least = NOBODY, np.inf
    for place in range(sellers):
        demand = demand_on(market, fields, buyer, by_ask[place])
        if demand < least and fits(market, fields, buyer, by_ask[place]):
            source, least = place, demand
            if least == market.demand[buyer]:
                break
    return source, least


@kernel
def _order_by_bid(market: MarketView, traders: Traders, clocks: Clocks) -> None:
    for place in range(traders.buyers):
        buyer = traders.buyer[place]
        demand = clocks.demand[buyer]
        clocks.sorter.key[place] = market.bid[buyer] / demand if demand > 0 else -1.0
    sort(clocks.sorter, traders.buyers, clocks.by_bid, market.stop)
    for place in range(traders.buyers):
        clocks.by_bid[place] = traders.buyer[clocks.by_bid[place]]


@kernel
def _estimate_supply(
    market: MarketView, fields: OptionalFields, traders: Traders, clocks: Clocks
) -> float:
    """Count for each seller the most MHz that it could sell to copies of any one buyer.

    That is less than its bandwidth if its channels are too wide for the buyers, or too few. Return
    the most that one seller should count for.
    """
    supply, wanted, largest, closed, pairs = clocks.supply, 0.0, 0.0, 0, 0
    for place in range(traders.sellers):
        supply[traders.seller[place]] = 0.0
    for row in range(traders.buyers):
        buyer = traders.buyer[row]
        wanted, largest = wanted + clocks.demand[buyer], max(largest, clocks.demand[buyer])
        if clocks.demand[buyer] > 0 and not is_set(market.stop):
            pairs += traders.sellers
            for place in range(traders.sellers):
                seller = traders.seller[place]
                closed += not can_use(market, buyer, seller)
                copies = np.floor(market.channels[seller] / need_on(market, fields, buyer, seller))
                if copies > 0:
                    sold = copies * demand_on(market, fields, buyer, seller)
                    supply[seller] = max(supply[seller], sold)
    allowance = 1 + MASK_ALLOWANCE * closed / max(pairs, 1)
    for place in range(traders.sellers):
        supply[traders.seller[place]] *= allowance
    return most_for_one_seller(wanted, largest)


@inline
def most_for_one_seller(wanted: float, largest: float) -> float:
    return largest + LARGEST_SHARE * (wanted - largest)


@inline
def _totals(
    fields: OptionalFields, traders: Traders, clocks: Clocks, most: float
) -> tuple[float, float, float]:
    """Return the MHz wanted, those offered, and those if no owner counts for over `most`."""
    wanted, offered, capped, owner, room = 0.0, 0.0, 0.0, NOBODY, 0.0
    for place in range(traders.buyers):
        wanted += clocks.demand[traders.buyer[place]]
    for place in range(traders.sellers):
        seller = traders.seller[place]
        if owner_of(fields, seller) != owner:
            owner, room = owner_of(fields, seller), most
        supply = max(clocks.supply[seller], 0.0)
        offered, capped, room = (
            offered + supply,
            capped + min(supply, room),
            max(room - supply, 0.0),
        )
    return wanted, offered, capped


@inline
def _those_who_remain(traders: Traders, clocks: Clocks) -> Traders:
    buyers, sellers = 0, 0
    for place in range(traders.buyers):
        traders.buyer[buyers] = traders.buyer[place]
        buyers += clocks.demand[traders.buyer[place]] > 0
    for place in range(traders.sellers):
        traders.seller[sellers] = traders.seller[place]
        sellers += clocks.supply[traders.seller[place]] >= 0
    return Traders(buyers, sellers, traders.buyer, traders.seller)
