"""`upper_bound`: a welfare that no allocation exceeds."""

import functools
import math
from typing import Any, overload

import numpy as np

from ..engine.threads import run_tasks, thread_count
from ..kernels.base.reserve import meets_reserve
from ..model.batch import Batch
from ..model.buffers import kernel_buffers
from ..model.checks import Floats, Ints
from ..model.errors import InputError
from ..model.fields import BIT
from ..model.free_runs import as_sellers
from ..model.market import Market
from .gains import gains_bound
from .goal import ROUNDING
from .kernels.admission import admit, bound_by_pool
from .kernels.bound import bound_markets
from .links.problem import has_links, link_tables
from .links.search import bound_links
from .scratch import NEVER_STOP, new_channel_prices, new_descent, view_of

_METRICS = ("welfare", "gains_from_trade")
_NOT_PLAIN = sum(BIT[name] for name in ("ask", "conflicts", "link_demand", "link_bid", "arrival"))
_MASK_PAIRS = 2**24  # Buyers x sellers, up to which asks that differ are turned into a mask.
_CHUNK_PAIRS = 2**16  # Buyers x sellers per call of the kernel, between which Ctrl-C is answered.


@overload
def upper_bound(
    market_or_batch: Market, *, metric: str = "welfare", threads: int | None = None
) -> float: ...
@overload
def upper_bound(
    market_or_batch: Batch, *, metric: str = "welfare", threads: int | None = None
) -> Floats: ...
def upper_bound(
    market_or_batch: Market | Batch, *, metric: str = "welfare", threads: int | None = None
) -> float | Floats:
    """Return a welfare that no allocation exceeds: a float for a market, an array for a batch.

    The bound respects masks, reserves, asks, occupied channels, links and conflicts, and over
    rounds it has hindsight. No market is too large for it, but it may be looser on a very large
    one. `threads` share a batch; by default, one per core.

    With `metric="gains_from_trade"` it bounds those instead, and an ask is a cost, not a floor.
    """
    workers = thread_count(threads)
    if metric not in _METRICS:
        raise InputError(f"metric must be {' or '.join(_METRICS)}, not {metric!r}", "metric")
    if metric == "gains_from_trade" and isinstance(market_or_batch, Market | Batch):
        return _bound_gains(as_sellers(market_or_batch), workers)
    if isinstance(market_or_batch, Market):
        return _bound_market(as_sellers(market_or_batch))
    if isinstance(market_or_batch, Batch):
        return _bound_batch(as_sellers(market_or_batch), workers)
    raise TypeError(f"expected a Market or a Batch, not {type(market_or_batch).__name__}")


def _bound_gains(subject: Market | Batch, workers: int) -> float | Floats:
    if subject.arrival is not None:
        problem = "the gains from trade have no bound over rounds. The welfare without asks has one"
        raise InputError(problem, "metric")
    if isinstance(subject, Market):
        return gains_bound(subject, allows_reuse(subject))
    tasks = (functools.partial(_bound_gains, market, 1) for market in subject)
    return np.array(run_tasks(tasks, workers, np.zeros(1, np.int64)), np.float64)


def allows_reuse(market: Market) -> bool:
    """Say whether some two buyers may hold the same channel of some seller."""
    if market.conflicts is None:
        return False
    rows, columns = market.conflicts.shape  # No row is there twice.
    return bool(rows < math.comb(market.buyers, 2) * (market.sellers if columns == 3 else 1))


def plain(market: Market) -> Market:
    """Restate a market that allows no reuse without conflicts, and if it is small without asks."""
    market = market if market.conflicts is None else market.replace(conflicts=None)
    if market.ask is None:
        return market
    reserve = max(market.reserve, float(market.ask.min())) if market.sellers else market.reserve
    if (market.ask <= reserve).all():
        return market.replace(ask=None, reserve=reserve)
    if market.buyers * market.sellers > _MASK_PAIRS:
        return market.replace(reserve=reserve)
    mask = meets_reserve(market.bid[:, None], market.demand[:, None], market.ask)
    return market.replace(
        ask=None, eligible=mask if market.eligible is None else mask & market.eligible
    )


