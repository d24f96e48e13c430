"""Clearing one market again and again, with one party's report changed each time."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._clearing import settings_of
from ..mechanisms.choice import Choice, chosen
from ..mechanisms.rules import OwnMechanism
from ..mechanisms.runners import cleared
from ..mechanisms.table import Mechanism
from ..model import checks
from ..model.batch import Batch
from ..model.checks import Bools, Floats, Ints
from ..model.errors import InputError
from ..model.market import Market
from ..model.outcome import UNASSIGNED, Outcome
from .misreports import Reports

_VALUES_PER_BATCH = 2**22


class Trials(NamedTuple):
    """What one buyer got with each of its reports."""

    seller: Ints
    channels: Ints
    payment: Floats

    @property
    def won(self) -> Bools:
        return self.seller != UNASSIGNED


def with_report(market: Market, party: int, report: dict[str, Any]) -> Market:
    """Return the market with some fields of one buyer, or of one seller, changed."""
    changes = _changed(market, party, {name: [value] for name, value in report.items()})
    return market.replace(**{name: rows[0] for name, rows in changes.items()})


def _changed(market: Market, party: int, reports: Reports) -> Reports:
    changes = {}
    for name, values in reports.items():
        truth = np.zeros(market.sellers) if getattr(market, name) is None else getattr(market, name)
        changes[name] = np.repeat(truth[None], len(values), axis=0)
        changes[name][:, party] = values
    return changes


def rounding_error(market: Market, buyer: int) -> float:
    """Return the amount of money that rounding may account for in one buyer's price."""
    return 1e-9 * market.highest_bid[buyer] + 1e-14 * market.highest_bid.sum()


def chosen_buyers(market: Market, buyers: Iterable[Any] | None, label: str = "buyer") -> list[int]:
    """Check the argument `buyers`, which has indices, or a flag for every buyer."""
    given = list(range(market.buyers) if buyers is None else buyers)
    if any(isinstance(each, bool | np.bool_) for each in given):
        if len(given) != market.buyers or np.asarray(given).dtype != np.bool_:
            raise InputError(
                f"buyers has true or false in it, so it needs one for each of the {market.buyers} "
                "buyers. Or give their indices",
                "buyers",
            )
        return np.flatnonzero(given).tolist()
    return sorted({checks.whole(label, j, high=market.buyers - 1) for j in given})


class Audited:
    """A mechanism under test, and its payment rule."""

    def __init__(
        self,
        mechanism: Choice,
        payment: str = "auto",
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self.row = row = chosen(mechanism)
        self.name, self.settings = row.name, settings_of(time_limit, threads)
        self._function = row if isinstance(row, OwnMechanism) and row._takes_a_market else None
        if (
            self._function
            and not isinstance(mechanism, Mechanism)
            and payment not in ("auto", "own")
        ):
            raise InputError("a function sets its own payments, so leave payment out", "payment")
        self.payment, self.rule = payment, row._rule(payment)
        self.search_error = 2.0**-30 if row.function and self.rule == "critical" else 0.0

    @classmethod
    def without_payments(cls, mechanism: Choice, *limits: Any) -> "Audited":
        """Return a mechanism of which only the allocation is wanted."""
        audited = cls(mechanism, "auto", *limits)
        return (
            audited
            if audited.rule == "own" and audited._function
            else cls(mechanism, "none", *limits)
        )

    def has_public_demands(self, market: Market) -> bool:
        if self.row.two_sided or market.link_demand is not None:
            return True
        # A function of a `Market` need not declare that it is two-sided: its outcome shows it.
        return bool(self._direct(market)) and self.clear(market).receipts is not None

    def _direct(self, market: Market) -> OwnMechanism | None:
        """A function of a `Market` with its own payments is taken at its word, feasible or not."""
        as_it_is = self.rule == "own" and market.arrival is None and market.occupied is None
        return self._function if as_it_is else None

    def clear(self, subject: Any, buyer: int | None = None) -> Any:
        """Clear a market or a batch. Given a `buyer`, only its payments mean anything."""
        if isinstance(subject, Market) and (function := self._direct(subject)):
            return function.outcome_of(subject)
        return cleared(self.row, subject, self.payment, self.settings._replace(buyer=buyer))

    def _outcomes(
        self, market: Market, party: int, reports: Reports, buyer: int | None
    ) -> Iterator[tuple[Any, Any]]:
        """Yield outcomes, or batches of them, each with the true markets that they stand for."""
        count = len(next(iter(reports.values())))
        if self._direct(market):
            for trial in range(count):
                report = {name: values[trial] for name, values in reports.items()}
                yield self.clear(with_report(market, party, report)), market
            return
        one = Batch([market])
        size = max(_VALUES_PER_BATCH // sum(c.values.size for c in one._columns.values()), 1)
        for first in range(0, count, size):
            chunk = {name: values[first : first + size] for name, values in reports.items()}
            truth = one._select(np.zeros(min(size, count - first), np.int64))
            yield self.clear(truth.replace(**_changed(market, party, chunk)), buyer), truth

    def try_reports(self, market: Market, buyer: int, reports: Reports) -> Trials:
        each = [
            [getattr(outcome, name)[buyer :: market.buyers].copy() for name in Trials._fields]
            for outcome, _ in self._outcomes(market, buyer, reports, buyer)
        ]
        return Trials(*map(np.concatenate, zip(*each, strict=True)))

    def try_asks(self, market: Market, seller: int, asks: Floats) -> tuple[Any, ...]:
        """Return, for each ask of one seller, its channels sold, its revenue and its true cost."""
        each = []
        for outcome, truth in self._outcomes(market, seller, {"ask": asks}, None):
            owner = "market" if isinstance(outcome, Outcome) else "batch"
            cost = dataclasses.replace(outcome, **{owner: truth}).seller_cost
            columns = outcome.seller_sold, outcome.seller_revenue, cost
            each.append([column[seller :: market.sellers] for column in columns])
        return tuple(map(np.concatenate, zip(*each, strict=True)))
