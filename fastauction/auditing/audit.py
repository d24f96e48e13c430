"""The search for a buyer or a seller who gains by lying."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypedDict, Unpack, overload

import numpy as np

from ..engine.threads import progress_bar
from ..mechanisms.choice import Choice
from ..model import checks
from ..model.batch import Batch
from ..model.checks import Floats, frozen
from ..model.errors import InputError
from ..model.market import Market, require_market
from ..model.outcome import Outcome
from ..model.warning import warn
from .misreports import Reports, buyer_reports, candidate_asks, candidate_demands
from .reports import AuditReport, BatchAuditReport, Misreport
from .trials import Audited, Trials, chosen_buyers, rounding_error, with_report


class _Options(TypedDict, total=False):
    buyers: Iterable[int] | None
    sellers: bool
    rounding: bool
    steps: int
    time_limit: float | None
    threads: int | None
    progress: bool


@overload
def audit(
    market: Market, mechanism: Choice = ..., payment: str = ..., **options: Unpack[_Options]
) -> AuditReport: ...
@overload
def audit(
    market: Batch, mechanism: Choice = ..., payment: str = ..., **options: Unpack[_Options]
) -> BatchAuditReport: ...
def audit(
    market: Market | Batch,
    mechanism: Choice = "hybrid",
    payment: str = "auto",
    *,
    buyers: Iterable[int] | None = None,
    sellers: bool = False,
    rounding: bool = False,
    steps: int = 12,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> AuditReport | BatchAuditReport:
    """Search for gains from false bids, overstated demands and durations, and narrower windows.

    The market's reports are taken as the truth, and one party lies at a time. Demands stay true
    where they are public: in a matrix, and under a two-sided mechanism. A `Batch` gives a
    `BatchAuditReport`, which has the share of markets with a finding.

    Parameters
    ----------
    mechanism
        A name in `MECHANISMS`, a rule of your own, or a function from a `Market` to an `Outcome`
        or to a pair `(seller, payment)` of arrays.
    buyers
        The indices of the buyers to audit, in every market; all by default.
    sellers
        Also try false asks, taking each seller's ask as its cost per MHz.
    rounding
        Also try smaller demands. They are worth the true bid if the block covers the true demand.
    steps
        How fine the search is. A buyer tries about `4 * steps` bids with `steps / 2` demands each.
    """
    for name, flag in (("sellers", sellers), ("rounding", rounding)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} is {flag!r:.40}, but must be True or False", name)
    search = _Search(
        Audited(mechanism, payment, time_limit, threads),
        checks.whole("steps", steps, low=1, high=1000),
        None if buyers is None else list(buyers),
        sellers,
        rounding,
    )
    label = f"Auditing {search.audited.name}"
    if not isinstance(market, Batch):
        require_market(market)
        parties = len(chosen_buyers(market, search.buyers)) + market.sellers * sellers
        with progress_bar(progress, label, parties) as update:
            return search.in_market(market, update)

    reports = []
    with progress_bar(progress, label, len(market)) as update:
        for index, one in enumerate(market):
            with checks.in_market(index):
                reports.append(search.in_market(one, int))
            update(index + 1)
    return BatchAuditReport(batch=market, reports=tuple(reports))


class _Findings(NamedTuple):
    trials: int
    lies: list[Misreport]
    reversals: list[Misreport]


class _Search(NamedTuple):
    audited: Audited
    steps: int
    buyers: list[int] | None
    sellers: bool
    rounding: bool

    def in_market(self, market: Market, update: Callable[[int], object]) -> AuditReport:
        if self.rounding and self.audited.has_public_demands(market):
            warn("demands are public here, so rounding=True has no smaller ones to try")
        gain, seller_gain = np.full(market.buyers, np.nan), np.full(market.sellers, np.nan)
        parties: list[Any] = [
            (self._by_buyer, gain, buyer) for buyer in chosen_buyers(market, self.buyers)
        ]
        parties += [(self._by_seller, seller_gain, i) for i in range(market.sellers * self.sellers)]
        outcome = self.audited.clear(market)
        self._require_payments(outcome.payment)
        trials, lies, reversals = 0, [], []
        for done, (search, gains, party) in enumerate(parties, 1):
            found = search(market, outcome, party)
            best = sorted(found.lies, key=lambda lie: -lie.gain)[:1]
            gains[party] = best[0].gain if best else 0.0
            trials += found.trials
            lies += best
            reversals += found.reversals[:1]
            update(done)
        return AuditReport(
            outcome=outcome,
            trials=trials,
            gain=frozen(gain),
            lies=tuple(sorted(lies, key=lambda lie: -lie.gain)),
            reversals=tuple(reversals),
            seller_gain=frozen(seller_gain) if self.sellers else None,
        )

    def _by_buyer(self, market: Market, outcome: Outcome, buyer: int) -> _Findings:
        public = self.audited.has_public_demands(market)
        demands = None if public else candidate_demands(market, buyer, self.steps, self.rounding)
        groups = buyer_reports(outcome, market, buyer, self.steps, demands)
        found = [self._try(market, outcome, buyer, each) for each in groups if len(each["bid"])]
        return _Findings(
            sum(each.trials for each in found),
            [lie for each in found for lie in each.lies],
            [reversal for each in found for reversal in each.reversals],
        )

    def _try(self, market: Market, outcome: Outcome, buyer: int, reports: Reports) -> _Findings:
        audited, truth = self.audited, market.bid[buyer]
        trials = audited.try_reports(market, buyer, reports)
        self._require_payments(trials.payment)
        bids = reports["bid"].reshape(len(trials.won), -1)
        # A price that is found by search is off by up to a share of the bid, true or false.
        noise = rounding_error(market, buyer)
        noise += audited.search_error * (market.highest_bid[buyer] + bids.max(axis=1, initial=0))
        honest = Trials(*(getattr(outcome, name)[[buyer]] for name in Trials._fields))
        more_value = _value(market, buyer, trials) - _value(market, buyer, honest)

        def finding(trial: np.intp) -> Misreport:
            report = {name: values[trial].tolist() for name, values in reports.items()}
            price = trials.payment[trial]
            if audited.search_error:  # Unless the rule is monotone, other prices steer the search.
                price = audited.clear(with_report(market, buyer, report)).payment[buyer]
            report = {"demand": market.demand[buyer].tolist()} | report
            report = {name: tuple(v) if isinstance(v, list) else v for name, v in report.items()}
            return Misreport(
                buyer=buyer,
                won=bool(trials.won[trial]),
                payment=float(price),
                gain=float(more_value[trial] + (honest.payment[0] - price)),
                _truth=market,
                **report,
            )

        gain = more_value + (honest.payment - trials.payment)
        best = np.where(gain > noise, gain, -np.inf).argmax()
        lies = [finding(best)] if gain[best] > noise[best] else []
        stronger = ((bids > truth) | ((bids == 0) & (truth == 0))).all(axis=1)
        for name in reports.keys() - {"bid"}:
            stronger &= reports[name] == getattr(market, name)[buyer]
        reversals = np.flatnonzero(honest.won & ~trials.won & stronger)[:1]
        lies = [lie for lie in lies if lie.gain > noise[best]]
        return _Findings(len(gain), lies, [*map(finding, reversals)])

    def _by_seller(self, market: Market, outcome: Outcome, seller: int) -> _Findings:
        asks = candidate_asks(market, seller, self.steps)
        if not len(asks):
            return _Findings(0, [], [])
        sold, revenue, cost = self.audited.try_asks(market, seller, asks)
        self._require_payments(revenue)
        gain = revenue - cost - (outcome.seller_revenue[seller] - outcome.seller_cost[seller])
        best = gain.argmax()
        lie = Misreport(
            buyer=None,
            demand=None,
            bid=None,
            seller=seller,
            ask=float(asks[best]),
            won=bool(sold[best]),
            payment=float(revenue[best]),
            gain=float(gain[best]),
            _truth=market,
        )
        noise = (1e-9 + self.audited.search_error) * market.highest_bid.sum()
        return _Findings(len(asks), [lie] if lie.gain > noise else [], [])

    def _require_payments(self, payment: Floats) -> None:
        if not np.isfinite(payment).all():
            name = self.audited.name
            raise InputError(
                f"an audit needs payments, but {name} gave none, or one that is not finite",
                "payment",
            )


def _value(market: Market, buyer: int, trials: Trials) -> Any:
    """Return what each trial's block is truly worth: nothing, unless it covers the true demand."""
    if not market.sellers:
        return np.zeros(len(trials.seller))
    covers = trials.won & (trials.channels >= market.need(buyer, trials.seller))
    return np.broadcast_to(market.bid[buyer], market.sellers)[trials.seller] * covers
