"""The run of `greedy` without a winner, replayed from the first run. Rates must not rise.

It tries only the links that can be granted: those granted in the first run, the later links of a
buyer whose grant no longer fits, and a link that was refused for want of channels that its seller
now has to spare. So it costs a step per winner, and little for each buyer whose fate changes.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, NOBODY, Allocation, MarketView, clear_out, grant
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.lanes import LANES, first_at_most, store
from ..lang.span import Span, is_set, take
from .offers import Offers, renew_offer
from .queue import (
    Queue,
    add_link,
    buyer_and_place,
    empty_heap,
    item_of,
    next_link,
    precedes,
    sort_links,
    take_queue,
)
from .table import Links, bid_for_rate, fits, link_of, seller_at


class Refusals(NamedTuple):
    """Each seller's links that had no room at their turn in the first run, in that order."""

    item: Span[int]  # Per entry.
    lacking: Span[int]  # The channels that it lacked.
    end: Span[int]  # Per seller.
    after: Span[int]  # Per winner: its seller's first entry after its grant.
    order: Span[int]


class Replay(NamedTuple):
    ready: Span[bool]  # Whether the grants and refusals are listed yet.
    place_won: Span[int]  # Per buyer; past its last link for a loser.
    grants: Queue
    refusals: Refusals
    spare: Span[int]  # Per seller: its free channels, less those at this point of the first run.
    pending: Span[int]  # Its one entry that is due in the queue.


@kernel
def take_replay(market: MarketView, arena: Span[int], used: bool) -> Replay:
    buyers, sellers = market.buyers, market.sellers
    entries = used * (buyers + LANES) * sellers
    refusals = Refusals(
        take(arena, entries, np.int64),
        take(arena, entries, np.int32),
        take(arena, sellers, np.int64),
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
    )
    return Replay(
        take(arena, 1, np.bool_),
        take(arena, buyers, np.int32),
        take_queue(market, arena, 2 * buyers),
        refusals,
        take(arena, sellers, np.int64),
        take(arena, sellers, np.int64),
    )


@inline
def record(market: MarketView, offers: Offers, replay: Replay) -> None:
    """Keep the result of the first run."""
    replay.ready[0] = False
    for buyer in range(market.buyers):
        replay.place_won[buyer] = offers.place[buyer]


@kernel
def list_refusals(
    market: MarketView, links: Links, sorter: Sorter, replay: Replay, scratch: Allocation
) -> None:
    refusals, grants, cursor = replay.refusals, replay.grants, replay.pending
    sort_links(market, links, sorter, replay.place_won, grants)
    for seller in range(market.sellers):
        cursor[seller] = refusals.end[seller] = seller * (market.buyers + LANES)
    for buyer in range(market.buyers):
        for place in range(replay.place_won[buyer]):
            seller = seller_at(market, links, buyer, place)
            refusals.item[refusals.end[seller]] = item_of(buyer, place)
            refusals.end[seller] += 1
    for seller in range(market.sellers):
        if is_set(market.stop):
            return
        _sort_entries(market, links, sorter, refusals, seller, cursor[seller])

    clear_out(market, scratch)
    position = 0
    while grants.sorted_item[position] != NOBODY:
        item, rate = grants.sorted_item[position], grants.sorted_rate[position]
        buyer, place = buyer_and_place(item)
        seller = seller_at(market, links, buyer, place)
        _count_lacking(market, links, replay, scratch, seller, item, rate)
        grant(scratch, buyer, seller, links.need[link_of(market, buyer, seller)])
        refusals.after[buyer], position = cursor[seller], position + 1
    for seller in range(market.sellers):
        _count_lacking(market, links, replay, scratch, seller, NOBODY, 0.0)
        store(refusals.lacking, refusals.end[seller], NEVER)
    replay.ready[0] = True


@inline
def _sort_entries(
    market: MarketView, links: Links, sorter: Sorter, refusals: Refusals, seller: int, first: int
) -> None:
    count, order = refusals.end[seller] - first, refusals.order
    for index in range(count):
        buyer = buyer_and_place(refusals.item[first + index])[0]
        sorter.key[index] = links.rate[link_of(market, buyer, seller)]
    sort(sorter, count, order, market.stop)
    for index in range(count):
        order[index] = refusals.item[first + order[index]]
    for index in range(count):
        refusals.item[first + index] = order[index]


