"""Sets of small whole numbers, 64 to an int64 word."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from .compiler import compiled_as, inline


@inline
def words_for(count: int) -> int:
    return (count + 63) >> 6


@inline
def bit(member: int) -> Any:
    """Return a member's bit in its word, which is word `member >> 6`."""
    return np.int64(1) << (member & 63)


def _lowest_bit(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), emit


@compiled_as(_lowest_bit)
def lowest_bit(word: int) -> int:
    """Return the position of the lowest set bit of a word that is not 0."""
    return (int(word) & -int(word)).bit_length() - 1


def _without_lowest(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(args[0], builder.sub(args[0], args[0].type(1)))

    return types.int64(types.int64), emit


@compiled_as(_without_lowest)
def without_lowest(word: int) -> int:
    """Clear the lowest set bit of a word that is not 0."""
    return word ^ bit(lowest_bit(word))
