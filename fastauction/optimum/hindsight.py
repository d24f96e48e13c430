"""An upper bound on the welfare of a market over rounds, with hindsight.

All the spectrum is one pool, of which a lease takes the fewest MHz that any seller would grant it.
Put a price on the pool in each round, and let every buyer choose alone when to begin, if at all.
Whatever the prices, the buyers' surplus and the price of the whole pool add up to a bound, and the
least such bound is the value of the linear program. Good prices come from L-BFGS, on buyers whose
choices are smoothed less and less.

With conflicts the buyers are divided into cliques, and each clique has a pool of its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse

from ..kernels.base.reserve import meets_reserve
from ..model.checks import Floats, Ints
from ..model.columns import offsets_of, ranges
from ..model.free_runs import as_sellers
from ..model.market import Market, whole_channels
from .goal import ROUNDING

_MOST_OPTIONS = 500_000  # Pairs of a buyer and a first round. Past this, rounds share a price.
_MOST_SAMPLES = 8192  # Rounds taken from within the windows, unless the buyers alone are more.
_SMOOTHING = (
    0.2,
    0.05,
    0.015,
    0.005,
    0.005,
    *[0.002, 0.0005] * 8,
)  # Per stage, as a share of a bid.
_ITERATIONS = 25  # Per stage.
_STALLED = 1e-3  # The stages end once two in a row gain less than this share,
_FEW_OPTIONS = 2000  # unless they are cheap.


class _Requests(NamedTuple):
    value: Floats
    share: Floats  # Of the pool.
    arrival: Ints
    duration: Ints
    deadline: Ints


def hindsight_bound(market: Market) -> float:
    """Return a welfare that no schedule of leases exceeds. The market must have times."""
    requests = _requests_of(as_sellers(market))
    cliques = _cliques(market, np.flatnonzero(requests.value))
    bounds = [_bound_pool(_Requests._make(field[group] for field in requests)) for group in cliques]
    return float(np.sum(bounds)) * (1 + ROUNDING)


def _requests_of(market: Market) -> _Requests:
    """Give each buyer its highest bid and its least MHz, over the sellers that could serve it."""
    assert market.arrival is not None
    assert market.duration is not None
    assert market.deadline is not None
    value, mhz = np.zeros(market.buyers), np.full(market.buyers, np.inf)
    for seller, width in enumerate(market.width):
        demand, bid = (v if v.ndim == 1 else v[:, seller] for v in (market.demand, market.bid))
        need = whole_channels(demand, width)
        level = max(market.reserve, 0 if market.ask is None else market.ask[seller])
        usable = need <= market.channels[seller]
        usable &= meets_reserve(bid, np.where(usable, demand, 0) * market.duration, level)
        if market.eligible is not None:
            usable &= market.eligible[:, seller]
        np.maximum(value, bid, out=value, where=usable)
        np.minimum(mhz, need * width, out=mhz, where=usable)
    share = mhz / (market.channels @ market.width or 1)
    return _Requests(value, share, market.arrival, market.duration, market.deadline)


def _cliques(market: Market, buyers: Ints) -> Iterator[Ints]:
    """Divide buyers into groups within which every pair conflicts on every seller."""
    if market.conflicts is None:
        yield buyers
        return
    one, other = market.conflicts.T[:2]
    shape = market.buyers, market.buyers
    graph = scipy.sparse.csr_array((np.ones(len(one), np.int32), (one, other)), shape)
    graph = (graph + graph.T) >= (max(market.sellers, 1) if market.conflicts.shape[1] == 3 else 1)
    left = np.isin(np.arange(market.buyers), buyers)
    for seed in buyers:
        members, candidates = [], np.array([seed] if left[seed] else [], np.int64)
        while len(candidates):
            members.append(member := candidates[0])
            left[member] = False
            near = graph.indices[graph.indptr[member] : graph.indptr[member + 1]]
            candidates = (
                near[left[near]] if member == seed else np.intersect1d(candidates, near, True)
            )
        if members:
            yield np.array(members)


def _bound_pool(requests: _Requests) -> float:
    value, share, arrival, duration, deadline = requests
    order = np.argsort(np.append(deadline + duration, arrival), kind="stable")
    if np.cumsum(np.append(-share, share)[order]).max(initial=0) <= 1 + ROUNDING:
        return value.sum()  # All fit, even if each holds the pool for all of its window.
    unit = value.max()
    relaxation = _Relaxation(requests._replace(value=value / unit))
    bounds = [relaxation.best]
    for smoothing in _SMOOTHING:
        relaxation.improve(smoothing)
        bounds.append(relaxation.best)
        stalled = len(bounds) > 5 and bounds[-1] > bounds[-3] * (1 - _STALLED)
        if stalled and (len(relaxation.buyer) > _FEW_OPTIONS or len(bounds) > 11):
            break
    return relaxation.best * unit


def _cut_time(requests: _Requests) -> tuple[Ints, Ints, Ints]:
    """Return where the periods of one price begin, and the options as buyers and first rounds.

    A lease's cost is linear in its first round until either end of it passes into another period.
    So only those rounds are options, with the arrival and the deadline.
    """
    _, _, arrival, duration, deadline = requests
    every, window = np.arange(len(arrival)), deadline - arrival + 1
    ends = deadline + 1, arrival + duration, deadline + duration
    for parts in (_MOST_OPTIONS, _MOST_SAMPLES):  # Every round of every window, if they are few.
        taken = np.minimum(window, max(parts // len(arrival), 1))
        apart = (ranges(0 * every, taken) * (window / taken).repeat(taken)).astype(np.int64)
        cuts = np.unique(np.concatenate([arrival.repeat(taken) + apart, *ends]))
        if len(cuts) <= _MOST_SAMPLES + 4 * len(arrival):
            break
    shift = np.append(0 * duration, duration)
    while True:
        low = np.searchsorted(cuts, np.tile(arrival, 2) + shift, "right")
        count = np.maximum(np.searchsorted(cuts, np.tile(deadline, 2) + shift) - low, 0)
        if count.sum() <= 2 * _MOST_OPTIONS or len(cuts) <= 2:
            break
        cuts = np.append(cuts[:-1:2], cuts[-1])
    buyer = np.concatenate([every, every, np.tile(every, 2).repeat(count)])
    first = np.concatenate([arrival, deadline, cuts[ranges(low, count)] - shift.repeat(count)])
    order = np.lexsort((first, buyer))
    buyer, first = buyer[order], first[order]
    new = (np.diff(buyer, prepend=-1) != 0) | (np.diff(first, prepend=-1) != 0)
    return cuts, buyer[new], first[new]


class _Relaxation:
    """`price` has the price of the whole pool for each whole period. `best` is the least bound."""

    def __init__(self, requests: _Requests) -> None:
        cuts, self.buyer, first = _cut_time(requests)
        self.offsets = offsets_of(np.bincount(self.buyer))[:-1]
        self.value, self.share = requests.value[self.buyer], requests.share[self.buyer]
        self.scale = np.maximum(requests.value, 1e-100)
        end = first + requests.duration[self.buyer]
        # Times the running total of the prices, this gives each option's cost for the whole pool.
        self.spans = _interpolation(cuts, end) - _interpolation(cuts, first)
        self.price, self.best = np.zeros(len(cuts) - 1), float(requests.value.sum())

    def improve(self, smoothing: float) -> None:
        # Each period's price is scaled by the curvature that the buyers who use it give it.
        _, used = self._choose(self.price, smoothing)
        used += 1e-6 * self.share
        load = np.maximum(self._per_period(used), 1e-12)
        weight = np.maximum(self._per_period(used * self.value / self.share), 0) / load
        step = np.sqrt(smoothing * np.maximum(weight, 1e-12 * weight.max()) / self.best)
        step, unit = step * self.best, self.best

        def objective(scaled: Floats) -> tuple[float, Floats]:
            total, used = self._choose(scaled * step, smoothing)
            return total / unit, (1 - self._per_period(used)) * step / unit

        self.price = step * (
            scipy.optimize.minimize(
                objective,
                self.price / step,
                method="L-BFGS-B",
                jac=True,
                bounds=scipy.optimize.Bounds(0, np.inf),
                options={"maxiter": _ITERATIONS, "gtol": 0, "ftol": 1e-7},
            ).x
        )

    def _choose(self, price: Floats, smoothing: float) -> tuple[float, Floats]:
        """Return the smoothed bound, and the share of the pool that each option then takes."""
        price = np.maximum(price, 0)
        surplus = self.value - self.share * (self.spans @ np.append(0, np.cumsum(price)))
        most = np.maximum(np.maximum.reduceat(surplus, self.offsets), 0)
        bound = price.sum() + most.sum()
        self.best = min(self.best, bound)
        spread = smoothing * self.scale
        odds = np.exp(np.maximum((surplus - most[self.buyer]) / spread[self.buyer], -50))
        total = np.add.reduceat(odds, self.offsets) + np.exp(np.maximum(-most / spread, -50))
        return bound + spread @ np.log(total), odds * self.share / total[self.buyer]

    def _per_period(self, amounts: Floats) -> Floats:
        """Add up the options' amounts, each by the part of the period that it covers."""
        return -np.cumsum(amounts @ self.spans)[:-1]


def _interpolation(cuts: Ints, rounds: Ints) -> scipy.sparse.csr_array:
    """Return the matrix that interpolates, at `rounds`, between values that are given at `cuts`."""
    period = np.minimum(np.searchsorted(cuts, rounds, "right"), len(cuts) - 1) - 1
    part = (rounds - cuts[period]) / np.diff(cuts)[period]
    entries = np.c_[1 - part, part].ravel(), np.c_[period, period + 1].ravel()
    offsets = 2 * np.arange(len(rounds) + 1)
    return scipy.sparse.csr_array((*entries, offsets), (len(rounds), len(cuts)))
