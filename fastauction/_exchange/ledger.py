"""An exchange's requests, leases and recalls, and the steps that add to them.

The kernel keeps nothing between steps: each step gives it the rows that still matter, as a market
with a history. A critical price depends on arrivals up to the winner's deadline. So the step in
which it won is cleared again at that deadline, from marks on the tables, with the later rows added.
"""

from typing import Any

import numpy as np

from ..engine.rounds import run_rounds
from ..kernels.rounds.leases import UNSERVED
from ..kernels.rounds.thresholds import first_forgotten
from ..mechanisms.table import Mechanism
from ..model.checks import Floats, Ints, frozen
from ..model.fields import TIMES
from ..model.free_runs import as_sellers
from ..model.market import Market
from .table import Mark, Table

_REPORTS = ("demand", "bid", *TIMES)
_LEASE = ("position", "channels", "begin", "end")  # As in kernels, where free runs are the sellers.
_TABLES = ("requests", "recalls", "conflicts")


class Ledger:
    def __init__(self, supply: Market, mechanism: Mechanism, rule: str) -> None:
        """`supply` is a market without buyers. `rule` is the payment rule."""
        self.supply, self.mechanism, self.rule = supply, mechanism, rule
        self.now, self.masked = 0, False
        self.requests = Table.empty(
            **dict.fromkeys(("demand", "bid", "payment"), np.float64),
            **dict.fromkeys((*TIMES, *_LEASE), np.int64),
            eligible=(np.bool_, (supply.sellers,)),
            step=np.int64,  # The first round of the last step in which the buyer waited.
            settled=np.bool_,  # Whether it has won or given up, and its payment is known.
        )
        self.recalls = Table.empty(**dict.fromkeys(_LEASE, np.int64))
        self.conflicts = Table.empty(pair=(np.int64, (2,)))
        self.marks: dict[int, list[Mark]] = {}  # By step, while any of its winners is unsettled.

    def state(self) -> dict[str, Any]:
        """Return plain data, from which `restored` builds a copy."""
        tables = {name: getattr(self, name).state() for name in _TABLES}
        return vars(self) | tables | {"marks": dict(self.marks)}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Ledger":
        ledger = object.__new__(cls)
        vars(ledger).update(state, **{name: Table(*state[name]) for name in _TABLES})
        return ledger

    def add_requests(self, reports: dict[str, Any], eligible: Any, pairs: Ints) -> None:
        unserved = dict.fromkeys((*_LEASE, "step"), UNSERVED) | {"payment": 0.0, "settled": False}
        mask = True if eligible is None else eligible
        self.requests.add(len(reports["bid"]), **reports, **unserved, eligible=mask)
        self.conflicts.add(len(pairs), pair=pairs)
        self.masked |= eligible is not None

    def add_recall(self, position: int, channels: int, rounds: int) -> Ints:
        """Return the buyers whose leases it ends."""
        self.recalls.add(
            1, position=position, channels=channels, begin=self.now, end=self.now + rounds
        )
        holders = self.holders()
        gap = position - self.requests["position"][holders]
        ended = holders[(-channels < gap) & (gap < self.requests["channels"][holders])]
        self.requests["end"][ended] = self.now
        return ended

    def holders(self) -> Ints:
        buyers = self.requests.since()
        return buyers[self.requests["end"][buyers] > self.now]

    def clear_until(self, last: int) -> Ints:
        """Clear the rounds up to `last`, and return their winners. An error changes nothing."""
        table, marks = self.requests, [getattr(self, name).mark for name in _TABLES]
        buyers = table.since()
        unsettled, due = ~table["settled"][buyers], table["deadline"][buyers] <= last
        waiting = unsettled & (table["end"][buyers] == UNSERVED)
        earlier, prices = self._earlier_prices(buyers[unsettled & due & ~waiting])
        winners = buyers[:0]
        if waiting.any():
            leases, payment = self._run((self.now, last), marks, buyers[waiting & due])
            won = waiting & (leases[-1] != UNSERVED)
            winners = buyers[won]
            for name, row in zip(_LEASE, leases, strict=True):
                table[name][winners] = row[won]
            table["payment"][buyers[waiting]] += payment[waiting]
            table["step"][buyers[waiting]] = self.now
            if not self.prices_at_deadline:
                due |= won
            elif not due[won].all():
                self.marks[self.now] = marks
        table["payment"][earlier] = prices
        table["settled"][buyers[due]] = True
        self.now = last + 1
        self._forget(buyers, earlier)
        return winners

    @property
    def prices_at_deadline(self) -> bool:
        return self.rule == "critical" and self.mechanism._terms.over_rounds

    def _earlier_prices(self, winners: Ints) -> tuple[Ints, Floats]:
        """Price the winners of earlier steps whose deadlines have come."""
        steps, prices = self.requests["step"][winners], np.empty(len(winners))
        for step in set(steps.tolist()):
            group, marks = winners[steps == step], self.marks[step]
            _, payment = self._run((step, int(self.requests["begin"][group].max())), marks, group)
            prices[steps == step] = payment[self.requests.since(marks[0]).searchsorted(group)]
        return winners, prices

    def _run(self, rounds: tuple[int, int], marks: list[Mark], priced: Ints) -> tuple[Ints, Floats]:
        """Clear some rounds from the state before them. Return each marked buyer's results."""
        buyers, recalls = self.requests.since(marks[0]), self.recalls.since(marks[1])
        market = as_sellers(self.market(buyers, self.conflicts.since(marks[2])))
        leases = np.empty((len(_LEASE), len(buyers) + len(recalls)), np.int64)
        for row, name in zip(leases, _LEASE, strict=True):
            np.concatenate([self.requests[name][buyers], self.recalls[name][recalls]], out=row)
        begin, end = leases[2:, : len(buyers)]
        in_force = end > rounds[0]  # Whatever recall came later.
        end[in_force] = (begin + market.duration)[in_force]
        end[begin >= rounds[0]] = UNSERVED
        asked = np.zeros(len(buyers), bool)
        asked[buyers.searchsorted(priced)] = self.prices_at_deadline
        routed = self.mechanism if self.mechanism.function else self.mechanism.name
        leases, payment = run_rounds(market, routed, self.rule, rounds, leases, asked)
        return leases[:, : len(buyers)], payment

    def market(self, buyers: Ints, conflicts: Ints) -> Market:
        """Return the market of some buyers, with some rows of the conflicts."""
        names = (*_REPORTS, "eligible") if self.masked and len(buyers) else _REPORTS
        fields = {name: frozen(self.requests[name][buyers]) for name in names}
        market = Market._trusted(self.supply._arguments | fields)
        if self.supply.conflicts is None:
            return market
        pairs = self.conflicts["pair"][conflicts]
        return market.replace(conflicts=buyers.searchsorted(pairs[np.isin(pairs, buyers).all(1)]))

    def _forget(self, buyers: Ints, just_priced: Ints) -> None:
        table = self.requests
        unsettled, end = ~table["settled"][buyers], table["end"][buyers]
        for step in set(table["step"][just_priced].tolist()):
            if step not in table["step"][buyers[unsettled & (end != UNSERVED)]]:
                del self.marks[step]
        if self.mechanism.name == "paced" and not self.mechanism.function:
            end = first_forgotten(table["deadline"][buyers], table["duration"][buyers])
        table.keep(buyers := buyers[unsettled | (end > self.now)])
        recalls, conflicts = self.recalls.since(), self.conflicts.since()
        self.recalls.keep(recalls[self.recalls["end"][recalls] > self.now])
        if len(conflicts):
            self.conflicts.keep(
                conflicts[np.isin(self.conflicts["pair"][conflicts], buyers).all(1)]
            )
