"""The `greedy` mechanism on links. `serving` has the rule, and `replay` its quicker prices."""

from typing import NamedTuple

import numpy as np

from ..base.auction import NOBODY, Allocation, MarketView
from ..base.optional import OptionalFields
from ..lang.compiler import kernel, numba_inline
from ..lang.span import Span, is_set
from .replay import Replay, list_refusals, record, run_without, take_replay
from .serving import Serving, prepare_serving, serve_by_rate, take_serving

READS_FIELDS = True


class LinkGreedy(NamedTuple):
    serving: Serving
    replay: Replay


@kernel
def take_scratch(market: MarketView, fields: OptionalFields, arena: Span[int]) -> LinkGreedy:
    serving = take_serving(market, fields, arena, False)
    return LinkGreedy(serving, take_replay(market, arena, not serving.offers.rates_may_rise))


@numba_inline
def prepare(market: MarketView, state: LinkGreedy) -> None:
    prepare_serving(market, state.serving)


@numba_inline
def run(
    market: MarketView, state: LinkGreedy, allocation: Allocation, absent: int, probing: bool
) -> float:
    (links, rows, offers, _), replay = state
    if absent == NOBODY or offers.rates_may_rise:
        critical = serve_by_rate(market, state.serving, allocation, absent, probing, np.inf)
        record(market, offers, replay)
        return critical
    if not replay.ready[0]:
        list_refusals(market, links, rows.sorter, replay, allocation)
    if is_set(market.stop):
        return np.nan
    return run_without(market, links, offers, replay, allocation, absent, probing)
