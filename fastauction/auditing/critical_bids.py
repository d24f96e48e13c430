"""`critical_bids`: the bid that each buyer needs in order to win."""

from collections.abc import Iterable

import numpy as np

from ..engine.mechanisms import Choice, resolve
from ..kernels.base.limits import MAX_MONEY
from ..model import checks
from ..model.checks import Floats
from ..model.market import Market, asks_differ, require_market
from .trials import Subject

_RAISE = 2.0**32
_HALVINGS = 40


def critical_bids(
    market: Market,
    mechanism: Choice = "refill",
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
    row, _ = resolve(mechanism, "critical")
    # Where a mechanism treats asks as a mask, a winner may pay an ask above its critical bid.
    bisects = asks_differ(market) and (row.function is not None or not row.compiled)
    subject = Subject(row, "none" if bisects else "critical", time_limit, threads)
    critical = np.full(market.buyers, np.nan)
    if buyers is None and not bisects:
        outcome = subject.clear(market)
        critical[outcome.won] = outcome.payment[outcome.won]
        buyers = np.flatnonzero(~outcome.won).tolist()
    for buyer in range(market.buyers) if buyers is None else buyers:
        checks.whole("buyers", buyer, high=market.buyers - 1)
        critical[buyer] = _critical_bid(subject, market, buyer)
    return critical


def _critical_bid(subject: Subject, market: Market, buyer: int) -> float:
    """Raise the buyer's bid until it wins. What it then pays is its critical bid."""
    demand = market.demand[[buyer]]

    def attempt(bid: float) -> tuple[bool, float]:
        won, paid = subject.try_reports(market, buyer, demand, np.array([bid]))
        return won.item(), paid.item()

    least = max(market.reserve, 0 if market.ask is None else market.ask.max(initial=0)) * demand[0]
    # A price that is found by search is right to a share of the bid, so start near the other bids.
    bid, factor = min(2 * max(market.bid.max(), least) or 1.0, MAX_MONEY), 4.0
    won, paid = attempt(bid)
    if not won and not attempt(MAX_MONEY)[0]:
        return np.inf
    while not won:
        bid, factor = min(bid * factor, MAX_MONEY), min(2 * factor, _RAISE)
        won, paid = attempt(bid)
    if subject.rule == "critical":
        return paid
    losing = 0.0
    for _ in range(_HALVINGS):
        middle = (losing + bid) / 2
        losing, bid = (losing, middle) if attempt(middle)[0] else (middle, bid)
    return bid
