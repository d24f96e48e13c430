"""Clearing one market again and again, with one buyer's report changed each time."""

from typing import Any

import numpy as np

from .._clearing import clear, clear_batch, run_batch
from ..engine.mechanisms import Choice, Mechanism, resolve
from ..engine.rules import OwnMechanism
from ..model.batch import Batch
from ..model.checks import Bools, Floats
from ..model.errors import InputError
from ..model.market import Market
from ..model.outcome import UNASSIGNED, Outcome

_VALUES_PER_BATCH = 2**22


def with_report(market: Market, buyer: int, demand: float, bid: float) -> Market:
    demands, bids = market.demand.copy(), market.bid.copy()
    demands[buyer], bids[buyer] = demand, bid
    return market.replace(demand=demands, bid=bids)


def rounding(market: Market, buyer: int) -> float:
    """Return the amount of money that rounding may account for in one buyer's price."""
    return 1e-9 * market.bid[buyer] + 1e-14 * market.bid.sum()


class Subject:
    """A mechanism under test, and its payment rule.

    A function of a `Market` that sets its own payments is called directly, so that an audit takes
    whatever it returns, feasible or not.
    """

    def __init__(
        self,
        mechanism: Choice,
        payment: str = "auto",
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        row, _ = resolve(mechanism, "auto")
        whole = row if isinstance(row, OwnMechanism) and row._takes_a_market else None
        if whole and not isinstance(mechanism, Mechanism) and payment not in ("auto", "own"):
            raise InputError("a function sets its own payments, so leave payment out", "payment")
        self.row, self.rule = resolve(row, payment)
        self.name, self.time_limit, self.threads = row.name, time_limit, threads
        self.search_error = 2.0**-30 if row.function and self.rule == "critical" else 0.0
        self._direct = whole if self.rule == "own" else None

    @classmethod
    def without_payments(cls, mechanism: Choice, *limits: Any) -> "Subject":
        """Return a subject of which only the allocation is wanted."""
        subject = cls(mechanism, "auto", *limits)
        return subject if subject._direct else cls(mechanism, "none", *limits)

    def clear(self, market: Market) -> Outcome:
        if self._direct:
            return self._direct.outcome_of(market)
        return clear(market, self.row, self.rule, **self._options())

    def try_reports(
        self, market: Market, buyer: int, demand: Floats, bid: Floats
    ) -> tuple[Bools, Floats]:
        """Return, for each report by one buyer, whether it wins and what it pays."""
        won, paid = np.empty(len(bid), bool), np.empty(len(bid))
        if self._direct:
            for trial, report in enumerate(zip(demand, bid, strict=True)):
                outcome = self.clear(with_report(market, buyer, *report))
                won[trial], paid[trial] = outcome.won[buyer], outcome.payment[buyer]
            return won, paid

        cells = 0 if market.eligible is None else market.eligible.size
        cells += 0 if market.conflicts is None else market.conflicts.size
        size = max(_VALUES_PER_BATCH // (market.buyers + market.sellers + cells), 1)
        row, rule = self.row, self.rule
        for start in range(0, len(bid), size):
            chunk = slice(start, start + size)
            batch = _variations(market, buyer, demand[chunk], bid[chunk])
            if row.compiled or row.function:
                outputs = run_batch(batch, row, rule, self.threads, False, buyer)
                seller, payment = outputs[0][0], outputs[1]
            else:
                outcomes = clear_batch(batch, row, rule, **self._options())
                seller, payment = outcomes.seller, outcomes.payment
            won[chunk] = seller[buyer :: market.buyers] != UNASSIGNED
            paid[chunk] = payment[buyer :: market.buyers]
        return won, paid

    def _options(self) -> dict[str, Any]:
        return {"time_limit": self.time_limit, "threads": self.threads}


def _variations(market: Market, buyer: int, demand: Floats, bid: Floats) -> Batch:
    demands, bids = np.tile(market.demand, (len(bid), 1)), np.tile(market.bid, (len(bid), 1))
    demands[:, buyer], bids[:, buyer] = demand, bid
    optional = {"ask": market.ask, "start": market.start, "conflicts": market.conflicts}
    return Batch.from_arrays(
        demands, bids, market.channels, market.width, market.eligible, market.reserve, **optional
    )
