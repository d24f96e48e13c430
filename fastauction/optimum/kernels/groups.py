"""Groups of sellers on whom every buyer has the same need: of one width, and without a mask."""

from typing import NamedTuple

from ...kernels.base.auction import MarketView
from ...kernels.lang.compiler import inline, kernel
from ...kernels.lang.span import Span


class Group(NamedTuple):
    """The sellers from `order[first]` up to `order[end]`, where `order` sorts them by width."""

    first: int
    end: int
    most: int  # The channels of its largest seller.
    channels: int  # Those of all its sellers.


@kernel
def group_from(market: MarketView, order: Span[int], first: int) -> Group:
    end = first + 1
    width = market.width[order[first]]
    while not market.masked and end < market.sellers and market.width[order[end]] == width:
        end += 1
    most = channels = 0
    for member in range(first, end):
        most = max(most, market.channels[order[member]])
        channels += market.channels[order[member]]
    return Group(first, end, most, channels)


@inline
def count_groups(market: MarketView, order: Span[int]) -> int:
    count = first = 0
    while first < market.sellers:
        count, first = count + 1, group_from(market, order, first).end
    return count
