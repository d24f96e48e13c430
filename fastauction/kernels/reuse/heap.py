"""A binary heap of whole numbers, least first, each of which carries a value."""

from typing import NamedTuple

import numpy as np

from ..lang.compiler import inline
from ..lang.span import Span, take


class Heap(NamedTuple):
    key: Span[int]  # `key[0]` counts the items, and the least is item 1.
    value: Span[int]


@inline
def take_heap(capacity: int, arena: Span[int]) -> Heap:
    return Heap(take(arena, capacity + 1, np.int64), take(arena, capacity + 1, np.int64))


@inline
def empty_out(heap: Heap) -> None:
    heap.key[0] = 0


@inline
def has_items(heap: Heap) -> bool:
    return heap.key[0] > 0


@inline
def least_key(heap: Heap) -> int:
    return heap.key[1]


@inline
def push(heap: Heap, key: int, value: int) -> None:
    item = heap.key[0] + 1
    heap.key[0] = item
    while item > 1 and heap.key[item >> 1] > key:
        heap.key[item], heap.value[item] = heap.key[item >> 1], heap.value[item >> 1]
        item >>= 1
    heap.key[item], heap.value[item] = key, value


@inline
def pop(heap: Heap) -> tuple[int, int]:
    """Remove the least key, and return it with its value."""
    least, count = (heap.key[1], heap.value[1]), heap.key[0]
    key, value = heap.key[count], heap.value[count]
    heap.key[0], item = count - 1, 1
    while 2 * item < count:
        child = 2 * item + int(heap.key[2 * item + 1] < heap.key[2 * item])
        if heap.key[child] >= key:
            break
        heap.key[item], heap.value[item], item = heap.key[child], heap.value[child], child
    heap.key[item], heap.value[item] = key, value
    return least
