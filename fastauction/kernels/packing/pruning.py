"""Drop the items of a wide knapsack that no best set can hold.

For any price per channel, a set that fits in c channels bids at most

    price x c + the sum, over all items, of max(0, bid - price x need),

and less by price x need - bid for each of its items where that is positive. An item goes if this
leaves it short of a set that is known to fit. The table then gives the same sum and the same set.
"""

from ..base.sorting import sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span
from .shortlist import Shortlist
from .tables import Packing

WIDE = 1024  # A narrower table is filled faster than its items are sorted.
_MARGIN = 1e-6  # Far above the rounding of the sums.


@kernel
def prune(
    shortlist: Shortlist, packing: Packing, items: int, capacity: int, less: int, stop: Span
) -> int:
    """Keep what matters within `capacity` channels or within `less`. Return how many items."""
    sorter, order = shortlist.unserved.sorter, packing.chosen
    for item in range(items):
        sorter.key[item] = packing.bid[item] / packing.need[item]
    sort(sorter, items, order, stop)
    price, slack = _price_and_slack(packing, order, items, capacity)
    other_price, other_slack = _price_and_slack(packing, order, items, less)
    kept = 0
    for item in range(items):
        need, bid = packing.need[item], packing.bid[item]
        packing.need[kept], packing.bid[kept] = need, bid
        shortlist.place[kept] = shortlist.place[item]
        matters_in_less = need <= less and other_price * need - bid <= other_slack
        kept += price * need - bid <= slack or matters_in_less
    return kept


@inline
def _price_and_slack(
    packing: Packing, order: Span, items: int, channels: int
) -> tuple[float, float]:
    """Fill the channels by bid per channel. Return the price at which they first run short, and
    how far its bound lies above that filling."""
    price, filled, room = 0.0, 0.0, channels
    for rank in range(items):
        need, bid = packing.need[order[rank]], packing.bid[order[rank]]
        if need <= room:
            filled, room = filled + bid, room - need
        elif need <= channels:
            price = max(price, bid / need)
    bound = price * channels
    for item in range(items):
        if packing.need[item] <= channels:
            bound += max(packing.bid[item] - price * packing.need[item], 0.0)
    return price, bound * (1 + _MARGIN) - filled
