"""What an audit found, in one market or in a batch."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.batch import Batch
from ..model.checks import Bools, Floats
from ..model.dependencies import require
from ..model.display import MOST_ROWS, column_table
from ..model.market import Market
from ..model.outcome import Outcome
from .trials import with_report


@dataclasses.dataclass(frozen=True, kw_only=True)
class Misreport:
    """One buyer's false report and what came of it. `clear(finding.market, ...)` replays it.

    `gain` is the buyer's utility with the lie, less that with the truth. Utility is the true bid if
    it wins, less what it pays.
    """

    buyer: int
    demand: float
    bid: float
    won: bool
    payment: float
    gain: float
    _truth: Market = dataclasses.field(repr=False)

    @property
    def market(self) -> Market:
        """The audited market, with this report in place of the buyer's true one."""
        return with_report(self._truth, self.buyer, self.demand, self.bid)

    def __str__(self) -> str:
        truth, buyer = self._truth, self.buyer
        name = truth.buyer_names[buyer] if truth.buyer_names else buyer
        result = f"wins and pays {self.payment:.10g}" if self.won else "loses"
        return (
            f"buyer {name!r}, who wants {truth.demand[buyer]:.10g} MHz at {truth.bid[buyer]:.10g}, "
            f"reports {self.demand:.10g} MHz at {self.bid:.10g} and {result}"
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AuditReport:
    """What an audit found. Finding nothing is evidence of truthfulness, not proof.

    Attributes
    ----------
    outcome
        The outcome when everyone tells the truth.
    trials
        How many misreports were cleared.
    gain
        Per buyer: the best gain found, 0 for none, NaN if it was not audited.
    lies
        The best lie of each buyer who gains, greatest gain first.
    reversals
        For each winner who loses by bidding more, the lowest such bid that was tried.
    """

    outcome: Outcome
    trials: int
    gain: Floats
    lies: tuple[Misreport, ...]
    reversals: tuple[Misreport, ...]

    @property
    def passed(self) -> bool:
        """Whether the audit found neither a gain nor a reversal."""
        return not self.lies and not self.reversals

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row per buyer.

        Beside the true `demand` and `bid` it has the best `gain`, the `lie_demand` and `lie_bid`
        that earn it, and the `losing_bid` of a reversal. Each is NaN where there is none.
        """
        return require("pandas", "data").DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        market = self.outcome.market
        lie_demand, lie_bid, losing_bid = np.full((3, market.buyers), np.nan)
        for lie in self.lies:
            lie_demand[lie.buyer], lie_bid[lie.buyer] = lie.demand, lie.bid
        for reversal in self.reversals:
            losing_bid[reversal.buyer] = reversal.bid
        return {
            "buyer": market.buyer_names or np.arange(market.buyers),
            "demand": market.demand,
            "bid": market.bid,
            "gain": self.gain,
            "lie_demand": lie_demand,
            "lie_bid": lie_bid,
            "losing_bid": losing_bid,
        }

    def _repr_html_(self) -> str:
        found = [finding.buyer for finding in self.lies + self.reversals]
        order = dict.fromkeys([*found, *range(min(len(self.gain), MOST_ROWS + 1))])
        columns = {name: [column[j] for j in order] for name, column in self._columns().items()}
        return column_table(columns, repr(self)[1:-1])

    def __repr__(self) -> str:
        return (
            f"<AuditReport of {self.outcome.mechanism}/{self.outcome.payment_rule}: "
            f"{len(self.lies)} gains and {len(self.reversals)} reversals in {self.trials:,} trials>"
        )

    def __str__(self) -> str:
        if self.passed:
            return (
                f"No gain and no reversal in {self.trials:,} misreports. "
                "That is evidence of truthfulness, not proof."
            )
        return "\n".join(
            [
                f"Found in {self.trials:,} misreports:",
                *(f"  gain of {lie.gain:.6g}: {lie}" for lie in self.lies),
                *(f"  winner loses by bidding more: {lie}" for lie in self.reversals),
            ]
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchAuditReport:
    """The audits of a batch. `report[k]` is the `AuditReport` of market k."""

    batch: Batch
    reports: tuple[AuditReport, ...]

    @property
    def found(self) -> Bools:
        """Per market: whether the audit found a gain or a reversal."""
        return np.array([not report.passed for report in self], bool)

    @property
    def share(self) -> float:
        """The share of markets with a finding, from 0 to 1."""
        return int(self.found.sum()) / max(len(self), 1)

    @property
    def passed(self) -> bool:
        """Whether no market has a finding."""
        return not self.found.any()

    @property
    def trials(self) -> int:
        """How many misreports were cleared, in all markets together."""
        return sum(report.trials for report in self)

    def __len__(self) -> int:
        return len(self.reports)

    def __iter__(self) -> Iterator[AuditReport]:
        return iter(self.reports)

    def __getitem__(self, index: int) -> AuditReport:
        return self.reports[index]

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row per market: its findings, and its best gain."""
        return require("pandas", "data").DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        return {
            "market": self.batch.names or np.arange(len(self)),
            "passed": ~self.found,
            "trials": np.array([report.trials for report in self], int),
            "lies": np.array([len(report.lies) for report in self], int),
            "reversals": np.array([len(report.reversals) for report in self], int),
            "gain": np.array([report.lies[0].gain if report.lies else 0.0 for report in self]),
        }

    def _repr_html_(self) -> str:
        return column_table(self._columns(), repr(self)[1:-1])

    def __repr__(self) -> str:
        return f"<BatchAuditReport: {self._summary()}>"

    def __str__(self) -> str:
        caveat = " That is evidence of truthfulness, not proof." * self.passed
        return f"The audit has {self._summary()}.{caveat}"

    def _summary(self) -> str:
        return (
            f"findings in {self.found.sum():,} of {len(self):,} markets ({self.share:.1%}), "
            f"from {self.trials:,} misreports"
        )
