"""One seller's choice among candidates, each with a need and a score.

While more than MOST_CHANNELS are free, it takes the candidate who fits with the highest score per
channel. It fills the rest with the greatest sum of scores. Ties go to the earlier candidate.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import NEVER, MarketView
from ..base.sorting import Sorter, sort
from ..lang.compiler import inline, kernel
from ..lang.lanes import padded
from ..lang.span import Span, take
from ..packing.tables import KnapsackTable, choose, loss_within, tabulate, take_table

MOST_CHANNELS = 1024


class Candidates(NamedTuple):
    buyer: Span[int]
    table: KnapsackTable
    sorter: Sorter
    order: Span[int]
    chosen: Span[int]  # Buyers.


@kernel
def take_candidates(market: MarketView, sorter: Sorter, arena: Span[int]) -> Candidates:
    buyers, capacity = market.buyers, 0
    for seller in range(market.sellers):
        capacity = max(capacity, min(market.channels[seller], MOST_CHANNELS))
    return Candidates(
        take(arena, buyers, np.int64),
        take_table(arena, buyers, capacity, buyers * padded(capacity + 1)),
        sorter,
        take(arena, buyers, np.int64),
        take(arena, buyers, np.int64),
    )


@inline
def add_candidate(candidates: Candidates, count: int, buyer: int, need: int, score: float) -> int:
    """Add a buyer who fits to `count` others, if its score is above 0. Return the new count."""
    candidates.buyer[count] = buyer
    candidates.table.need[count], candidates.table.bid[count] = need, score
    return count + int(score > 0)


@kernel
def choose_among(
    candidates: Candidates, count: int, free: int, wanted: int, stop: Span[int]
) -> tuple[int, float]:
    """List the buyers chosen, and return their number.

    Also return the score that one more candidate, who needs `wanted` channels, would have to beat.
    """
    table, chosen, to_beat = candidates.table, 0, np.inf
    if free > MOST_CHANNELS:
        for item in range(count):
            candidates.sorter.key[item] = table.bid[item] / table.need[item]
        sort(candidates.sorter, count, candidates.order, stop)
        for place in range(count):
            item = candidates.order[place]
            if free > MOST_CHANNELS and table.need[item] <= free:
                if wanted <= free:
                    to_beat = candidates.sorter.key[item] * wanted
                candidates.chosen[chosen] = candidates.buyer[item]
                chosen, free, table.need[item] = chosen + 1, free - table.need[item], NEVER
        count = _keep_those_who_fit(candidates, count, free)
    if count == 0:
        return chosen, 0.0 if wanted <= free else to_beat

    large = tabulate(table, count, free, stop)
    if wanted <= free:
        to_beat = min(to_beat, loss_within(table, count, large, free, free - wanted))
    for place in range(choose(table, count, large, free)):
        candidates.chosen[chosen] = candidates.buyer[table.chosen[place]]
        chosen += 1
    return chosen, to_beat


@inline
def _keep_those_who_fit(candidates: Candidates, count: int, free: int) -> int:
    table, kept = candidates.table, 0
    for item in range(count):
        if table.need[item] <= free:
            buyer = candidates.buyer[item]
            kept = add_candidate(candidates, kept, buyer, table.need[item], table.bid[item])
    return kept
