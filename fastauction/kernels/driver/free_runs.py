"""Occupied channels for `jit`: clear the market in which each free run is a seller.

The runs are those of `model.free_runs`, which does this for `clear`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room
from ..base.limits import MAX_CHANNELS, MAX_LINKS, MAX_SELLERS
from ..base.optional import ASK, LINK_BID, LINK_DEMAND, LINKS, OWNER, Conflicts, OptionalFields, has
from ..base.sorting import Sorter, sort, take_sorter
from ..base.status import BAD_OCCUPIED, BAD_SHAPE, OK, TOO_LARGE, WORKSPACE_TOO_SMALL
from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from .calls import Request, Result, clear_nested


class FreeRuns(NamedTuple):
    owner: Span[int]  # Per run.
    first: Span[int]
    channels: Span[int]
    offset: Span[int]  # Per seller, and after the last: its first run.


@kernel
def clear_free_runs(
    request: Request,
    market: MarketView,
    fields: OptionalFields,
    occupied: Any,
    result: Result,
    arena: Span[int],
) -> int:
    """Do what `clear_nested` does, given rows of (seller, first channel, count) in any order."""
    if occupied.shape[1] != 3:
        return BAD_SHAPE
    most = market.sellers + len(occupied)
    runs = FreeRuns(
        take(arena, most, np.int64),
        take(arena, most, np.int64),
        take(arena, most, np.int64),
        take(arena, market.sellers + 1, np.int64),
    )
    sorter, order = (
        take_sorter(MarketView(0, most, *market[2:]), arena),
        take(arena, most, np.int64),
    )
    if not has_room(arena):
        return WORKSPACE_TOO_SMALL
    if not _find_runs(market, occupied, sorter, order, runs):
        return BAD_OCCUPIED
    count = runs.offset[market.sellers]
    if count > MAX_SELLERS or (has(fields, LINKS) and market.buyers * count > MAX_LINKS):
        return TOO_LARGE
    split, split_fields = _take_split(market, fields, runs, arena)
    receipts = take(arena, count, np.float64)
    if not has_room(arena):
        return WORKSPACE_TOO_SMALL
    _restate(market, fields, runs, split, split_fields)
    for run in range(count):
        receipts[run] = 0.0
    status = clear_nested(request, split, split_fields, Result(*(*result[:-1], receipts)), arena)
    if status == OK:
        _name_real_sellers(market, runs, receipts, result)
    return status


@inline
def _find_runs(
    market: MarketView, occupied: Any, sorter: Sorter, order: Span[int], runs: FreeRuns
) -> bool:
    for row in range(len(occupied)):
        seller, first, count = _block(occupied, row)
        if not (0 <= seller < market.sellers and 0 <= first <= market.channels[seller]):
            return False
        if not 0 <= count <= market.channels[seller] - first:
            return False
        sorter.key[row] = -(seller * (MAX_CHANNELS + 1.0) + first)
    sort(sorter, len(occupied), order, market.stop)
    rank, run = 0, 0
    for seller in range(market.sellers):
        runs.offset[seller], free = run, 0
        while rank < len(occupied) and occupied[order[rank], 0] == seller:
            _, first, count = _block(occupied, order[rank])
            if count and first > free:
                run = _add_run(runs, run, seller, free, first)
            rank, free = rank + 1, max(free, first + count) if count else free
        if free < market.channels[seller]:
            run = _add_run(runs, run, seller, free, market.channels[seller])
        elif run == runs.offset[seller]:
            run = _add_run(runs, run, seller, 0, 0)
    runs.offset[market.sellers] = run
    return True


@inline
def _block(occupied: Any, row: int) -> tuple[Any, Any, Any]:
    return np.int64(occupied[row, 0]), np.int64(occupied[row, 1]), np.int64(occupied[row, 2])


@inline
def _add_run(runs: FreeRuns, run: int, seller: int, first: int, end: int) -> int:
    runs.owner[run], runs.first[run], runs.channels[run] = seller, first, end - first
    return run + 1


@inline
def _take_split(
    market: MarketView, fields: OptionalFields, runs: FreeRuns, arena: Span[int]
) -> tuple[MarketView, OptionalFields]:
    count, conflicts = runs.offset[market.sellers], fields.conflicts
    links = market.buyers * count
    if conflicts.per_seller:
        rows = 0
        for row in range(conflicts.count):
            seller = conflicts.rows[3 * row + 2]
            rows += runs.offset[seller + 1] - runs.offset[seller]
        conflicts = Conflicts(True, True, rows, 3, take(arena, 3 * rows, np.int32))
    split = MarketView(
        market.buyers,
        count,
        market.demand,
        market.bid,
        runs.channels,
        take(arena, count, np.float64),
        market.masked,
        take(arena, links * market.masked, np.bool_),
        market.reserve,
        market.stop,
    )
    return split, OptionalFields(
        fields.given | OWNER,
        take(arena, count, np.float64),
        fields.start,
        runs.owner,
        fields.arrival,
        fields.duration,
        fields.deadline,
        take(arena, links * has(fields, LINK_DEMAND), np.float64),
        take(arena, links * has(fields, LINK_BID), np.float64),
        conflicts,
    )


@inline
def _restate(
    market: MarketView,
    fields: OptionalFields,
    runs: FreeRuns,
    split: MarketView,
    split_fields: OptionalFields,
) -> None:
    """Give each run what its seller has."""
    for run in range(split.sellers):
        split.width[run] = market.width[runs.owner[run]]
        split_fields.ask[run] = fields.ask[runs.owner[run]] if has(fields, ASK) else 0.0
    for buyer in range(market.buyers if market.masked or has(fields, LINKS) else 0):
        for run in range(split.sellers):
            link, own = buyer * market.sellers + runs.owner[run], buyer * split.sellers + run
            if market.masked:
                split.eligible[own] = market.eligible[link]
            if has(fields, LINK_DEMAND):
                split_fields.link_demand[own] = fields.link_demand[link]
            if has(fields, LINK_BID):
                split_fields.link_bid[own] = fields.link_bid[link]
    rows, copies, end = fields.conflicts.rows, split_fields.conflicts.rows, 0
    for row in range(0, 3 * fields.conflicts.count * fields.conflicts.per_seller, 3):
        for run in range(runs.offset[rows[row + 2]], runs.offset[rows[row + 2] + 1]):
            copies[end], copies[end + 1], copies[end + 2] = rows[row], rows[row + 1], run
            end += 3


@inline
def _name_real_sellers(
    market: MarketView, runs: FreeRuns, receipts: Span[float], result: Result
) -> None:
    for buyer in range(market.buyers):
        run = result.seller[buyer]
        if run != NOBODY:
            result.seller[buyer] = runs.owner[run]
            result.first_channel[buyer] += runs.first[run]
    for seller in range(market.sellers):
        result.receipts[seller] = 0.0
        for run in range(runs.offset[seller], runs.offset[seller + 1]):
            result.receipts[seller] += receipts[run]
