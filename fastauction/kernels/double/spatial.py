"""The `double` mechanism with conflicts, where several buyers may share the cost of one MHz.

Each buyer has a price per MHz, which only rises. The sellers have one price, which only falls. In
each round the next kernel of the route places the buyers who remain, with their prices for bids.

- If some are left without a block, their prices rise, so that they come earlier next time.
- If one seller serves nearly all of them, every price rises, as `clocks` explains.
- Otherwise the sellers' price falls to the revenue per MHz in use. If no seller leaves, everyone
  trades at these prices.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room, takes_part
from ..base.limits import MAX_CHANNELS
from ..base.optional import CONFLICTS, LINK_DEMAND, OptionalFields, demand_on, with_given
from ..base.sorting import Sorter, sort, take_sorter
from ..base.status import OK
from ..driver.calls import Request, Result, clear_nested, inner, lack_of_room
from ..driver.payments import NONE
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, take
from .clocks import REVENUE_KEPT, most_for_one_seller
from .traders import (
    Traders,
    ask_of,
    fits,
    order_by_ask,
    settle_both_sides,
    without_last_owner,
)

PRICES_ALL = True
STEP = 1 / 8  # Prices rise by at most this share. It doubles after a round in which nobody leaves.
# In a round, at most one in so many leaves, rounded up: of the buyers without a block, of all
# buyers when every price rises, and of the sellers.
OF_UNPLACED, OF_ALL_BUYERS, OF_SELLERS = 4, 32, 16
_LARGEST_RISE = 2.0**64  # Keeps prices finite.
_ROUNDING = 1e-12


class Auction(NamedTuple):
    sorter: Sorter
    order: Span[int]  # For the result of a sort.
    price: Span[float]  # Per buyer, for a MHz of its least demand. It is 0 until prices first rise.
    offer: Span[float]  # Per buyer: its bid in the next round, or 0 once it has left.
    source: Span[int]  # Per buyer: the first place in `by_ask` of a seller that it fits.
    by_ask: Span[int]  # The sellers whom some buyer fits, cheapest first.
    channels: Span[int]  # Per seller, or 0 once it has left.
    used: Span[float]  # Per seller: MHz in use.
    served: Span[float]  # Per seller: the least demands of its buyers, which may overlap.


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    auction = _take_auction(market, arena)
    if not has_room(arena):
        return lack_of_room(arena)
    sellers, most = _open(market, fields, auction)
    offers = _with_offers(market, auction)
    placing, kept = inner(request, NONE, 0, 1), with_given(fields, CONFLICTS | LINK_DEMAND)
    high, peak, step, risen = np.inf, 0.0, STEP, False
    while True:
        status = clear_nested(placing, offers, kept, result, arena)
        if status != OK or is_set(market.stop):
            return status
        buyers, unplaced = _count(market, auction, result)
        if unplaced:
            leaving, rise = _share(unplaced, OF_UNPLACED), 1 + step
        else:
            per_mhz = _revenue_per_mhz(market, fields, auction, result)
            peak = max(peak, per_mhz)
            limit = most if per_mhz >= REVENUE_KEPT * peak else np.inf
            limit = 0.0 if buyers == 1 and high < np.inf else limit
            if not (per_mhz < high and _is_dominated(fields, auction, sellers, limit)):
                high = min(high, per_mhz)
                if buyers == 0 or ask_of(fields, auction.by_ask[sellers - 1]) <= high:
                    break
                sellers, high = _drop_sellers(market, fields, auction, sellers, high)
                continue
            leaving, rise = _share(buyers, OF_ALL_BUYERS), high / per_mhz * (1 + _ROUNDING)
        if risen:
            left = _raise_prices(market, auction, result, unplaced > 0, leaving, rise)
            step = STEP if left else 2 * step
        else:
            _set_first_price(market, auction, high)
            risen = True

    for buyer in range(market.buyers):
        result.payment[buyer] = auction.price[buyer] * market.demand[buyer]
    for seller in range(market.sellers):
        result.receipts[seller] = high * auction.used[seller]
    settle_both_sides(market, fields, request, result)
    return OK


@inline
def _take_auction(market: MarketView, arena: Span[int]) -> Auction:
    return Auction(
        take_sorter(market, arena),
        take(arena, max(market.buyers, market.sellers), np.int64),
        take(arena, market.buyers, np.float64),
        take(arena, market.buyers, np.float64),
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.int64),
        take(arena, market.sellers, np.float64),
        take(arena, market.sellers, np.float64),
    )


@inline
def _with_offers(market: MarketView, auction: Auction) -> MarketView:
    buyers, sellers, demand, _, _, width, masked, eligible, reserve, stop = market
    bid, channels = auction.offer, auction.channels
    return MarketView(
        buyers, sellers, demand, bid, channels, width, masked, eligible, reserve, stop
    )


@kernel
def _open(market: MarketView, fields: OptionalFields, auction: Auction) -> tuple[int, float]:
    """Return how many sellers take part, and the most MHz that one of them may serve at first."""
    sellers, wanted, largest = 0, 0.0, 0.0
    for seller in range(market.sellers):
        buyer = 0
        while buyer < market.buyers and not _can_trade(market, fields, buyer, seller):
            buyer += 1
        auction.channels[seller], auction.order[sellers] = market.channels[seller], seller
        sellers += buyer < market.buyers
    listed = Traders(0, sellers, auction.order, auction.order)
    order_by_ask(market, fields, listed, auction.sorter, auction.by_ask)
    for buyer in range(market.buyers):
        place = 0
        while place < sellers and not _can_trade(market, fields, buyer, auction.by_ask[place]):
            place += 1
        auction.source[buyer], auction.price[buyer], auction.offer[buyer] = place, 0.0, 0.0
        if place < sellers:
            demand = market.demand[buyer]
            auction.price[buyer] = market.reserve
            auction.offer[buyer] = demand * (market.reserve if market.reserve > 0 else 1.0)
            wanted, largest = wanted + demand, max(largest, demand)
    return sellers, most_for_one_seller(wanted, largest)


@inline
def _can_trade(market: MarketView, fields: OptionalFields, buyer: int, seller: int) -> bool:
    has_price = market.bid[buyer] / market.demand[buyer] > 0
    return has_price and takes_part(market, buyer) and fits(market, fields, buyer, seller)


@inline
def _share(count: int, one_in: int) -> int:
    return (count + one_in - 1) // one_in


@kernel
def _count(market: MarketView, auction: Auction, result: Result) -> tuple[int, int]:
    """Return how many buyers remain, and how many of those have no block."""
    buyers, unplaced = 0, 0
    for buyer in range(market.buyers):
        buyers += auction.offer[buyer] > 0
        unplaced += auction.offer[buyer] > 0 and result.seller[buyer] == NOBODY
    return buyers, unplaced


@kernel
def _revenue_per_mhz(
    market: MarketView, fields: OptionalFields, auction: Auction, result: Result
) -> float:
    """Write `used` and `served`, and return the revenue at the present prices per MHz in use."""
    revenue, used = 0.0, 0.0
    for seller in range(market.sellers):
        auction.used[seller], auction.served[seller] = 0.0, 0.0
    for buyer in range(market.buyers):
        seller = result.seller[buyer]
        auction.sorter.key[buyer] = -(seller * (MAX_CHANNELS + 1) + result.first_channel[buyer])
        if seller != NOBODY:
            revenue += auction.price[buyer] * market.demand[buyer]
            auction.served[seller] += market.demand[buyer]
    sort(auction.sorter, market.buyers, auction.order, market.stop)
    last, covered = NOBODY, 0.0
    for place in range(market.buyers):
        buyer = auction.order[place]
        seller = result.seller[buyer]
        if seller != NOBODY:
            low = result.first_channel[buyer] * market.width[seller]
            demand, covered = demand_on(market, fields, buyer, seller), covered * (seller == last)
            added = max(demand - max(covered - low, 0.0), 0.0)
            auction.used[seller] += added
            last, covered, used = seller, max(covered, low + demand), used + added
    return revenue / used if used > 0 else 0.0


@kernel
def _is_dominated(fields: OptionalFields, auction: Auction, sellers: int, most: float) -> bool:
    """Say whether every owner who remains has buyers, and one of them serves over `most` MHz."""
    dominated = False
    while sellers > 0:
        served, before = 0.0, sellers
        sellers = without_last_owner(fields, auction.by_ask, sellers)
        for place in range(sellers, before):
            served += auction.served[auction.by_ask[place]]
        if served == 0:
            return False
        dominated |= served > most
    return dominated


@kernel
def _drop_sellers(
    market: MarketView, fields: OptionalFields, auction: Auction, sellers: int, target: float
) -> tuple[int, float]:
    """Lower the sellers' price toward `target`. Return how many remain, and the price reached."""
    high, before = target, sellers
    while sellers > before - _share(before, OF_SELLERS):
        high = ask_of(fields, auction.by_ask[sellers - 1])
        if high <= target:
            break
        sellers = without_last_owner(fields, auction.by_ask, sellers)
    for place in range(sellers, before):
        auction.channels[auction.by_ask[place]] = 0
    for buyer in range(market.buyers):
        auction.offer[buyer] *= auction.source[buyer] < sellers
    return sellers, max(high, target)


