"""The `exact` mechanism as `clear` runs it: starting allocations, the clock, and the outcome."""

import contextlib
import dataclasses
from collections.abc import Iterator

from ..engine import running
from ..engine.payments import payments
from ..model.checks import Ints
from ..model.errors import LimitError
from ..model.market import Market
from ..model.outcome import Outcome
from . import clock, solver
from .bound import allows_reuse, plain
from .links.problem import has_links
from .scratch import NEVER_STOP

_VCG = ("vickrey", "critical")  # With an optimal allocation the two rules are the same.


def prepare(markets: list[Market]) -> None:
    if any(map(allows_reuse, markets)):
        from .spatial import solver as spatial

        spatial.warmup()


def warmup(market: Market) -> None:
    if not allows_reuse(market):
        list(_starts(market, NEVER_STOP))
        (solver.warmup_links if has_links(market) else solver.warmup)()


def _starts(market: Market, stop: Ints) -> Iterator[Ints]:
    """Yield the allocations that `exact` promises to match. No deadline cuts them short."""
    refused = True
    for mechanism in ("refill" if has_links(market) else "knapsack", "hybrid"):
        with contextlib.suppress(LimitError):
            seller, refused = running.allocate(market, mechanism, stop), False
            if stop[0]:
                return
            yield seller
    if refused:
        seller = running.allocate(market, "greedy", stop)
        if not stop[0]:
            yield seller


def solve(market: Market, rule: str, seconds: float, stop: Ints) -> Outcome:
    prices, deadline = rule in _VCG, clock.now() + seconds
    if allows_reuse(market):
        from .spatial import solver as spatial

        solution = spatial.solve(market, prices=prices, deadline=deadline, stop=stop)
    else:
        starts, restated = _starts(market, stop), market if has_links(market) else plain(market)
        solution = solver.solve(restated, starts, prices=prices, deadline=deadline, stop=stop)
    payment = None if rule == "none" else payments(market, rule, solution.seller, solution.price)
    outcome = Outcome.from_assignment(
        market, solution.seller, payment, first_channel=solution.first_channel
    )
    return dataclasses.replace(
        outcome,
        payment_rule=rule,
        truthful=bool(prices and solution.optimal and solution.prices_proven),
        bound=outcome.welfare if solution.optimal else max(float(solution.bound), outcome.welfare),
        optimal=bool(solution.optimal),
    )
