"""A queue of links: highest rate first, then by buyer, then by place in the buyer's row.

Most of its links are known before a run, and are sorted once. A heap holds those that a run adds.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView
from ..base.limits import MAX_SELLERS
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .table import Links, link_of, seller_at

_PLACE_BITS = MAX_SELLERS.bit_length()
_NO_RATE = -1.0


class Queue(NamedTuple):
    """An item is a buyer and a place in its row, as one number."""

    sorted_item: Span[int]  # Per position. NOBODY follows the last.
    sorted_rate: Span[float]
    heap_item: Span[int]  # The top is at 1, and `heap_item[0]` counts the items.
    heap_rate: Span[float]


@kernel
def take_queue(market: MarketView, arena: Span[int], heap_items: int) -> Queue:
    return Queue(
        take(arena, market.buyers + 1, np.int64),
        take(arena, market.buyers + 1, np.float64),
        take(arena, heap_items + 1, np.int64),
        take(arena, heap_items + 1, np.float64),
    )


@inline
def item_of(buyer: int, place: int) -> int:
    return buyer << _PLACE_BITS | place


@inline
def buyer_and_place(item: int) -> tuple[int, int]:
    return item >> _PLACE_BITS, item & (1 << _PLACE_BITS) - 1


@inline
def rate_at(market: MarketView, links: Links, buyer: int, place: int) -> float:
    return links.rate[link_of(market, buyer, seller_at(market, links, buyer, place))]


@inline
def precedes(item: int, rate: float, other: int, other_rate: float) -> bool:
    return (rate > other_rate) | ((rate == other_rate) & (item < other))


@kernel
def sort_links(
    market: MarketView, links: Links, sorter: Sorter, place: Span[int], queue: Queue
) -> None:
    """Make the sorted part of each buyer's link at `place[buyer]`, if it can afford that one."""
    count = 0
    for buyer in range(market.buyers):
        sorter.key[buyer] = _NO_RATE
        if place[buyer] < links.affordable[buyer]:
            sorter.key[buyer] = rate_at(market, links, buyer, place[buyer])
            count += 1
    sort(sorter, market.buyers, queue.sorted_item, market.stop)
    for position in range(count):
        buyer = queue.sorted_item[position]
        queue.sorted_item[position] = item_of(buyer, place[buyer])
        queue.sorted_rate[position] = sorter.key[buyer]
    queue.sorted_item[count], queue.sorted_rate[count] = NOBODY, _NO_RATE


@inline
def empty_heap(queue: Queue) -> None:
    queue.heap_item[0] = 0


@inline
def next_link(queue: Queue, position: int) -> tuple[int, float, int]:
    """Remove the first item. Return it or NOBODY, its rate, and the sorted part's new position."""
    item, rate = queue.sorted_item[position], queue.sorted_rate[position]
    if queue.heap_item[0] and _precedes(queue, 1, item, rate):
        item, rate = queue.heap_item[1], queue.heap_rate[1]
        _remove_top(queue)
        return item, rate, position
    return item, rate, position + 1


@inline
def add_link(market: MarketView, links: Links, queue: Queue, buyer: int, place: int) -> None:
    item, rate = item_of(buyer, place), rate_at(market, links, buyer, place)
    node = queue.heap_item[0] + 1
    queue.heap_item[0] = node
    while node > 1 and not _precedes(queue, node >> 1, item, rate):
        _copy(queue, node >> 1, node)
        node >>= 1
    queue.heap_item[node], queue.heap_rate[node] = item, rate


@inline
def _remove_top(queue: Queue) -> None:
    last, node = queue.heap_item[0], 1
    item, rate = queue.heap_item[last], queue.heap_rate[last]
    queue.heap_item[0] = last - 1
    while 2 * node < last:
        child = 2 * node
        child += int(_precedes(queue, child + 1, queue.heap_item[child], queue.heap_rate[child]))
        if not _precedes(queue, child, item, rate):
            break
        _copy(queue, child, node)
        node = child
    queue.heap_item[node], queue.heap_rate[node] = item, rate


@inline
def _precedes(queue: Queue, node: int, item: int, rate: float) -> bool:
    return precedes(queue.heap_item[node], queue.heap_rate[node], item, rate)


@inline
def _copy(queue: Queue, source: int, target: int) -> None:
    queue.heap_item[target] = queue.heap_item[source]
    queue.heap_rate[target] = queue.heap_rate[source]
