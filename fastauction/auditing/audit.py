"""The search for a buyer who gains by lying."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from ..engine.threads import progress_bar
from ..model import checks
from ..model.checks import Floats, frozen
from ..model.errors import InputError
from ..model.market import Market, require_market
from ..model.outcome import Outcome
from .misreports import candidate_bids, candidate_demands
from .trials import CustomMechanism, Subject, rounding, with_report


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


def audit(
    market: Market,
    mechanism: str | CustomMechanism = "hybrid",
    payment: str = "auto",
    *,
    buyers: Iterable[int] | None = None,
    steps: int = 12,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> AuditReport:
    """Search for gains from a false bid, an overstated demand, or both.

    The market's bids and demands are taken as the truth, and one buyer lies at a time.

    Parameters
    ----------
    mechanism
        A name in `MECHANISMS`, or a function from a `Market` to an `Outcome` or to a pair
        `(seller, payment)` of arrays.
    buyers
        The indices of the buyers to audit; all by default.
    steps
        How fine the search is. A buyer tries about `4 * steps` bids with `steps / 2` demands each.
    """
    require_market(market)
    steps = checks.whole("steps", steps, low=1, high=1000)
    chosen = range(market.buyers) if buyers is None else buyers
    audited = sorted({checks.whole("buyer", j, high=market.buyers - 1) for j in chosen})
    subject = Subject(mechanism, payment, time_limit, threads)
    outcome = subject.clear(market)
    _require_payments(subject, outcome.payment)

    gain, trials, lies, reversals = np.full(market.buyers, np.nan), 0, [], []
    with progress_bar(progress, f"Auditing {subject.name}", len(audited)) as update:
        for done, buyer in enumerate(audited, 1):
            tried, lie, reversal = _audit_buyer(subject, market, outcome, buyer, steps)
            trials += tried
            gain[buyer] = lie.gain if lie else 0.0
            lies += [lie] if lie else []
            reversals += [reversal] if reversal else []
            update(done)
    return AuditReport(
        outcome=outcome,
        trials=trials,
        gain=frozen(gain),
        lies=tuple(sorted(lies, key=lambda lie: -lie.gain)),
        reversals=tuple(reversals),
    )


def _audit_buyer(
    subject: Subject, market: Market, outcome: Outcome, buyer: int, steps: int
) -> tuple[int, Misreport | None, Misreport | None]:
    """Return the number of reports tried, the best lie, and the first reversal."""
    value, honest_price = market.bid[buyer], outcome.payment[buyer]
    bids, demands = np.meshgrid(
        candidate_bids(market, buyer, honest_price, steps), candidate_demands(market, buyer, steps)
    )
    bid, demand = bids.ravel()[1:], demands.ravel()[1:]  # The first pair is the truth.
    if not len(bid):
        return 0, None, None
    won, paid = subject.try_reports(market, buyer, demand, bid)
    _require_payments(subject, paid)
    gain = value * (won - float(outcome.won[buyer])) + (honest_price - paid)

    def finding(trial: np.intp) -> Misreport:
        return Misreport(
            buyer=buyer,
            demand=float(demand[trial]),
            bid=float(bid[trial]),
            won=bool(won[trial]),
            payment=float(paid[trial]),
            gain=float(gain[trial]),
            _truth=market,
        )

    lie = finding(gain.argmax()) if gain.max() > rounding(market, buyer) else None
    reversed_ = outcome.won[buyer] & ~won & (bid > value) & (demand == market.demand[buyer])
    return len(bid), lie, finding(reversed_.argmax()) if reversed_.any() else None


def _require_payments(subject: Subject, payment: Floats) -> None:
    if not np.isfinite(payment).all():
        raise InputError(
            f"an audit needs payments, but {subject.name} gave none, or one that is not finite",
            "payment",
        )
