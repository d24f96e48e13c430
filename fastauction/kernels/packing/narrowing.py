"""Shrink a large knapsack to the items near its margin, in linear time.

Put a price on a channel, and call an item's bid less the price of its need its surplus. A set that
fits in c channels then bids at most

    price x c + the sum of all positive surpluses,

and less by the size of the surplus of each item that it holds at a loss or leaves out at a gain. If
that alone takes it below a set that is known to fit, every best set decides that item the other
way. Such an item is dropped, or else settled: its channels are set aside and its need becomes 0.
A settled item stays in the table, so that the sums, and with them the ties, are the same as in the
full table, to the last bit.
"""

from ..lang.compiler import inline, kernel
from ..lang.span import Span
from .shortlist import Shortlist
from .tables import KnapsackTable

LARGE = 2**15  # Items x channels. A smaller table is filled faster than it is narrowed.
_MARGIN = 1e-7  # Above the rounding of a sum of as many bids as a market can have.
# Any price and any filling give a valid bound, so the searches for good ones may give up.
_MOST_FILLS = 6
_MOST_PIVOTS = 64


@kernel
def narrow(shortlist: Shortlist, items: int, capacity: int, less: int) -> tuple[int, int]:
    """Keep what the best sets within `capacity` and within `less` channels may hold.

    Return how many items remain, and the channels of those that are settled in both.
    """
    table, per_channel = shortlist.table, shortlist.unserved.sorter.key
    for item in range(items):
        per_channel[item] = table.bid[item] / table.need[item]
    price, slack = other_price, other_slack = _price_and_slack(table, per_channel, items, less)
    if less < capacity:
        price, slack = _price_and_slack(table, per_channel, items, capacity)
    kept, settled = 0, 0
    for item in range(items):
        need, bid = table.need[item], table.bid[item]
        surplus, other_surplus = bid - price * need, bid - other_price * need
        in_both = (surplus > slack) & (other_surplus > other_slack) & (need <= less)
        table.need[kept], table.bid[kept] = 0 if in_both else need, bid
        shortlist.place[kept] = shortlist.place[item]
        settled += need if in_both else 0
        kept += (surplus >= -slack) | ((other_surplus >= -other_slack) & (need <= less))
    return _without_misfits(shortlist, kept, capacity - settled), settled


@inline
def _without_misfits(shortlist: Shortlist, items: int, capacity: int) -> int:
    table, kept = shortlist.table, 0
    for item in range(items):
        table.need[kept], table.bid[kept] = table.need[item], table.bid[item]
        shortlist.place[kept] = shortlist.place[item]
        kept += table.need[item] <= capacity
    return kept


@kernel
def _price_and_slack(
    table: KnapsackTable, per_channel: Span[float], items: int, channels: int
) -> tuple[float, float]:
    """Fill the channels by bid per channel. Return the price at which they first run short, and
    how far its bound lies above that filling."""
    price, ceiling, room, filled = 0.0, float("inf"), channels, 0.0
    for _ in range(_MOST_FILLS):
        count = 0
        for item in range(items):
            table.chosen[count] = item
            count += (per_channel[item] < ceiling) & (table.need[item] <= room)
        ceiling, room, bids = _fill_to_margin(table, per_channel, count, room)
        price, filled = max(price, ceiling), filled + bids
        if ceiling == 0 or room == 0:
            break
    bound = price * channels
    for item in range(items):
        surplus = table.bid[item] - price * table.need[item]
        bound += max(surplus, 0.0) if table.need[item] <= channels else 0.0
    return price, bound * (1 + _MARGIN) - filled


@inline
def _fill_to_margin(
    table: KnapsackTable, per_channel: Span[float], count: int, room: int
) -> tuple[float, int, float]:
    """Take the items listed in `table.chosen`, best first, until some do not fit (quickselect).

    Return their bid per channel, or 0 if all fit; the channels left; and the bids taken.
    """
    listed, margin, filled = table.chosen, 0.0, 0.0
    for _ in range(_MOST_PIVOTS):
        if count == 0:
            return margin, room, filled
        pivot, needs, bids = per_channel[listed[count // 2]], 0, 0.0
        for entry in range(count):
            item = listed[entry]
            taken = per_channel[item] >= pivot
            needs, bids = needs + table.need[item] * taken, bids + table.bid[item] * taken
        fits, kept = needs <= room, 0
        for entry in range(count):
            item = listed[kept] = listed[entry]
            kept += per_channel[item] < pivot if fits else per_channel[item] > pivot
        count = kept
        if fits:
            room, filled = room - needs, filled + bids
        else:
            margin = pivot
    return margin, room, filled
