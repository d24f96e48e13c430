"""The search for a buyer who gains by lying."""

from collections.abc import Callable, Iterable
from typing import Any, overload

import numpy as np

from ..engine.mechanisms import Choice
from ..engine.threads import progress_bar
from ..model import checks
from ..model.batch import Batch
from ..model.checks import Floats, frozen
from ..model.errors import InputError, VerificationError
from ..model.market import Market, require_market
from ..model.outcome import Outcome
from .misreports import candidate_bids, candidate_demands
from .reports import AuditReport, BatchAuditReport, Misreport
from .trials import Subject, rounding, with_report


@overload
def audit(
    market: Market,
    mechanism: Choice = ...,
    payment: str = ...,
    *,
    buyers: Iterable[int] | None = ...,
    steps: int = ...,
    time_limit: float | None = ...,
    threads: int | None = ...,
    progress: bool = ...,
) -> AuditReport: ...
@overload
def audit(
    market: Batch,
    mechanism: Choice = ...,
    payment: str = ...,
    *,
    buyers: Iterable[int] | None = ...,
    steps: int = ...,
    time_limit: float | None = ...,
    threads: int | None = ...,
    progress: bool = ...,
) -> BatchAuditReport: ...
def audit(
    market: Market | Batch,
    mechanism: Choice = "hybrid",
    payment: str = "auto",
    *,
    buyers: Iterable[int] | None = None,
    steps: int = 12,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> AuditReport | BatchAuditReport:
    """Search for gains from a false bid, an overstated demand, or both.

    The market's bids and demands are taken as the truth, and one buyer lies at a time. A `Batch`
    gives a `BatchAuditReport`, which has the share of markets with a finding.

    Parameters
    ----------
    mechanism
        A name in `MECHANISMS`, a rule of your own, or a function from a `Market` to an `Outcome`
        or to a pair `(seller, payment)` of arrays.
    buyers
        The indices of the buyers to audit, in every market; all by default.
    steps
        How fine the search is. A buyer tries about `4 * steps` bids with `steps / 2` demands each.
    """
    steps = checks.whole("steps", steps, low=1, high=1000)
    subject = Subject(mechanism, payment, time_limit, threads)
    chosen = None if buyers is None else list(buyers)
    label = f"Auditing {subject.name}"
    if not isinstance(market, Batch):
        require_market(market)
        audited = _audited(market, chosen)
        with progress_bar(progress, label, len(audited)) as update:
            return _audit_market(subject, market, audited, steps, update)

    reports = []
    with progress_bar(progress, label, len(market)) as update:
        for index, one in enumerate(market):
            try:
                reports.append(_audit_market(subject, one, _audited(one, chosen), steps, int))
            except (InputError, VerificationError) as error:
                error.args, error.market = (f"market {index}: {error}",), index
                raise
            update(index + 1)
    return BatchAuditReport(batch=market, reports=tuple(reports))


def _audited(market: Market, chosen: list[int] | None) -> list[int]:
    buyers = range(market.buyers) if chosen is None else chosen
    return sorted({checks.whole("buyer", j, high=market.buyers - 1) for j in buyers})


def _audit_market(
    subject: Subject,
    market: Market,
    audited: list[int],
    steps: int,
    update: Callable[[int], object],
) -> AuditReport:
    outcome = subject.clear(market)
    _require_payments(subject, outcome.payment)
    gain, trials, lies, reversals = np.full(market.buyers, np.nan), 0, [], []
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
    # A price that is found by search is off by up to a share of the bid, true or false.
    noise = rounding(market, buyer) + subject.search_error * (value + bid)

    def gain_of(wins: Any, price: Any) -> Any:
        return value * (wins - float(outcome.won[buyer])) + (honest_price - price)

    def finding(trial: np.intp) -> Misreport:
        price = paid[trial]
        if subject.search_error:  # Unless the rule is monotone, the other prices steer the search.
            report = with_report(market, buyer, demand[trial], bid[trial])
            price = subject.clear(report).payment[buyer]
        return Misreport(
            buyer=buyer,
            demand=float(demand[trial]),
            bid=float(bid[trial]),
            won=bool(won[trial]),
            payment=float(price),
            gain=float(gain_of(won[trial], price)),
            _truth=market,
        )

    gain = gain_of(won, paid)
    best = np.where(gain > noise, gain, -np.inf).argmax()
    lie = finding(best) if gain[best] > noise[best] else None
    if lie and lie.gain <= noise[best]:
        lie = None
    reversed_ = outcome.won[buyer] & ~won & (bid > value) & (demand == market.demand[buyer])
    return len(bid), lie, finding(reversed_.argmax()) if reversed_.any() else None


def _require_payments(subject: Subject, payment: Floats) -> None:
    if not np.isfinite(payment).all():
        raise InputError(
            f"an audit needs payments, but {subject.name} gave none, or one that is not finite",
            "payment",
        )
