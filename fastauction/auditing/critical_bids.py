"""`critical_bids`: the bid that each buyer needs in order to win."""

from collections.abc import Iterable

import numpy as np

from ..engine.mechanisms import resolve
from ..kernels.base.limits import MAX_MONEY
from ..model import checks
from ..model.checks import Floats
from ..model.market import Market, require_market
from .trials import Subject

_RAISE = 2.0**32


def critical_bids(
    market: Market,
    mechanism: str = "refill",
    *,
    buyers: Iterable[int] | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Floats:
    """Return, per buyer, the bid above which it wins and below which it loses, the others fixed.

    For a winner this is its critical payment. For a loser it is the bid that it needed, or infinity
    if no bid would win. The mechanism must be monotone.

    Each loser costs a clearing of the market. On a large one, name the `buyers` that you want to
    know about; the others get NaN. `time_limit` and `threads` are those of `clear`.
    """
    require_market(market)
    resolve(mechanism, "critical")
    subject = Subject(mechanism, "critical", time_limit, threads)
    critical = np.full(market.buyers, np.nan)
    if buyers is None:
        outcome = subject.clear(market)
        critical[outcome.won] = outcome.payment[outcome.won]
        buyers = np.flatnonzero(~outcome.won).tolist()
    for buyer in buyers:
        checks.whole("buyers", buyer, high=market.buyers - 1)
        critical[buyer] = _critical_bid(subject, market, buyer)
    return critical


def _critical_bid(subject: Subject, market: Market, buyer: int) -> float:
    """Raise the buyer's bid until it wins. What it then pays is its critical bid."""
    demand = market.demand[[buyer]]
    least = max(market.reserve, 0 if market.ask is None else market.ask.max(initial=0)) * demand[0]
    # A price that is found by search is right to a share of the bid, so start near the other bids.
    bid = min(2 * max(market.bid.max(), least) or 1.0, MAX_MONEY)
    won, paid = subject.try_reports(market, buyer, demand, np.array([bid]))
    if not won[0] and not subject.try_reports(market, buyer, demand, np.array([MAX_MONEY]))[0][0]:
        return np.inf
    factor = 4.0
    while not won[0]:
        bid, factor = min(bid * factor, MAX_MONEY), min(2 * factor, _RAISE)
        won, paid = subject.try_reports(market, buyer, demand, np.array([bid]))
    return paid.item()
