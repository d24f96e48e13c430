"""Pricing: each seller's best bundle of buyers at given multipliers, and the bound that follows.

With a multiplier `u >= 0` per unplaced buyer and `m` for the number of losers, no allocation at
the node is worth more than

    sum over buyers of (bid - u if it wins, -m if it loses; the greater if that is open)
    + max(m * fewest losers, m * most losers) + sum over sellers of knapsack(u).

Sellers of one kind share one knapsack table.
"""

from typing import NamedTuple

from ...kernels.lang.compiler import inline, kernel
from ...kernels.lang.span import Span, part
from .basis import COLUMNS, NONBASIC, PADDED, WORK, Basis, LpColumns, column_sum
from .descent import MAX_SPAN, coarseness
from .node import OPEN, Node, served, unplaced
from .simplex import PROFITABLE
from .vectors import copy, fill


class BundleTable(NamedTuple):
    buyers: int
    trial: Span[float]  # The multipliers, laid out like `Node.centre`.
    cells: int  # How much of the table may be used.
    table: Span[float]  # Row k, column c: the best value in c cells of the first k listed buyers.
    listed: Span[int]
    size: Span[int]
    group: Span[int]  # The sellers who share the table, and the cells that each has.
    room: Span[int]


@kernel
def _fill_table(node: Node, pricing: BundleTable, sellers: int) -> tuple[int, int]:
    """Return the number of buyers listed, and the length of a row."""
    most = 0
    for member in range(sellers):
        most = max(most, node.free[pricing.group[member]])
    shift = coarseness(most, min(2 * MAX_SPAN, pricing.cells // (node.buyers + 1)))
    for member in range(sellers):
        pricing.room[member] = node.free[pricing.group[member]] >> shift
    span = (most >> shift) + 1
    fill(pricing.table, span, 0.0)
    count = 0
    for buyer in range(node.buyers):
        gain, need = pricing.trial[buyer], node.need[pricing.group[0]][buyer]
        if gain <= 0 or need > most:
            continue
        size = need >> shift
        before = part(pricing.table, count * span, span)
        after = part(pricing.table, (count + 1) * span, span)
        copy(after, size, before)
        for room in range(span - size):
            after[size + room] = max(before[room] + gain, before[size + room])
        pricing.listed[count], pricing.size[count] = buyer, size
        count += 1
    return count, span


@kernel
def _offer(
    columns: LpColumns, basis: Basis, pricing: BundleTable, member: int, last: int, span: int
) -> None:
    """Add a seller's best bundle that ends with listed buyer `last`, if it is profitable."""
    column = basis.counters[COLUMNS]
    if column == columns.most:
        return
    rows = columns.rows[column]
    for index in range(PADDED):
        rows[index] = basis.size
    rows[0] = pricing.buyers + pricing.group[member]
    length, room = 1, pricing.room[member]
    for row in range(last, -1, -1):
        cell = row * span + room
        taken = row == last or pricing.table[cell + span] > pricing.table[cell]
        if taken and length < columns.longest:
            rows[length] = pricing.listed[row]
            length += 1
            room -= pricing.size[row]
    columns.length[column] = length
    basis.counters[WORK] += 2 * last
    columns.reduced[column] = -column_sum(columns, column, basis.dual)
    if columns.reduced[column] > 2 * PROFITABLE:
        columns.level[column], columns.upper[column] = 0.0, 2.0
        columns.place[column] = NONBASIC
        basis.counters[COLUMNS] += 1


@inline
def _last_of_best(pricing: BundleTable, member: int, count: int, span: int) -> int:
    room = pricing.room[member]
    last = count - 1
    while last >= 0 and pricing.table[last * span + room] == pricing.table[count * span + room]:
        last -= 1
    return last


@kernel
def _offer_variety(
    columns: LpColumns, basis: Basis, pricing: BundleTable, sellers: int, count: int, span: int
) -> None:
    """Offer, for each buyer, the best bundle that ends with it.

    The best bundles of sellers who share a table mostly hold the same few buyers, and the master
    needs all of them covered.
    """
    for last in range(count):
        chosen, highest = -1, 0.0
        for member in range(sellers):
            room = pricing.room[member]
            if pricing.size[last] <= room:
                worth = pricing.table[last * span + room - pricing.size[last]]
                worth += pricing.trial[pricing.listed[last]]
                profit = worth - basis.dual[pricing.buyers + pricing.group[member]]
                if profit > highest and worth < pricing.table[count * span + room]:
                    chosen, highest = member, profit
        if chosen >= 0:
            _offer(columns, basis, pricing, chosen, last, span)
    basis.counters[WORK] += 2 * count * sellers


@inline
def _gather(node: Node, first: int, group: Span[int]) -> int:
    """List the sellers of the kind of `first`, unless an earlier seller has done so."""
    sellers = 0
    for seller in range(node.sellers):
        if node.kind[seller] == node.kind[first]:
            if seller < first:
                return 0
            group[sellers] = seller
            sellers += 1
    return sellers


@kernel
def price_bundles(node: Node, columns: LpColumns, basis: Basis, pricing: BundleTable) -> float:
    """Add the bundles that are profitable at the basis's duals. Return the bound at `trial`."""
    buyers = node.buyers
    per_loser = pricing.trial[buyers]
    bound = max(per_loser * node.losers[0], per_loser * node.losers[1])
    magnitude = 2 * buyers * abs(per_loser)
    for buyer in range(buyers):
        fate = node.fate[buyer]
        if not unplaced(fate):
            pricing.trial[buyer] = 0.0
        surplus = node.value[buyer] - pricing.trial[buyer]
        if fate == OPEN:
            bound += max(surplus, -per_loser)
        else:
            bound += surplus if served(fate) else -per_loser
        magnitude += abs(surplus)

    for first in range(node.sellers):
        sellers = _gather(node, first, pricing.group)
        if sellers == 0:
            continue
        count, span = _fill_table(node, pricing, sellers)
        basis.counters[WORK] += count * (span // 4 + 20) + buyers
        for member in range(sellers):
            best = pricing.table[count * span + pricing.room[member]]
            bound, magnitude = bound + best, magnitude + best
            if best > 0:
                last = _last_of_best(pricing, member, count, span)
                _offer(columns, basis, pricing, member, last, span)
        if 2 * sellers > node.sellers:
            _offer_variety(columns, basis, pricing, sellers, count, span)
    return bound + magnitude * 2.0**-52 * basis.size  # The most that rounding can hide.
