"""`upper_bound`: a welfare that no allocation exceeds."""

import functools
from typing import overload

import numpy as np

from ..engine.threads import run_tasks, thread_count
from ..model.batch import Batch
from ..model.checks import Floats, Ints
from ..model.market import Market, flat_mask
from .kernels.bound import MAX_SPAN, TABLE_CELLS, Descent, Offers, admit, begin, bound_markets

_CHUNK_PAIRS = 2**16  # Buyers x sellers per call of the kernel, between which Ctrl-C is answered.


@overload
def upper_bound(market_or_batch: Market, *, threads: int | None = None) -> float: ...
@overload
def upper_bound(market_or_batch: Batch, *, threads: int | None = None) -> Floats: ...
def upper_bound(market_or_batch: Market | Batch, *, threads: int | None = None) -> float | Floats:
    """Return a welfare that no allocation exceeds: a float for a market, an array for a batch.

    The bound is Lagrangian, and respects masks and reserves. No market is too large for it, but it
    may be looser on a very large one. `threads` share a batch; by default, one per core.
    """
    workers = thread_count(threads)
    if isinstance(market_or_batch, Market):
        market = market_or_batch
        offers = offers_of(market)
        offsets = np.array([[0, 0, 0], [market.buyers, market.sellers, len(offers.eligible)]])
        bounds = np.empty(1)
        _bound_chunk(offers, offsets, np.array([market.reserve]), bounds)
        return bounds.item()
    if not isinstance(market_or_batch, Batch):
        raise TypeError(f"expected a Market or a Batch, not {type(market_or_batch).__name__}")

    batch = market_or_batch
    offers = Offers(batch.demand, batch.bid, batch.channels, batch.width, batch._eligible)
    offsets, reserve = batch._offsets.T.copy(), batch.reserve.copy()
    bounds = np.empty(len(batch))
    # Many channels make even a small market cost milliseconds, so each counts for something.
    pairs = np.diff(offsets[:, 0]) * np.diff(offsets[:, 1]) + 2**11
    starts = np.flatnonzero(np.diff((np.cumsum(pairs) - pairs) // _CHUNK_PAIRS, prepend=-1))
    tasks = [
        functools.partial(
            _bound_chunk, offers, offsets[start : end + 1], reserve[start:end], bounds[start:end]
        )
        for start, end in zip(starts, [*starts[1:], len(batch)], strict=False)
    ]
    run_tasks(tasks, workers, np.zeros(1, np.int64))
    return bounds


def _bound_chunk(offers: Offers, offsets: Ints, reserve: Floats, bounds: Floats) -> None:
    buyers, sellers, _ = np.diff(offsets, axis=0).T
    first = offsets[:-1, 1] - offsets[0, 1]
    owner = np.repeat(np.arange(len(bounds)), sellers)
    by_width = np.lexsort((offers.width[offsets[0, 1] : offsets[-1, 1]], owner)) - first[owner]
    bound_markets(offers, offsets, reserve, by_width, new_descent(int(buyers.max())), bounds)


def pooled_bound(market: Market) -> float:
    """Return the bound of all bandwidth in one pool, which takes a few passes over the buyers."""
    offers, descent = offers_of(market), new_descent(market.buyers)
    unit = admit(offers, market.reserve, descent.value)
    return unit * begin(offers, descent)


def offers_of(market: Market) -> Offers:
    return Offers(market.demand, market.bid, market.channels, market.width, flat_mask(market))


def new_descent(buyers: int) -> Descent:
    return Descent(
        value=np.empty(buyers),
        multiplier=np.empty(buyers),
        slope=np.empty(buyers),
        direction=np.empty(buyers),
        listed=np.empty(buyers, np.int64),
        size=np.empty(buyers, np.int64),
        best=np.empty(2 * MAX_SPAN),
        taken=np.empty(min(TABLE_CELLS, buyers * MAX_SPAN), np.bool_),
        progress=np.empty(3),
    )
