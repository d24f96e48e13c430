"""Clearing with a mechanism that shares channels among buyers who do not conflict."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Market, has_room, need_of
from ..base.extras import Extras, level_of, meets_level
from ..base.sorting import carve_sorter, sort
from ..base.status import OK, WORKSPACE_TOO_SMALL
from ..lang.compiler import kernel, spliced
from ..lang.span import Span, is_set, take
from ..reuse.graph import Graph, build_graph, carve_graph, entries_on, graph_words
from .batch import Pricing
from .payments import CRITICAL, NONE, VICKREY, Result, blocked_bids, within_bounds


class Blocks(NamedTuple):
    seller: Span
    first: Span
    end: Span
    sold: Span


class Line(NamedTuple):
    buyers: Span
    sellers: Span
    cost: Span


def workspace_words(buyers: int, sellers: int, conflict_rows: int) -> int:
    """Bound what `clear_market` takes from the arena."""
    return 40 * (buyers + sellers) + 2 * graph_words(buyers, conflict_rows) + 1024


@spliced
def clear_market(
    mechanism: ModuleType,
    market: Market,
    extras: Extras,
    pricing: Pricing,
    result: Result,
    arena: Span,
) -> int:
    buyers, sellers, rule = market.buyers, market.sellers, pricing.rule
    graph, sorter = carve_graph(buyers, extras.conflicts, arena), carve_sorter(market, arena)
    won, trial = _carve(market, arena), _carve(market, arena)
    line = Line(
        take(arena, buyers, np.int64),
        take(arena, sellers, np.int64),
        take(arena, buyers, np.float64),
    )
    if not has_room(arena):
        return WORKSPACE_TOO_SMALL
    build_graph(buyers, extras.conflicts, graph)
    for buyer in range(buyers):
        degree = graph.start[buyer + 1] - graph.start[buyer]
        line.cost[buyer] = mechanism.cost_of(market, buyer, degree)
        sorter.key[buyer] = market.bid[buyer] / line.cost[buyer]
    sort(sorter, buyers, line.buyers, market.stop)
    for seller in range(sellers):
        sorter.key[seller] = -market.width[seller]
    sort(sorter, sellers, line.sellers, market.stop)
    _run(market, extras, graph, line, won, NOBODY)
    for buyer in range(pricing.start, buyers, pricing.step):
        if is_set(market.stop):
            return OK
        paid = np.nan if rule == NONE else 0.0
        if won.seller[buyer] != NOBODY and rule != NONE:
            paid = market.bid[buyer]
            if rule in (VICKREY, CRITICAL):
                paid = _run(market, extras, graph, line, trial, buyer)
            if rule == VICKREY:
                paid = blocked_bids(market, buyer, won.seller, trial.seller)
            paid = within_bounds(market, buyer, paid, level_of(market, extras, won.seller[buyer]))
        result.payment[buyer] = paid
        pricing.done[0] += 1
    for buyer in range(buyers * pricing.leads):
        result.seller[buyer], result.first_channel[buyer] = won.seller[buyer], won.first[buyer]
        result.channels[buyer] = won.end[buyer] - won.first[buyer]
    return OK


@kernel
def _carve(market: Market, arena: Span) -> Blocks:
    return Blocks(
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.buyers, np.int64),
        take(arena, market.sellers, np.int64),
    )


@kernel
def _run(
    market: Market, extras: Extras, graph: Graph, line: Line, blocks: Blocks, absent: int
) -> float:
    """Allocate without a buyer, and return its critical bid."""
    for buyer in range(market.buyers):
        blocks.seller[buyer] = blocks.first[buyer] = blocks.end[buyer] = NOBODY
    for seller in range(market.sellers):
        blocks.sold[seller] = 0
    price, level = np.inf, -1.0
    while True:
        below, level = level, np.inf
        for seller in range(market.sellers):
            if below < level_of(market, extras, seller) < level:
                level = level_of(market, extras, seller)
        if level == np.inf:
            return price
        fits = (
            absent != NOBODY and _room(market, extras, graph, line, blocks, absent, level)[0] >= 0
        )
        for place in range(market.buyers):
            buyer = line.buyers[place]
            if buyer == absent or blocks.seller[buyer] != NOBODY:
                continue
            seller, first = _room(market, extras, graph, line, blocks, buyer, level)
            if seller == NOBODY or not meets_level(market, extras, buyer, seller):
                continue
            blocks.seller[buyer], blocks.first[buyer] = seller, first
            blocks.end[buyer] = blocks.sold[seller] = first + need_of(market, buyer, seller)
            if fits and _room(market, extras, graph, line, blocks, absent, level)[0] == NOBODY:
                rival = market.bid[buyer] / line.cost[buyer] * line.cost[absent]
                fits, price = False, min(price, max(rival, level * market.demand[absent]))
        if fits:
            price = min(price, level * market.demand[absent])


@kernel
def _room(
    market: Market,
    extras: Extras,
    graph: Graph,
    line: Line,
    blocks: Blocks,
    buyer: int,
    level: float,
) -> tuple[int, int]:
    for turn in range(market.sellers):
        seller = line.sellers[turn]
        if level_of(market, extras, seller) != level:
            continue
        need, moved = need_of(market, buyer, seller), True
        first = 0 if extras.conflicts.given else blocks.sold[seller]
        low, high = entries_on(graph, buyer, seller)
        while moved and first + need <= market.channels[seller]:
            moved = False
            for entry in range(low, high):
                other = graph.neighbour[entry]
                if blocks.seller[other] == seller and blocks.first[other] < first + need:
                    moved |= blocks.end[other] > first
                    first = max(first, blocks.end[other])
        if first + need <= market.channels[seller]:
            return seller, first
    return NOBODY, NOBODY
