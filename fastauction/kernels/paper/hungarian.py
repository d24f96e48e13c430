"""The Hungarian (Kuhn-Munkres) method, a row at a time, for a rectangle with forbidden pairs.

Give each row its own column, at the least total cost. Costs are whole numbers, so that ties are
exact. A new row joins along the cheapest alternating path to an empty column, which Dijkstra's
method finds under the reduced costs

    cost[row, column] - price[column] - (the same for the row's own column) >= 0.

Prices start at 0, and fall only on columns that are taken. That proves the matching optimal after
every row. A row with no path to an empty column is refused and changes nothing.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY
from ..lang.bitset import lowest_bit, without_lowest
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, bits, lane, least, load, padded, splat, store, where
from ..lang.span import Span, part, take

FORBIDDEN = -1  # A marker, never used as a number.
COST_BUDGET = 2**27  # (rows + 1) x the greatest cost may reach this; distances stay below _FAR.

_FAR = 2**29 - 1
# A column's penalty is added to twice its distance, so an empty column wins a tie.
_EMPTY, _TAKEN, _VISITED = 0, 1, 2**30


class Matching(NamedTuple):
    cost: Span[int]  # Rows of padded(columns), filled by the caller; the padding is FORBIDDEN.
    column_of: Span[int]  # Per row.
    row_of: Span[int]  # Per column, or NOBODY.
    price: Span[int]
    penalty: Span[int]  # _EMPTY, _TAKEN or _VISITED.
    distance: Span[int]
    via: Span[int]  # Per column: how many visits had been made when its cheapest path was found.
    visited: Span[int]  # The taken columns that the last search reached.


@kernel
def take_matching(arena: Span[int], rows: int, columns: int) -> Matching:
    stride = padded(columns)
    return Matching(
        take(arena, rows * stride, np.int32),
        take(arena, rows, np.int64),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
        take(arena, stride, np.int32),
        take(arena, stride, np.int64),
    )


@inline
def cost_row(matching: Matching, row: int, stride: int) -> Span[int]:
    return part(matching.cost, row * stride, stride)


@inline
def unmatch(matching: Matching, stride: int) -> None:
    for block in range(0, stride, LANES):
        store(matching.row_of, block, NOBODY)
        store(matching.price, block, 0)
        store(matching.penalty, block, _EMPTY)


@kernel
def search(matching: Matching, row: int, stride: int) -> tuple[int, int]:
    """Find the nearest empty column from an unmatched row.

    Return it, or NOBODY, and the number of columns listed in `matching.visited`.
    """
    for block in range(0, stride, LANES):
        store(matching.distance, block, _FAR)
        store(matching.via, block, 0)
    visits, offset = 0, 0
    while True:
        column = _relax(matching, row, stride, offset, visits)
        if column == NOBODY or matching.row_of[column] == NOBODY:
            break
        matching.penalty[column] = _VISITED
        matching.visited[visits] = column
        visits += 1
        row = matching.row_of[column]
        own = matching.cost[row * stride + column] - matching.price[column]
        offset = matching.distance[column] - own
    for visit in range(visits):
        matching.penalty[matching.visited[visit]] = _TAKEN
    return column, visits


@inline
def _relax(matching: Matching, row: int, stride: int, offset: int, visits: int) -> int:
    """Shorten the paths that pass through `row`. Return the nearest column not yet visited."""
    costs = cost_row(matching, row, stride)
    nearest, nearest_block = splat(np.int32(2 * _FAR)), splat(np.int32(0))
    for block in range(0, stride, LANES):
        cost, distance = load(costs, block), load(matching.distance, block)
        through = where(cost == FORBIDDEN, _FAR, cost - load(matching.price, block) + offset)
        # Written as a maximum and a minimum, or LLVM would use masked stores, which can be slow.
        visit = where(through >= distance, 0, splat(np.int32(visits)))
        via = load(matching.via, block)
        store(matching.via, block, where(visit > via, visit, via))
        distance = where(through < distance, through, distance)
        store(matching.distance, block, distance)
        key = distance + distance + load(matching.penalty, block)
        nearest_block = where(key < nearest, block, nearest_block)
        nearest = where(key < nearest, key, nearest)
    lowest = least(nearest)
    if lowest == 2 * _FAR:
        return NOBODY
    place = lowest_bit(bits(nearest == lowest))
    return lane(nearest_block, place) + place


@inline
def augment(matching: Matching, new_row: int, column: int, visits: int) -> None:
    """Match `new_row` along the path that `search` has just found to an empty column."""
    length = matching.distance[column]
    for visit in range(visits):
        passed = matching.visited[visit]
        matching.price[passed] -= length - matching.distance[passed]
    matching.penalty[column] = _TAKEN
    while matching.via[column]:
        vacated = matching.visited[matching.via[column] - 1]
        assign(matching, matching.row_of[vacated], column)
        column = vacated
    assign(matching, new_row, column)


@inline
def shut_visited(matching: Matching, visits: int) -> None:
    """After a search has failed, price its columns out of the reach of later ones.

    The rows there can use no others, so no matching of all the rows gives one to a later row. The
    prices then prove each of the two parts optimal on its own.
    """
    for visit in range(visits):
        matching.price[matching.visited[visit]] -= 2 * _FAR


@inline
def visit_reachable(matching: Matching, row: int, columns: int) -> int:
    """List in `matching.visited` the columns that a path from an unmatched row can reach, until one
    is empty. Return their number."""
    stride, seen, visits, searched = padded(columns), matching.via, 0, 0
    for block in range(0, stride, LANES):
        store(seen, block, 0)
    while row != NOBODY:
        for block in range(0, stride, LANES):
            allowed = load(matching.cost, row * stride + block) > FORBIDDEN
            fresh = bits(allowed & (load(seen, block) == 0))
            store(seen, block, where(allowed, 1, load(seen, block)))
            while fresh:
                matching.visited[visits], fresh = block + lowest_bit(fresh), without_lowest(fresh)
                visits += 1
        if searched == visits or visits == columns:
            break
        row, searched = matching.row_of[matching.visited[searched]], searched + 1
    return visits


@inline
def remove_row(matching: Matching, row: int, stride: int) -> None:
    """Take a row out of an optimal matching and keep the rest optimal.

    Its column may have a price, and so must not be left empty. The row is matched again at no cost
    anywhere, with the empty columns shut, and the column that it then takes is the one to empty.
    """
    for column in range(stride):
        matching.penalty[column] = _VISITED if matching.row_of[column] == NOBODY else _TAKEN
        matching.cost[row * stride + column] = 0
    assign(matching, NOBODY, matching.column_of[row])
    column, visits = search(matching, row, stride)
    length = matching.distance[column]
    augment(matching, row, column, visits)
    assign(matching, NOBODY, matching.column_of[row])
    for column in range(stride):
        taken = matching.row_of[column] != NOBODY
        matching.penalty[column] = _TAKEN if taken else _EMPTY
        matching.price[column] = matching.price[column] + length if taken else 0


@inline
def assign(matching: Matching, row: int, column: int) -> None:
    """Give a column to a row, or to NOBODY."""
    matching.row_of[column] = row
    if row != NOBODY:
        matching.column_of[row] = column