@inline
def _count_lacking(
    market: MarketView,
    links: Links,
    replay: Replay,
    allocation: Allocation,
    seller: int,
    item: int,
    rate: float,
) -> None:
    """Fill in a seller's refusals up to the turn of this item."""
    refusals, entry = replay.refusals, replay.pending[seller]
    while entry < refusals.end[seller]:
        link = link_of(market, buyer_and_place(refusals.item[entry])[0], seller)
        if not precedes(refusals.item[entry], links.rate[link], item, rate):
            break
        refusals.lacking[entry] = links.need[link] - allocation.free[seller]
        entry += 1
    replay.pending[seller] = entry


@kernel
def run_without(
    market: MarketView,
    links: Links,
    offers: Offers,
    replay: Replay,
    allocation: Allocation,
    absent: int,
    probing: bool,
) -> float:
    """Allocate without a winner, or with `probing` return its critical bid."""
    position, critical = _rewind(market, links, replay, allocation, absent), np.inf
    offers.place[absent] = replay.place_won[absent]
    probed = seller_at(market, links, absent, offers.place[absent]) if probing else NOBODY
    while not is_set(market.stop):
        item, rate, position = next_link(replay.grants, position)
        if item == NOBODY:
            break
        buyer, place = buyer_and_place(item)
        seller = seller_at(market, links, buyer, place)
        need = links.need[link_of(market, buyer, seller)]
        waits = (allocation.seller[buyer] == NOBODY) & (buyer != absent)
        granted = waits & (need <= allocation.free[seller])
        if granted:
            grant(allocation, buyer, seller, need)
        if place != replay.place_won[buyer] or not granted:
            _follow_change(market, links, offers, replay, allocation, item, waits)
        if seller == probed and not fits(market, links, allocation, absent, seller):
            critical = min(critical, bid_for_rate(market, links, absent, seller, rate))
            probed = renew_offer(market, links, offers, allocation, absent)
            if probed == NOBODY:
                break
    if probed != NOBODY:
        critical = min(critical, bid_for_rate(market, links, absent, probed, 0.0))
    return critical


@inline
def _rewind(
    market: MarketView, links: Links, replay: Replay, allocation: Allocation, absent: int
) -> int:
    """Make the grants that came before a winner's, and return the position of its own."""
    clear_out(market, allocation)
    empty_heap(replay.grants)
    for seller in range(market.sellers):
        replay.spare[seller], replay.pending[seller] = 0, NOBODY
    position = 0
    while True:
        buyer, place = buyer_and_place(replay.grants.sorted_item[position])
        if buyer == absent:
            return position
        seller = seller_at(market, links, buyer, place)
        grant(allocation, buyer, seller, links.need[link_of(market, buyer, seller)])
        position += 1


@inline
def _follow_change(
    market: MarketView,
    links: Links,
    offers: Offers,
    replay: Replay,
    allocation: Allocation,
    item: int,
    waited: bool,
) -> None:
    """Queue what follows from the turn of any link but a grant that stands."""
    buyer, place = buyer_and_place(item)
    seller, won = seller_at(market, links, buyer, place), replay.place_won[buyer]
    need, entry = links.need[link_of(market, buyer, seller)], replay.pending[seller]
    granted = waited and allocation.seller[buyer] == seller
    replay.spare[seller] += need * (int(place == won) - int(granted))
    if place == won:
        _queue_refusal(market, links, replay, allocation, seller, replay.refusals.after[buyer])
    elif entry != NOBODY and replay.refusals.item[entry] == item:
        _queue_refusal(market, links, replay, allocation, seller, entry + 1)
    if place >= won and waited and not granted:
        offers.place[buyer] = place + 1
        if renew_offer(market, links, offers, allocation, buyer) != NOBODY:
            add_link(market, links, replay.grants, buyer, offers.place[buyer])


@inline
def _queue_refusal(
    market: MarketView,
    links: Links,
    replay: Replay,
    allocation: Allocation,
    seller: int,
    entry: int,
) -> None:
    """Queue a seller's first refusal from `entry` on that its spare channels would now mend."""
    refusals, spare = replay.refusals, replay.spare[seller]
    end, replay.pending[seller] = refusals.end[seller], NOBODY
    while spare > 0:
        entry = first_at_most(refusals.lacking, entry, end, spare)
        if entry == end:
            return
        buyer, place = buyer_and_place(refusals.item[entry])
        if allocation.seller[buyer] == NOBODY:
            replay.pending[seller] = entry
            add_link(market, links, replay.grants, buyer, place)
            return
        entry += 1