@kernel
def _set_first_price(market: MarketView, auction: Auction, high: float) -> None:
    """Raise every price until one buyer leaves, or up to the sellers' price."""
    lowest, level = NOBODY, high
    for buyer in range(market.buyers - 1, -1, -1):
        if auction.offer[buyer] > 0 and market.bid[buyer] / market.demand[buyer] < level:
            lowest, level = buyer, market.bid[buyer] / market.demand[buyer]
    for buyer in range(market.buyers):
        _set_price(market, auction, buyer, max(level, market.reserve))
    if lowest != NOBODY:
        auction.offer[lowest] = 0.0


@kernel
def _raise_prices(
    market: MarketView, auction: Auction, result: Result, unplaced: bool, leaving: int, rise: float
) -> int:
    """Multiply the prices of the unplaced buyers, or of all, by `rise`, or until so many leave.

    Return how many left.
    """
    room, rise, left = auction.sorter.key, min(rise, _LARGEST_RISE), 0
    for buyer in range(market.buyers):
        room[buyer] = np.inf
        if _is_raised(auction, result, unplaced, buyer):
            room[buyer] = market.bid[buyer] / market.demand[buyer] / auction.price[buyer]
    sort(auction.sorter, market.buyers, auction.order, market.stop)
    while left < leaving and room[auction.order[market.buyers - 1 - left]] < rise:
        left += 1
        auction.offer[auction.order[market.buyers - left]] = 0.0
    if left == leaving:
        rise = max(room[auction.order[market.buyers - left]], 1.0)
    for buyer in range(market.buyers):
        if _is_raised(auction, result, unplaced, buyer):
            _set_price(market, auction, buyer, auction.price[buyer] * rise)
    return left


@inline
def _is_raised(auction: Auction, result: Result, unplaced: bool, buyer: int) -> bool:
    return auction.offer[buyer] > 0 and (result.seller[buyer] == NOBODY or not unplaced)


@inline
def _set_price(market: MarketView, auction: Auction, buyer: int, price: float) -> None:
    if auction.offer[buyer] > 0:
        auction.price[buyer], auction.offer[buyer] = price, price * market.demand[buyer]