def _pooled_by_asks(market: Market, ask: Floats) -> float:
    """Return the bound of pooled bandwidth, of which a buyer may use the part whose ask it meets.

    Serving by falling bid per MHz is then best. The first k buyers get what the first i - 1 demand
    and the i-th may use, for the i that makes this least, or else all that they demand.
    """
    taking_part = meets_reserve(market.bid, market.demand, market.reserve)
    rate = (market.bid / market.demand)[taking_part]
    order, by_ask = np.argsort(-rate), np.argsort(ask)
    rate, demanded = rate[order], np.append(0, np.cumsum(market.demand[taking_part][order]))
    supply = np.append(0, np.cumsum((market.channels * market.width)[by_ask]))
    usable = supply[np.searchsorted(ask[by_ask], rate * (1 + ROUNDING), side="right")]
    served = np.minimum(demanded[1:], np.minimum.accumulate(demanded[:-1] + usable))
    return float(served @ (rate - np.append(rate[1:], 0))) * (1 + 1e-7)


def _bound_market(market: Market) -> float:
    if market.arrival is not None:
        from .hindsight import hindsight_bound

        return hindsight_bound(market)
    if allows_reuse(market):
        from .spatial.bound import spatial_bound

        return spatial_bound(market)
    if has_links(market):
        return bound_links(*link_tables(market), market.channels)
    market = plain(market)
    if market.ask is not None:
        return min(_pooled_by_asks(market, market.ask), _bound_market(market.replace(ask=None)))
    buffers = kernel_buffers(market)
    bounds = np.empty(1)
    _bound_chunk(buffers, np.zeros(1, np.int64), np.argsort(market.width, kind="stable"), bounds)
    return bounds.item()


def _bound_batch(batch: Batch, workers: int) -> Floats:
    """Bound the plain markets in chunks, and the others one at a time."""
    buffers = kernel_buffers(batch)
    buyers, sellers, _ = np.diff(buffers[-1])
    owner = np.repeat(np.arange(len(batch)), sellers)
    by_width = np.lexsort((batch.width, owner)) - batch.seller_offsets[owner]
    bounds = np.empty(len(batch))

    def bound_alone(index: int) -> None:
        bounds[index] = _bound_market(batch[index])

    is_plain = batch._given & _NOT_PLAIN == 0
    alone, together = np.flatnonzero(~is_plain), np.flatnonzero(is_plain)
    # Many channels make even a small market cost milliseconds, so each counts for something.
    pairs = (buyers * sellers + 2**11)[together]
    starts = np.flatnonzero(np.diff((np.cumsum(pairs) - pairs) // _CHUNK_PAIRS, prepend=-1))
    tasks = [functools.partial(bound_alone, index) for index in alone.tolist()] + [
        functools.partial(_bound_chunk, buffers, chunk, by_width, bounds)
        for chunk in np.split(together, starts)[1:]
    ]
    run_tasks(tasks, workers, np.zeros(1, np.int64))
    return bounds


def _bound_chunk(buffers: Any, chosen: Ints, by_width: Ints, bounds: Floats) -> None:
    offsets = buffers[-1]
    buyers, sellers, _ = (offsets[:, chosen + 1] - offsets[:, chosen]).max(axis=1).tolist()
    scratch = new_descent(buyers), new_channel_prices(buyers, sellers)
    bound_markets(buffers, chosen, by_width, *scratch, NEVER_STOP, bounds)


def pooled_bound(market: Market) -> float:
    """Return the bound of all bandwidth in one pool, which takes a few passes over the buyers."""
    seen, value, charge = view_of(market), np.empty(market.buyers), np.empty(market.buyers)
    unit = admit(seen, value)
    return unit * bound_by_pool(seen, value, charge)
