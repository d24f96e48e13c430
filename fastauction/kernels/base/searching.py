"""Binary search, for spans in compiled code and for arrays in Python."""

from typing import Any

from ..lang.compiler import shared


@shared
def first_at_least(values: Any, low: int, high: int, key: float) -> int:
    """Return the first index from `low` whose value is at least `key`, or `high`. Values ascend."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low
