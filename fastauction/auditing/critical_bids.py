"""`critical_bids`: the bid that each buyer needs in order to win."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..kernels.base.limits import MAX_MONEY
from ..mechanisms.choice import Choice
from ..mechanisms.kinds import UNEVEN_FLOORS, first_match, kind_of
from ..model import checks
from ..model.batch import Batch
from ..model.checks import Floats
from ..model.errors import InputError
from ..model.market import Market, require_market
from .trials import Audited, chosen_buyers

_RAISE = 2.0**32
_LEAST_BID = 1e-300
_STEP = 2**12  # Between two floats, as integers: a share of 2^-40.


def critical_bids(
    market: Market | Batch,
    mechanism: Choice = "refill",
    *,
    buyers: Iterable[int] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Floats:
    """Return, per buyer, the bid above which it wins and below which it loses, the others fixed.

    For a winner this is its critical payment. For a loser it is the bid that it needed, or infinity
    if no bid would win. The mechanism must be monotone. For a batch the result is flat, like its
    `demand`.

    Each loser costs a clearing of the market. On a large one, name the `buyers` that you want to
    know about; the others get NaN. `time_limit` and `threads` are those of `clear`.
    """
    unpriced = Audited.without_payments(mechanism, time_limit, threads)
    priced = Audited(unpriced.row, "critical", time_limit, threads)
    chosen = None if buyers is None else list(buyers)
    if not isinstance(market, Batch):
        require_market(market)
        return _of_market(priced, unpriced, market, chosen)
    each = [np.empty(0)]
    for index, one in enumerate(market):
        with checks.in_market(index):
            each.append(_of_market(priced, unpriced, one, chosen))
    return np.concatenate(each)


def _of_market(priced: Audited, unpriced: Audited, market: Market, chosen: Any) -> Floats:
    row, buyers = priced.row, chosen_buyers(market, chosen, "buyers")
    proven = row.is_truthful(market, "critical")
    if market.arrival is not None and not row._terms.over_rounds:
        raise InputError(
            f"{row.name} is not monotone over rounds, so there are no critical bids. Use "
            f"{row._alternative([kind_of(market)])}",
            "mechanism",
        )
    # Where floors differ, a winner may be charged one that is above its critical bid.
    charges_it = proven or (row.function and not first_match(kind_of(market), UNEVEN_FLOORS))
    audited = priced if charges_it else unpriced
    outcome = audited.clear(market) if chosen is None else None
    critical = np.full(market.buyers, np.nan)
    for buyer in buyers:
        if outcome is not None and outcome.won[buyer]:
            bid, paid = market.bid[buyer], outcome.payment[buyer]
        else:
            bid, paid = _winning_bid(audited, market, buyer)
        # A price that is found by search is right only to a share of the bid.
        if bid < np.inf and (not charges_it or (audited.search_error and paid < bid / 8)):
            paid = _bisect(unpriced, market, buyer, bid)
        critical[buyer] = paid
    return critical


def _attempt(audited: Audited, market: Market, buyer: int, bid: float) -> tuple[bool, float]:
    trial = audited.try_reports(market, buyer, {"bid": np.array([bid])})
    return trial.won.item(), trial.payment.item()


def _winning_bid(audited: Audited, market: Market, buyer: int) -> tuple[float, float]:
    """Raise the buyer's bid until it wins. Return that bid and what it pays, or infinities."""
    bid, factor = min(2 * market.bid.max() or 1.0, MAX_MONEY), 4.0
    won, paid = _attempt(audited, market, buyer, bid)
    if not won and not _attempt(audited, market, buyer, MAX_MONEY)[0]:
        return np.inf, np.inf
    while not won:
        bid, factor = min(bid * factor, MAX_MONEY), min(2 * factor, _RAISE)
        won, paid = _attempt(audited, market, buyer, bid)
    return bid, paid


def _bisect(audited: Audited, market: Market, buyer: int, winning: float) -> float:
    """Halve the range of floats, not of values, so that the error is a share of the result."""
    if _attempt(audited, market, buyer, _LEAST_BID)[0]:
        return 0.0
    ends = np.array([_LEAST_BID, winning])
    as_integers = ends.view(np.int64)
    while (gap := as_integers[1] - as_integers[0]) > _STEP:
        middle = (as_integers[0] + gap // 2).view(np.float64)
        ends[int(_attempt(audited, market, buyer, middle)[0])] = middle
    return ends[1]
