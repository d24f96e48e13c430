"""Clearing one market again and again, with one buyer's report changed each time."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._clearing import clear, clear_batch
from ..engine import running
from ..engine.mechanisms import resolve
from ..model.batch import Batch
from ..model.checks import Bools, Floats
from ..model.errors import InputError
from ..model.market import Market
from ..model.outcome import UNASSIGNED, Outcome

CustomMechanism = Callable[[Market], Outcome | tuple[ArrayLike, ArrayLike]]

_VALUES_PER_BATCH = 2**22


def with_report(market: Market, buyer: int, demand: float, bid: float) -> Market:
    demands, bids = market.demand.copy(), market.bid.copy()
    demands[buyer], bids[buyer] = demand, bid
    return market.replace(demand=demands, bid=bids)


def rounding(market: Market, buyer: int) -> float:
    """Return the amount of money that rounding may account for in one buyer's price."""
    return 1e-9 * market.bid[buyer] + 1e-14 * market.bid.sum()


@dataclasses.dataclass
class Subject:
    """A mechanism under test: one of ours by name, or the user's function."""

    mechanism: str | CustomMechanism
    payment: str = "auto"
    time_limit: float | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if callable(self.mechanism) and self.payment != "auto":
            raise InputError("a function sets its own payments, so leave payment out", "payment")

    @property
    def name(self) -> str:
        if isinstance(self.mechanism, str):
            return self.mechanism
        return getattr(self.mechanism, "__name__", "custom")

    def clear(self, market: Market) -> Outcome:
        if not callable(self.mechanism):
            return clear(market, self.mechanism, self.payment, **self._options())
        result = self.mechanism(market)
        if isinstance(result, tuple) and len(result) == 2:
            return Outcome.from_assignment(market, *result, mechanism=self.name)
        if not isinstance(result, Outcome):
            raise TypeError(
                f"{self.name} returned a {type(result).__name__}; "
                "it must return an Outcome, or a pair (seller, payment) of arrays"
            )
        return result

    def try_reports(
        self, market: Market, buyer: int, demand: Floats, bid: Floats
    ) -> tuple[Bools, Floats]:
        """Return, for each report by one buyer, whether it wins and what it pays."""
        won, paid = np.empty(len(bid), bool), np.empty(len(bid))
        if callable(self.mechanism):
            for trial, report in enumerate(zip(demand, bid, strict=True)):
                outcome = self.clear(with_report(market, buyer, *report))
                won[trial], paid[trial] = outcome.won[buyer], outcome.payment[buyer]
            return won, paid

        cells = 0 if market.eligible is None else market.eligible.size
        cells += 0 if market.conflicts is None else market.conflicts.size
        size = max(_VALUES_PER_BATCH // (market.buyers + market.sellers + cells), 1)
        row, rule = resolve(self.mechanism, self.payment)
        for start in range(0, len(bid), size):
            chunk = slice(start, start + size)
            batch = _variations(market, buyer, demand[chunk], bid[chunk])
            if row.compiled:
                outputs = running.run_batch(batch, row.name, rule, self.threads, False, buyer)
                seller, payment = outputs[0][0], outputs[1]
            else:
                outcomes = clear_batch(batch, row.name, rule, **self._options())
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
