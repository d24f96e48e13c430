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
from ..model.checks import Floats, Ints, all_true, frozen
from ..model.conflicts import canonical
from ..model.fields import TIMES
from ..model.free_runs import as_sellers
from ..model.market import Market
from .table import Mark, Table

_REPORTS = ("demand", "bid", *TIMES)
_LEASE = ("position", "channels", "begin", "end")  # As in kernels, where free runs are the sellers.
_UNSERVED = dict.fromkeys((*_LEASE, "step"), UNSERVED) | {"payment": 0.0, "settled": False}
_TABLES = ("requests", "recalls", "conflicts")


class Ledger:
    def __init__(self, supply: Market, mechanism: Mechanism, rule: str) -> None:
        """`supply` is a market without buyers. `rule` is the payment rule."""
        self.supply, self.mechanism, self.rule = supply, mechanism, rule
        self.as_sellers = as_sellers(supply)  # What the kernels see.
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
        mask = True if eligible is None else eligible
        self.requests.add(len(reports["bid"]), _UNSERVED | reports | {"eligible": mask})
        if len(pairs):
            self.conflicts.add(len(pairs), {"pair": pairs})
        self.masked |= eligible is not None

    def add_recall(self, position: int, channels: int, rounds: int) -> Ints:
        """Return the buyers whose leases it ends."""
        lease = position, channels, self.now, self.now + rounds
        self.recalls.add(1, dict(zip(_LEASE, lease, strict=True)))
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
        unsettled = buyers[~table["settled"][buyers]]
        lost, due = table["end"][unsettled] == UNSERVED, table["deadline"][unsettled] <= last
        waiting, winners, earlier = unsettled[lost], buyers[:0], unsettled[due & ~lost]
        prices = self._earlier_prices(earlier)
        if len(waiting):
            leases, payment = self._run((self.now, last), marks, waiting, due[lost])
            won = leases[-1] != UNSERVED
            winners = waiting[won]
            for name, row in zip(_LEASE, leases[:, won], strict=True):
                table[name][winners] = row
            table["payment"][waiting] += payment
            table["step"][waiting] = self.now
            if not self.prices_at_deadline:
                table["settled"][winners] = True
            elif not all_true(due[lost][won]):
                self.marks[self.now] = marks
        table["payment"][earlier] = prices
        table["settled"][unsettled[due]] = True
        self.now = last + 1
        self._forget(buyers, earlier)
        return winners

    @property
    def prices_at_deadline(self) -> bool:
        return self.rule == "critical" and self.mechanism._terms.over_rounds

    def _earlier_prices(self, winners: Ints) -> Floats:
        """Price the winners of earlier steps whose deadlines have come."""
        steps, prices = self.requests["step"][winners], np.empty(len(winners))
        for step in set(steps.tolist()):
            group = winners[together := steps == step]
            rounds = step, max(self.requests["begin"][group].tolist())
            prices[together] = self._run(rounds, self.marks[step], group, True)[1]
        return prices

    def _run(
        self, rounds: tuple[int, int], marks: list[Mark], wanted: Ints, priced: Any
    ) -> tuple[Ints, Floats]:
        """Clear some rounds from the state before them. Return the results of the `wanted` buyers.

        `priced` says which of those are due a critical price.
        """
        buyers, recalls = self.requests.since(marks[0]), self.recalls.since(marks[1])
        market = self.market(self.as_sellers, buyers, self.conflicts.since(marks[2]))
        leases = np.array([self.requests[name][buyers] for name in _LEASE])
        begin, end = leases[2], leases[3]
        np.putmask(end, end > rounds[0], begin + market.duration)  # Whatever recall came later.
        end[begin >= rounds[0]] = UNSERVED
        if len(recalls):
            leases = np.hstack([leases, [self.recalls[name][recalls] for name in _LEASE]])
        places, asked = buyers.searchsorted(wanted), np.zeros(len(buyers), bool)
        if self.prices_at_deadline:
            asked[places] = priced
        routed = self.mechanism if self.mechanism.function else self.mechanism.name
        leases, payment = run_rounds(market, routed, self.rule, rounds, leases, asked)
        return leases.take(places, 1), payment[places]

    def market(self, supply: Market, buyers: Ints, conflicts: Ints) -> Market:
        """Return the market of some buyers, with some rows of the conflicts."""
        fields = supply._arguments.copy()
        for name in _REPORTS:
            fields[name] = frozen(self.requests[name][buyers])
        if self.masked and len(buyers):
            mask, owner = self.requests["eligible"][buyers], supply._owner
            fields["eligible"] = frozen(mask if owner is None else mask.take(owner, 1))
        if len(conflicts):
            pairs = self.conflicts["pair"][self._among(buyers, conflicts)]
            fields["conflicts"] = canonical(buyers.searchsorted(pairs))
        return Market._trusted(fields)

    def _among(self, buyers: Ints, conflicts: Ints) -> Ints:
        """Return those rows of the conflicts that are between two of these buyers."""
        pairs = self.conflicts["pair"][conflicts]
        found = buyers.searchsorted(pairs, "right") > buyers.searchsorted(pairs)
        return conflicts[found[:, 0] & found[:, 1]]

    def _forget(self, buyers: Ints, just_priced: Ints) -> None:
        table = self.requests
        unsettled, end = ~table["settled"][buyers], table["end"][buyers]
        if len(just_priced):
            needed = table["step"][buyers[unsettled & (end != UNSERVED)]].tolist()
            for step in set(table["step"][just_priced].tolist()).difference(needed):
                del self.marks[step]
        if self.mechanism.name == "paced" and not self.mechanism.function:
            end = first_forgotten(table["deadline"][buyers], table["duration"][buyers])
        table.keep(buyers := buyers[unsettled | (end > self.now)])
        if len(recalls := self.recalls.since()):
            self.recalls.keep(recalls[self.recalls["end"][recalls] > self.now])
        if len(conflicts := self.conflicts.since()):
            self.conflicts.keep(self._among(buyers, conflicts))
