"""The `hybrid` mechanism on links: construction, swap and interchange, twice over.

A last construction then serves whoever still fits.
"""

from typing import NamedTuple

import numpy as np

from ..base.auction import Allocation, MarketView, clear_out
from ..base.optional import OptionalFields
from ..lang.compiler import kernel, numba_inline
from ..lang.span import Span, is_set
from .columns import Columns, sort_columns, take_columns
from .construction import RateMatching, construct, take_rate_matching
from .interchange import LinkInterchange, interchange, take_interchange
from .swap import swap
from .table import Links, RowSorter, list_links, take_links, take_row_sorter

READS_FIELDS = True
PASSES = 2


class HybridState(NamedTuple):
    links: Links
    rows: RowSorter
    columns: Columns
    matching: RateMatching
    interchange: LinkInterchange


@kernel
def take_scratch(market: MarketView, fields: OptionalFields, arena: Span[int]) -> HybridState:
    rows = take_row_sorter(market, fields, arena)
    return HybridState(
        take_links(market, fields, arena, True, False),
        rows,
        take_columns(market, arena),
        take_rate_matching(market, arena),
        take_interchange(market, rows.sorter, arena),
    )


@numba_inline
def prepare(market: MarketView, state: HybridState) -> None:
    list_links(market, state.links, state.rows)
    sort_columns(market, state.links, state.rows.sorter, state.columns)


@numba_inline
def run(
    market: MarketView, state: HybridState, allocation: Allocation, absent: int, probing: bool
) -> float:
    links, columns, passes = state.links, state.columns, 0
    clear_out(market, allocation)
    while not is_set(market.stop):
        construct(market, links, columns, state.matching, allocation, absent)
        if passes == PASSES or is_set(market.stop):
            break
        swap(market, links, state.interchange.substitutes, allocation)
        interchange(market, links, columns, state.interchange, allocation, absent)
        passes += 1
    return np.nan  # There is no critical bid.
