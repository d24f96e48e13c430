"""Clearing some rounds in the middle of a run, on the route that clears a whole market."""

from typing import Any

from ..kernels.driver.payments import RULES
from ..kernels.rounds.history import clear_from
from ..model.checks import Bools, Floats, Ints
from ..model.market import Market
from .running import Job

_FEW_BUYERS = 2_000  # Up to here a step runs on the caller's thread, where Ctrl-C waits for it.


def run_rounds(
    market: Market,
    mechanism: Any,
    rule: str,
    rounds: tuple[int, int],
    leases: Ints,
    priced: Bools,
) -> tuple[Ints, Floats]:
    """Clear from one round to another inclusive. Return the leases then, and the payments.

    `kernels.rounds.history` describes the arguments. A critical payment is right only for a buyer
    who is `priced` and wins in these rounds.
    """
    after = leases.copy()

    def loop(*arguments: Any) -> int:
        after[:] = leases  # A try that ran out of scratch space may have granted some.
        return clear_from(rounds, after, priced, *arguments)

    job = Job(market, mechanism, RULES[rule], loop=loop)
    here = market.buyers <= _FEW_BUYERS or not (job.rule is None or job.rule.on_any_thread)
    return after, (job.clear_here() if here else job.share_market(1, 0, 1, False, False))[1]
