"""Which lies an audit tries: a grid, and the points at which allocations tend to change.

Reports are columns by field, with a row per trial. They leave out the fields that stay true.
"""

import itertools
from typing import Any

import numpy as np

from ..kernels.base.limits import MAX_BANDWIDTH, MAX_MONEY, MAX_ROUND, MIN_BANDWIDTH
from ..kernels.base.need import channels_needed
from ..model.checks import Floats
from ..model.fields import TIMES
from ..model.market import Market
from ..model.outcome import Outcome

Reports = dict[str, Any]

_NUDGE = np.array([1 - 1e-6, 1 + 1e-6])


def buyer_reports(
    outcome: Outcome, market: Market, buyer: int, steps: int, demands: Floats | None
) -> list[Reports]:
    """Return a buyer's lies, in groups. `demands` are those to try, or None if they are public."""
    bids = candidate_bids(market, buyer, outcome.payment[buyer], steps)
    rows = in_proportion(market, buyer, bids)
    groups = [_combined({"bid": rows}, *([] if demands is None else [{"demand": demands}]))]
    if market.link_bid is not None:
        groups.append({"bid": _on_single_links(outcome, market, buyer, steps)})
    if market.arrival is not None:
        few = np.unique([0, *np.linspace(1, len(bids) - 1, 4).astype(int)]).clip(0, len(bids) - 1)
        groups.append(_combined({"bid": rows[few]}, _times(outcome, market, buyer, steps)))
    return groups


def _combined(*reports: Reports) -> Reports:
    """Return every combination but the first, which is the truth. The first fields vary fastest."""
    counts = [len(next(iter(each.values()))) for each in reports]
    picks = np.unravel_index(np.arange(1, np.prod(counts)), counts, order="F")
    return {n: v[pick] for each, pick in zip(reports, picks, strict=True) for n, v in each.items()}


def _sizes(market: Market) -> Floats:
    """Per buyer: the MHz times rounds that it wants at least."""
    return market.least_demand * (1 if market.duration is None else market.duration)


def candidate_bids(market: Market, buyer: int, paid: float, steps: int) -> Floats:
    """Return the buyer's highest true bid, and then others in ascending order."""
    return _around(market.highest_bid, _sizes(market), buyer, [paid], market.reserve, steps)


def _around(
    bids: Floats, sizes: Floats, buyer: int, edges: list[float], reserve: float, steps: int
) -> Floats:
    bid, size, rivals = bids[buyer], sizes[buyer], np.delete(np.arange(len(bids)), buyer)
    # An allocation changes where the buyer overtakes a rival, by bid or by bid per MHz.
    with np.errstate(over="ignore", invalid="ignore"):
        level = np.append(bids[rivals] / sizes[rivals], reserve) * size
    level = np.nan_to_num(level)
    ties = np.unique(np.minimum(np.concatenate([bids[rivals], level[:-1]]), MAX_MONEY))
    nearest = ties[np.argsort(abs(ties - bid), kind="stable")[:steps]]
    points = np.append(nearest, np.clip([*edges, level[-1]], 0, MAX_MONEY))
    tried = [
        bid * np.linspace(0, 1, steps, endpoint=False),
        bid * np.geomspace(1, 3, steps + 1),
        np.outer(points, _NUDGE).ravel(),
        [2 * bids.sum()],
    ]
    return _truth_first(bid, np.minimum(np.concatenate(tried), MAX_MONEY))


def in_proportion(market: Market, buyer: int, bids: Floats) -> Floats:
    """With a bid per link, return for each highest bid the buyer's row, scaled to it."""
    if market.link_bid is None:
        return bids
    highest = market.highest_bid[buyer]
    rows = np.outer(bids, market.link_bid[buyer] / highest if highest else np.ones(market.sellers))
    rows[bids == highest] = market.link_bid[buyer]
    return rows


def _on_single_links(outcome: Outcome, market: Market, buyer: int, steps: int) -> Floats:
    """Change the bid on one of the best links, with the others true or closed. Or shift all."""
    truth, rows = market.bid[buyer], [np.empty((0, market.sellers))]
    best = np.lexsort((-truth, np.arange(market.sellers) != outcome.seller[buyer]))[:steps]
    for seller in best:
        sizes = _sizes(market) if market.link_demand is None else market.link_demand[:, seller]
        paid = [outcome.payment[buyer]]
        bids = _around(
            market.bid[:, seller], sizes, buyer, paid, market.reserve, max(steps // 3, 1)
        )
        for others in (truth, truth * 0):
            rows.append(np.tile(others, (len(bids), 1)))
            rows[-1][:, seller] = bids
    shifts = truth.max(initial=0) * np.linspace(-1, 1, steps + 1)[:, None]
    rows.append(np.clip(truth + shifts, 0, MAX_MONEY) * (truth > 0))
    tried = np.concatenate(rows)
    return tried[(tried != truth).any(axis=1)]


def candidate_demands(market: Market, buyer: int, steps: int, rounding: bool = False) -> Floats:
    """Return the true demand, and then others in ascending order.

    They are greater ones, and with `rounding` smaller ones that take the same block somewhere.
    """
    demand, count = market.demand[buyer], max(steps // 4, 1)
    width = np.unique(market.width)
    need = channels_needed(demand, width)
    # The nearest demands that take one more channel of some seller.
    wider = np.unique(need * width * _NUDGE[1])[:count]
    tried = np.clip([*wider, *demand * np.geomspace(1, 2, count + 1)], demand, MAX_BANDWIDTH)
    if rounding:
        least = np.unique((need - 1 + 1e-3) * width)
        least = least[np.linspace(0, len(least) - 1, min(len(least), steps)).astype(int)]
        tried = np.append(tried, np.clip([least, (least + demand) / 2], MIN_BANDWIDTH, demand))
    return _truth_first(demand, tried)


def _times(outcome: Outcome, market: Any, buyer: int, steps: int) -> Reports:
    """Return the true times, and then windows inside the true one, and longer durations."""
    arrival, duration, deadline = truth = [int(getattr(market, name)[buyer]) for name in TIMES]
    begins = int(outcome.round[buyer])
    points = {arrival + (deadline - arrival) * k // steps for k in range(0, steps, 3)}
    points |= {arrival + 1, arrival + 2, begins, begins + 1, deadline - 1, deadline}
    inside = sorted(point for point in points if arrival <= point <= deadline)
    tried = {
        (first, min(length, MAX_ROUND), last)
        for first, last in itertools.combinations_with_replacement(inside, 2)
        for length in (duration, duration + 1, 2 * duration)
    }
    return dict(zip(TIMES, np.array([truth, *sorted(tried - {tuple(truth)})]).T, strict=True))


def candidate_asks(market: Market, seller: int, steps: int) -> Floats:
    """Return false asks: a grid, and either side of the other asks and of the bids per MHz."""
    asks = np.zeros(market.sellers) if market.ask is None else market.ask
    with np.errstate(over="ignore"):
        rates = np.sort(np.minimum(market.highest_bid / _sizes(market), MAX_MONEY))
    spread = rates[np.linspace(0, len(rates) - 1, min(len(rates), steps)).astype(int)]
    prices = np.concatenate([asks, rates])
    tried = _around(prices, np.ones(len(prices)), seller, [*spread], market.reserve, steps)
    return tried[1:]


def _truth_first(truth: float, values: Floats) -> Floats:
    return np.append(truth, np.unique(values[values != truth]))
