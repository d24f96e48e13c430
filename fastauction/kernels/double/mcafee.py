"""The `mcafee` mechanism: McAfee's double auction for equal demands and one channel per seller.

Rank the buyers from the highest bid and the sellers from the lowest cost, and let k be the number
of pairs whose bid meets their cost. If the mean of the next bid and the next cost suits the k-th
pair, all k trade at that price. Otherwise that pair sets the two prices, and only the others trade.

With conflicts, buyers first form groups who can share a channel, and each group acts as one buyer.
It bids its size times its lowest bid, and its members pay equal shares.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, MarketView, has_room, need_of, takes_part
from ..base.optional import LINKS, OptionalFields, has
from ..base.sorting import sort, take_sorter
from ..base.status import OK, OUTSIDE_MODEL
from ..driver.calls import Request, Result, lack_of_room
from ..lang.compiler import inline, kernel, numba_inline
from ..lang.span import Span, is_set, take
from ..reuse.graph import Graph, build_graph, take_graph
from .traders import Traders, ask_of, no_trade, order_by_ask, owner_of, settle_both_sides

PRICES_ALL = True


class Groups(NamedTuple):
    of_buyer: Span[int]
    size: Span[int]  # Per group: its members who take part.
    bid: Span[float]
    by_bid: Span[int]
    seller: Span[int]  # Per group: the seller that serves it.


@numba_inline
def clear_market(
    market: MarketView, fields: OptionalFields, request: Request, result: Result, arena: Span[int]
) -> int:
    buyers, sellers = market.buyers, market.sellers
    graph, sorter = take_graph(buyers, fields.conflicts, arena), take_sorter(market, arena)
    listed, by_cost = take(arena, sellers, np.int64), take(arena, sellers, np.int64)
    groups = Groups(
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.float64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
    )
    if not has_room(arena):
        return lack_of_room(arena)
    if not _is_in_model(market, fields):
        return OUTSIDE_MODEL
    build_graph(buyers, fields.conflicts, graph)
    _form_groups(market, fields, graph, groups)
    for group in range(buyers):
        sorter.key[group], groups.seller[group] = groups.bid[group], NOBODY
    sort(sorter, buyers, groups.by_bid, market.stop)
    for seller in range(sellers):
        listed[seller] = seller
    order_by_ask(market, fields, Traders(0, sellers, listed, listed), sorter, by_cost)
    if is_set(market.stop):
        return OK

    trades, paid, received = _reduce_trade(market, fields, groups, by_cost)
    no_trade(market, result)
    for rank in range(trades):
        groups.seller[groups.by_bid[rank]] = by_cost[rank]
        result.receipts[by_cost[rank]] = received
    for buyer in range(buyers):
        group = groups.of_buyer[buyer]
        if groups.seller[group] != NOBODY and takes_part(market, buyer):
            result.seller[buyer] = groups.seller[group]
            result.channels[buyer], result.first_channel[buyer] = 1, 0
            result.payment[buyer] = paid / groups.size[group]
    settle_both_sides(market, fields, request, result)
    return OK


@kernel
def _is_in_model(market: MarketView, fields: OptionalFields) -> bool:
    """For `jit`. Under `clear`, `mechanisms.mcafee_model` has already said what is wrong."""
    valid = not has(fields, LINKS)
    for buyer in range(market.buyers):
        valid &= market.demand[buyer] == market.demand[0]
    for seller in range(market.sellers):
        valid &= market.channels[seller] == 1
        valid &= seller == 0 or owner_of(fields, seller) != owner_of(fields, seller - 1)
        for buyer in range(market.buyers if market.masked else min(market.buyers, 1)):
            valid &= need_of(market, buyer, seller) == 1
    return valid


@kernel
def _form_groups(market: MarketView, fields: OptionalFields, graph: Graph, groups: Groups) -> None:
    """Each buyer in turn, whatever it bids, joins the first group without a neighbour of its."""
    barred_for = groups.seller
    for group in range(market.buyers):
        barred_for[group], groups.size[group], groups.bid[group] = NOBODY, 0, np.inf
    for buyer in range(market.buyers):
        for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
            if graph.neighbour[entry] < buyer:
                barred_for[groups.of_buyer[graph.neighbour[entry]]] = buyer
        group = 0 if fields.conflicts.given else buyer
        while barred_for[group] == buyer:
            group += 1
        groups.of_buyer[buyer] = group
        if takes_part(market, buyer):
            groups.size[group] += 1
            groups.bid[group] = min(groups.bid[group], market.bid[buyer])
    for group in range(market.buyers):
        groups.bid[group] = groups.size[group] * groups.bid[group] if groups.size[group] else 0.0


@inline
def _reduce_trade(
    market: MarketView, fields: OptionalFields, groups: Groups, by_cost: Span[int]
) -> tuple[int, float, float]:
    """Return the number of trades, what each group pays, and what each seller receives."""
    pairs, bid, cost = 0, np.inf, 0.0
    while True:
        next_bid, next_cost = 0.0, np.inf
        if pairs < market.buyers:
            next_bid = groups.bid[groups.by_bid[pairs]]
        if pairs < market.sellers and market.buyers > 0:
            next_cost = ask_of(fields, by_cost[pairs]) * market.demand[0]
        if next_bid == 0 or next_bid < next_cost:
            break
        pairs, bid, cost = pairs + 1, next_bid, next_cost
    price = (next_bid + next_cost) / 2
    return (pairs, price, price) if cost <= price <= bid else (pairs - 1, bid, cost)
