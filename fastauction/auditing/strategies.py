"""Hypothesis strategies for markets, which `fastauction.testing` publishes."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import checks
from ..model.batch import Batch
from ..model.dependencies import require
from ..model.market import Market

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def markets(
    *,
    min_buyers: int = 0,
    max_buyers: int = 8,
    min_sellers: int = 0,
    max_sellers: int = 4,
    max_channels: int = 12,
    masks: bool = True,
    reserves: bool = True,
    asks: bool = False,
    starts: bool = False,
    conflicts: bool = False,
    occupied: bool = False,
    link_demands: bool = False,
    link_bids: bool = False,
    rounds: bool = False,
) -> "SearchStrategy[Market]":
    """Draw small markets, rich in ties, zeros, decimal widths, masks and reserves.

    They shrink toward few buyers and sellers, small whole numbers, width 1, and no mask or reserve.
    A failing one prints as source that builds it.

    Each flag from `asks` on gives its field to most markets, and leaves it out of the rest.
    Conflicts may be an empty list, pairs of buyers, or pairs that hold on one seller. Some links
    are closed. `rounds` draws arrivals, durations and deadlines.
    """
    st = require("hypothesis.strategies", "testing")
    checks.whole("max_buyers", max_buyers, low=checks.whole("min_buyers", min_buyers))
    checks.whole("max_sellers", max_sellers, low=checks.whole("min_sellers", min_sellers))
    most = checks.whole("max_channels", max_channels)
    demand = st.integers(1, max(most * 2 // 3, 1)) | st.integers(1, 8 * most + 1).map(_tenths)
    bid = st.integers(0, 4) | st.integers(1, 40) | st.integers(1, 400).map(_tenths)
    width = st.just(1) | st.sampled_from([1, 2, 3, 6, 0.5, 1.25, 0.2, 0.3])
    reserve = st.just(0) | st.sampled_from([0, 1, 2, 0.5, 0.1]) if reserves else st.just(0)
    ask = st.sampled_from([0, 1, 2, 3, 5, 0.5, 0.1, 1.1])
    start = st.sampled_from([0, 470, 3550, 935.2])
    mostly = st.sampled_from([False, True, True, True, True])

    @st.composite
    def market(draw: Any) -> Market:
        buyers = draw(_lists(st, st.tuples(demand, bid), min_buyers, max_buyers))
        sellers = draw(_lists(st, st.tuples(st.integers(0, most), width), min_sellers, max_sellers))
        eligible = None
        if masks and buyers and sellers and draw(st.booleans()):
            cells = len(buyers) * len(sellers)
            barred = draw(st.lists(st.booleans(), min_size=cells, max_size=cells))
            eligible = ~np.reshape(barred, (len(buyers), len(sellers)))
        demands, bids = np.reshape(buyers, (-1, 2)).T
        channels, widths = np.reshape(sellers, (-1, 2)).T
        drawn = Market(demands, bids, channels, widths, eligible, draw(reserve))
        counts, band = (len(buyers), len(sellers)), np.ceil(channels * widths)
        times = st.tuples(st.integers(0, 4), st.integers(1, 4), st.integers(0, 3))

        def array(values: Any, *shape: int) -> Any:
            size = math.prod(shape)
            return np.array(draw(st.lists(values, min_size=size, max_size=size))).reshape(shape)

        def draw_times() -> dict[str, Any]:
            rows = draw(st.lists(times, min_size=counts[0], max_size=counts[0]))
            arrival, duration, patience = np.reshape(rows, (-1, 3)).T
            return {"arrival": arrival, "duration": duration, "deadline": arrival + patience}

        for wanted, fields in (
            (asks, lambda: {"ask": array(ask, counts[1])}),
            (starts, lambda: {"start": np.cumsum(array(start, counts[1]) + band) - band}),
            (conflicts, lambda: {"conflicts": _draw_conflicts(st, draw, *counts)}),
            (occupied, lambda: {"occupied": _draw_blocks(st, draw, channels)}),
            (
                link_demands and all(counts),
                lambda: {"demand": array(demand | st.just(math.inf), *counts)},
            ),
            (link_bids and all(counts), lambda: {"bid": array(bid, *counts)}),
            (rounds, draw_times),
        ):
            if wanted and draw(mostly):
                with warnings.catch_warnings(action="ignore"):  # Sellers may overlap.
                    drawn = drawn.replace(**fields())
        return drawn

    return market()


def batches(
    markets: "SearchStrategy[Market] | None" = None, *, min_size: int = 0, max_size: int = 5
) -> "SearchStrategy[Batch]":
    """Draw batches of markets of different sizes, from `markets()` unless told otherwise."""
    st = require("hypothesis.strategies", "testing")
    each = _default_markets() if markets is None else markets
    return st.lists(each, min_size=min_size, max_size=max_size).map(Batch)


_default_markets = markets


def _tenths(count: int) -> float:
    return count / 10


def _draw_conflicts(st: Any, draw: Any, buyers: int, sellers: int) -> list[tuple[int, ...]]:
    if buyers < 2:
        return []
    buyer = st.integers(0, buyers - 1)
    on_seller = [st.integers(0, sellers - 1)] if sellers and draw(st.booleans()) else []
    most = buyers * min(buyers, 8) * (2 if on_seller else 1)
    return draw(_lists(st, st.tuples(buyer, buyer, *on_seller), 0, draw(st.integers(0, most))))


def _draw_blocks(st: Any, draw: Any, channels: Any) -> list[tuple[int, int, int]]:
    blocks = []
    for seller in np.flatnonzero(channels).tolist():
        for first in draw(st.lists(st.integers(0, int(channels[seller]) - 1), max_size=2)):
            blocks.append((seller, first, min(draw(st.integers(1, 3)), channels[seller] - first)))
    return blocks


def _lists(st: Any, elements: Any, least: int, most: int) -> Any:
    # Hypothesis favours short lists, in which buyers seldom compete.
    crowded = st.lists(elements, min_size=max(least, most * 3 // 4), max_size=most)
    return st.lists(elements, min_size=least, max_size=most) | crowded
