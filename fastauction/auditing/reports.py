"""What an audit found, in one market or in a batch."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.batch import Batch
from ..model.checks import Bools, Floats
from ..model.dependencies import require
from ..model.display import MOST_ROWS, column_table
from ..model.fields import BUYER, FIELDS, TIMES
from ..model.market import Market, party_columns
from ..model.outcome import Outcome
from .trials import with_report


@dataclasses.dataclass(frozen=True, kw_only=True)
class Misreport:
    """One party's false report and what came of it. `clear(finding.market, ...)` replays it.

    A buyer reports a `demand` and a `bid`, which are tuples if they go by link, and perhaps other
    times. A seller reports an `ask`; it has `won` if it sells, and `payment` is what it receives.
    What does not apply is None. `gain` is the utility with the lie, less that with the truth: a
    buyer's true bid if it is served less its payment, or a seller's revenue less its true cost.
    """

    buyer: Any
    demand: Any
    bid: Any
    won: bool
    payment: float
    gain: float
    _truth: Market = dataclasses.field(repr=False)
    arrival: int | None = dataclasses.field(default=None, repr=False)
    duration: int | None = dataclasses.field(default=None, repr=False)
    deadline: int | None = dataclasses.field(default=None, repr=False)
    seller: int | None = dataclasses.field(default=None, repr=False)
    ask: float | None = dataclasses.field(default=None, repr=False)

    @property
    def market(self) -> Market:
        """The audited market, with this report in place of the true one."""
        report = {
            name: value
            for name, value in vars(self).items()
            if name in FIELDS and value is not None
        }
        return with_report(self._truth, self.buyer if self.seller is None else self.seller, report)

    def __str__(self) -> str:
        truth, buyer, seller = self._truth, self.buyer, self.seller
        if seller is not None:
            name = truth.seller_names[seller] if truth.seller_names else seller
            cost = 0 if truth.ask is None else truth.ask[seller]
            result = f"receives {self.payment:.10g}" if self.won else "sells nothing"
            return (
                f"seller {name!r}, whose cost is {cost:.10g} per MHz, "
                f"asks {self.ask:.10g} and {result}"
            )
        name = truth.buyer_names[buyer] if truth.buyer_names else buyer
        result = f"wins and pays {self.payment:.10g}" if self.won else "loses"
        wanted, reported = _request(truth, buyer), _request(self.market, buyer)
        return f"buyer {name!r}, who wants {wanted}, reports {reported} and {result}"


def _request(market: Any, buyer: int) -> str:
    demand, bid = (
        f"{value:.10g}" if not value.ndim else f"[{', '.join(f'{each:.10g}' for each in value)}]"
        for value in (market.demand[buyer], market.bid[buyer])
    )
    if market.arrival is None:
        return f"{demand} MHz at {bid}"
    arrival, duration, deadline = (getattr(market, name)[buyer] for name in TIMES)
    return f"{demand} MHz at {bid} for {duration} rounds, to begin from {arrival} to {deadline}"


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
        The best lie of each buyer or seller who gains, greatest gain first.
    reversals
        For each winner who loses by bidding more, the lowest such bid that was tried.
    seller_gain
        Per seller: the best gain found. None unless sellers were audited.
    """

    outcome: Outcome
    trials: int
    gain: Floats
    lies: tuple[Misreport, ...]
    reversals: tuple[Misreport, ...]
    seller_gain: Floats | None = None

    @property
    def passed(self) -> bool:
        """Whether the audit found neither a gain nor a reversal."""
        return not self.lies and not self.reversals

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row per buyer.

        Beside the true `demand` and `bid` it has the best `gain`, the `lie_demand` and `lie_bid`
        that earn it, and the `losing_bid` of a reversal. Each is NaN where there is none. Links
        show as the least demand and the highest bid.
        """
        return require("pandas", "data").DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        market = self.outcome.market
        told = [name for name in ("demand", "bid", *TIMES) if getattr(market, name) is not None]
        columns = {f"lie_{name}": np.full(market.buyers, np.nan) for name in told}
        for lie in self.lies:
            if lie.buyer is not None:
                reported = party_columns(lie.market, BUYER)
                for name in told:
                    columns[f"lie_{name}"][lie.buyer] = reported[name][lie.buyer]
        losing_bid = np.full(market.buyers, np.nan)
        for reversal in self.reversals:
            losing_bid[reversal.buyer] = np.max(reversal.bid)
        return party_columns(market, BUYER) | {
            "gain": self.gain,
            **columns,
            "losing_bid": losing_bid,
        }

    def _repr_html_(self) -> str:
        found = [finding.buyer for finding in self.lies + self.reversals if finding.seller is None]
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
