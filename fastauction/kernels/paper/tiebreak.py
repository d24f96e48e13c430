"""Choose among the optimal matchings: each row in turn takes the lowest column that it can.

The result depends on the costs and the order of the rows alone, not on how the optimum was found.

Given optimal prices, a matching is optimal exactly when every row has a column of least reduced
cost (a tight one), and every column with a price below 0 is taken. So a row may take a lower tight
column if a chain of rows, whose turn has not come, can each move to another tight column until the
one that it left is filled. An empty column acts as a row for which every unpriced column is tight.
Sets of columns are bitsets.
"""

from typing import NamedTuple

import numpy as np

from ..lang.bitset import bit, lowest_bit, without_lowest, words_for
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, load
from ..lang.span import Span, is_set, part, take
from .hungarian import FORBIDDEN, Matching, assign, cost_row


class Ties(NamedTuple):
    tight: Span[int]  # A set for an empty column, and then one per row.
    unsettled: Span[int]  # The columns of no row whose turn has passed.
    unseen: Span[int]
    queue: Span[int]
    source: Span[int]  # Per column: where the row that would move into it comes from.


@kernel
def take_ties(arena: Span[int], rows: int, columns: int) -> Ties:
    return Ties(
        take(arena, (rows + 1) * words_for(columns), np.int64),
        take(arena, words_for(columns), np.int64),
        take(arena, words_for(columns), np.int64),
        take(arena, columns + LANES, np.int64),
        take(arena, columns + LANES, np.int64),
    )


@kernel
def break_ties(
    matching: Matching, ties: Ties, turns: Span[int], rows: int, stride: int, stop: Span[int]
) -> None:
    """Rearrange an optimal matching of `rows` rows, which choose in the order `turns`."""
    words = words_for(stride)
    _find_tight(matching, ties, rows, stride)
    for word in range(words):
        ties.unsettled[word] = -1
    for turn in range(rows):
        if is_set(stop):
            return
        row = turns[turn]
        _move_down(matching, ties, row, words)
        column = matching.column_of[row]
        ties.unsettled[column >> 6] &= ~bit(column)


@inline
def _find_tight(matching: Matching, ties: Ties, rows: int, stride: int) -> None:
    words = words_for(stride)
    for word in range((rows + 1) * words):
        ties.tight[word] = 0
    for block in range(0, stride, LANES):
        ties.tight[block >> 6] |= bits(load(matching.price, block) == 0) << (block & 63)
    for row in range(rows):
        costs, tight = cost_row(matching, row, stride), part(ties.tight, (row + 1) * words, words)
        own = costs[matching.column_of[row]] - matching.price[matching.column_of[row]]
        for block in range(0, stride, LANES):
            cost = load(costs, block)
            equal = (cost > FORBIDDEN) & (cost - load(matching.price, block) == own)
            tight[block >> 6] |= bits(equal) << (block & 63)


@inline
def _move_down(matching: Matching, ties: Ties, row: int, words: int) -> None:
    home = matching.column_of[row]
    # A column from which one search could not fill `home` is no use to the next search either.
    for word in range(words):
        ties.unseen[word] = ties.unsettled[word]
    word = 0
    while True:
        choices = ties.tight[(row + 1) * words + word] & ties.unseen[word]
        if not choices:
            word += 1
            continue
        wanted = 64 * word + lowest_bit(choices)
        if wanted == home:
            return
        if _find_chain(matching, ties, wanted, home, words):
            break
    column = home
    while column != wanted:
        assign(matching, matching.row_of[ties.source[column]], column)
        column = ties.source[column]
    assign(matching, row, wanted)


@inline
def _find_chain(matching: Matching, ties: Ties, wanted: int, home: int, words: int) -> bool:
    """Search breadth first for moves that vacate `wanted` and fill `home`."""
    ties.unseen[wanted >> 6] &= ~bit(wanted)
    ties.queue[0] = wanted
    head, tail = 0, 1
    while head < tail:
        vacated = ties.queue[head]
        head += 1
        tight = part(ties.tight, (matching.row_of[vacated] + 1) * words, words)
        if tight[home >> 6] & bit(home):
            ties.source[home] = vacated
            return True
        for word in range(words):
            fresh = tight[word] & ties.unseen[word]
            ties.unseen[word] ^= fresh
            while fresh:
                column = 64 * word + lowest_bit(fresh)
                fresh = without_lowest(fresh)
                ties.source[column] = vacated
                ties.queue[tail] = column
                tail += 1
    return False
