"""Each seller's open links, highest rate first and then by buyer, for `hybrid`."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, MarketView
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set, take
from .table import Links, link_of


class Columns(NamedTuple):
    buyer: Span[int]  # Per entry. A seller's entries begin at `seller * buyers`.
    need: Span[int]
    end: Span[int]  # Per seller.
    order: Span[int]


@kernel
def take_columns(market: MarketView, arena: Span[int]) -> Columns:
    return Columns(
        take(arena, market.buyers * market.sellers, np.int32),
        take(arena, market.buyers * market.sellers, np.int32),
        take(arena, market.sellers, np.int64),
        take(arena, market.buyers, np.int64),
    )


@inline
def first_entry(market: MarketView, seller: int) -> int:
    return seller * market.buyers


@kernel
def sort_columns(market: MarketView, links: Links, sorter: Sorter, columns: Columns) -> None:
    for seller in range(market.sellers):
        if is_set(market.stop):
            return
        count, first = 0, first_entry(market, seller)
        for buyer in range(market.buyers):
            link = link_of(market, buyer, seller)
            sorter.key[buyer] = links.rate[link] if links.need[link] != NEVER else -1.0
            count += int(links.need[link] != NEVER)
        sort(sorter, market.buyers, columns.order, market.stop)
        for place in range(count):
            buyer = columns.order[place]
            columns.buyer[first + place] = buyer
            columns.need[first + place] = links.need[link_of(market, buyer, seller)]
        columns.end[seller] = first + count
