"""The `double-exact` mechanism: the greatest gains from trade, with VCG on both sides.

A link is worth its bid less its seller's cost, and the solver for links does the rest. Each trader
keeps what it adds to the gains: a winner pays its bid less that, and a seller receives its cost
plus that.
"""

import contextlib
import dataclasses
import importlib
import math
from collections.abc import Iterator

import numpy as np

from ..engine import running
from ..engine.payments import payments
from ..model.checks import Floats, Ints
from ..model.errors import LimitError
from ..model.links import on_link
from ..model.market import Market
from ..model.outcome import Outcome
from . import clock
from .gains import asks_of, gain_tables
from .scratch import NEVER_STOP
from .solver import solve_links, warmup_links

_BUYERS_SHARE = 2 / 3  # Of the time: for the allocation and the buyers' prices.


def prepare(markets: list[Market]) -> None:
    """Kernels are compiled while the clock stands still, but it would run during this import."""
    importlib.import_module("scipy.optimize")


def warmup(market: Market) -> None:
    list(_starts(market, NEVER_STOP))
    warmup_links()


def solve(market: Market, rule: str, seconds: float, stop: Ints) -> Outcome:
    """Clear a market whose free runs are its sellers."""
    vcg, start = rule in ("vickrey", "critical"), clock.now()
    gain, need = gain_tables(market)
    deadline = start + seconds * (1 if rule == "none" else _BUYERS_SHARE)
    starts = _starts(market, stop)
    best = solve_links(
        gain, need, market.channels, starts, prices=vcg, deadline=deadline, stop=stop
    )
    payment, receipts, proven = None, np.full(market.sellers, np.nan), False
    if rule != "none":
        won, cost = best.seller >= 0, np.zeros(market.buyers)
        cost[won] = asks_of(market)[best.seller[won]] * on_link(market, "demand", best.seller)[won]
        price = None if best.price is None else best.price + cost
        payment = payments(market, rule, best.seller, price, asks=False)
        added, proven = _added_by_sellers(market, gain, need, best.seller, start + seconds, stop)
        receipts = np.bincount(best.seller[won], cost[won], market.sellers) + added
    outcome = Outcome.from_assignment(market, best.seller, payment, seller_revenue=receipts)
    return dataclasses.replace(
        outcome,
        payment_rule=rule,
        truthful=bool(vcg and best.optimal and best.prices_proven and proven),
        optimal=bool(best.optimal),
    )


def _starts(market: Market, stop: Ints) -> Iterator[Ints]:
    """Yield the allocation of `double`, which is then matched whatever the time limit."""
    if market.link_bid is None:
        with contextlib.suppress(LimitError):
            seller = running.allocate(market, "double", stop)
            if not stop[0]:
                yield seller


def _added_by_sellers(
    market: Market, gain: Floats, need: Floats, seller: Ints, deadline: float, stop: Ints
) -> tuple[Floats, bool]:
    """Return what each owner adds to the gains, at its first run, and whether all that is proven.

    The owners first get equal shares of the time, and then those not yet proven share the rest.
    """
    column = market._column("_owner")
    owner = np.arange(market.sellers) if column is None else column.values
    first_run = np.searchsorted(owner, owner)
    host = np.append(first_run, -1)[seller]
    without = {
        run: np.where(host == run, -1, seller) for run in np.unique(host[host >= 0]).tolist()
    }
    unproven = list(without)
    for _ in range(2):
        for turns_left, run in zip(range(len(unproven), 0, -1), unproven.copy(), strict=True):
            now = clock.now()
            if now >= deadline or stop[0]:
                break
            channels, until = (
                market.channels * (first_run != run),
                now + (deadline - now) / turns_left,
            )
            found = solve_links(
                gain, need, channels, [without[run]], prices=False, deadline=until, stop=stop
            )
            without[run] = found.seller
            if found.optimal:
                unproven.remove(run)
    added, kept = np.zeros(market.sellers), _gains_of(gain, seller)
    for run, others in without.items():
        added[run] = max(math.fsum([*kept, *-_gains_of(gain, others)]), 0)
    return added, not unproven


def _gains_of(gain: Floats, seller: Ints) -> Floats:
    winners = np.flatnonzero(seller >= 0)
    return gain[winners, seller[winners]]
