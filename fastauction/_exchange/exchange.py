"""`Exchange`: its arguments, their checks, and its results in the sellers' own channel numbers."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.limits import MAX_ROUND
from ..kernels.rounds.leases import UNSERVED, channel_at, position_of, seller_at
from ..kernels.rounds.requests import NO_ROUND
from ..mechanisms.choice import Choice, chosen
from ..model import checks, matrices
from ..model.checks import Ints
from ..model.errors import InputError
from ..model.free_runs import free_runs
from ..model.market import PICKLE_VERSION, Market, state_of
from ..model.outcome import UNASSIGNED, Outcome
from .ledger import Ledger
from .requests import checked_conflicts, checked_reports


class Lease(NamedTuple):
    """A block of channels, held from `round` until just before the round `end`."""

    buyer: int
    seller: int
    first_channel: int
    channels: int
    round: int
    end: int


class Exchange:
    """A market over rounds that a simulator feeds with requests, and clears step by step.

    Parameters
    ----------
    channels, width, reserve, ask, start, occupied, seller_names
        The sellers, as for `Market`. The reserve and asks are per MHz and round.
    mechanism, payment
        As for `clear`. `paced` and `greedy` are truthful, provided that nobody reports an earlier
        arrival or a later deadline than the truth, and that there is no recall.
    reuse
        Whether buyers may share channels, unless `submit` says that they conflict.

    Buyers are numbered from 0 as they are submitted. An exchange can be pickled at any time. A call
    that raises leaves it as it was.
    """

    def __init__(
        self,
        channels: ArrayLike,
        width: ArrayLike = 1.0,
        mechanism: Choice = "paced",
        payment: str = "auto",
        *,
        reserve: float = 0.0,
        ask: ArrayLike | None = None,
        start: ArrayLike | None = None,
        occupied: Any = None,
        seller_names: Iterable[str] | None = None,
        reuse: bool = False,
    ) -> None:
        supply = Market(
            [],
            [],
            channels,
            width,
            reserve=reserve,
            ask=ask,
            start=start,
            occupied=occupied,
            seller_names=seller_names,
            conflicts=[] if reuse else None,
            arrival=[],
        )
        row = chosen(mechanism)
        rule = row._rule_for(supply, payment)
        if row.two_sided:
            raise InputError(
                f"{row.name} is two-sided, and an Exchange keeps no accounts for sellers",
                "mechanism",
            )
        if rule == "vickrey" and row._terms.over_rounds:
            raise InputError(
                f"a Vickrey price under {row.name} depends on every later round, so an Exchange "
                'could never settle it. Use payment="critical"',
                "payment",
            )
        self._ledger, self._runs = Ledger(supply, row, rule), free_runs(supply)

    @property
    def now(self) -> int:
        """The round that the next step clears, and in which submitted requests arrive."""
        return self._ledger.now

    @property
    def buyers(self) -> int:
        """How many requests were submitted, and so the number of the next one."""
        return self._ledger.requests.size

    @property
    def waiting(self) -> Ints:
        """The buyers who have neither won nor given up."""
        table = self._ledger.requests
        buyers = table.since()
        return buyers[~table["settled"][buyers] & (table["end"][buyers] == UNSERVED)]

    @property
    def leases(self) -> list[Lease]:
        """The leases that run on into the round `now`."""
        return self._leases_of(self._ledger.holders())

    def submit(
        self,
        demand: ArrayLike,
        bid: ArrayLike,
        duration: ArrayLike = 1,
        patience: ArrayLike = 0,
        *,
        eligible: ArrayLike | None = None,
        conflicts: Any = None,
    ) -> Any:
        """Add a request that arrives now, or an array of them. Return its number, or theirs.

        The `bid` is for a whole lease of `duration` rounds, which must begin by `now + patience`.
        `eligible` has a truth value per seller, or a row of them per request. With `reuse`,
        `conflicts` lists the buyers with whom a request interferes, or has such a list for each.
        """
        supply, first = self._ledger.supply, self.buyers
        reports, single = checked_reports(self.now, demand, bid, duration, patience)
        numbers = np.arange(first, first + len(reports["bid"]))
        if eligible is not None:
            shape = (len(numbers), supply.sellers)[np.ndim(eligible) < 2 :]
            eligible = matrices.mask(eligible, shape, "a row per request, a column per seller")
        if conflicts is not None and supply.conflicts is None:
            raise InputError(
                "conflicts need Exchange(..., reuse=True); without it, all conflict", "conflicts"
            )
        pairs = checked_conflicts(
            [conflicts] if single and conflicts is not None else conflicts, numbers
        )
        self._ledger.add_requests(reports, eligible, pairs)
        return first if single else numbers

    def step(self, rounds: int = 1) -> list[Lease]:
        """Clear this round, or so many rounds, and return the new leases."""
        rounds = checks.whole("rounds", rounds, 1, MAX_ROUND + 1 - self.now)
        return self._leases_of(self._ledger.clear_until(self.now + rounds - 1))

    def recall(self, seller: int | str, first: int, count: int, rounds: int) -> list[Lease]:
        """Take back `count` channels from channel `first`, for so many rounds from `now`.

        Returns the leases that this ends. Their value and price are scaled by the part served.
        """
        supply, runs = self._ledger.supply, self._runs
        if isinstance(seller, str) and seller in (supply.seller_names or ()):
            seller = (supply.seller_names or ()).index(seller)
        seller = _one_of("seller", seller, supply.sellers)
        first = _one_of("first", first, supply.channels.item(seller), "channel")
        count = checks.whole("count", count, 1, supply.channels.item(seller) - first)
        rounds = checks.whole("rounds", rounds, 1, MAX_ROUND)
        low = np.maximum(first - runs.first, 0)
        taken = np.minimum(first + count - runs.first, runs.channels) - low
        ended = [
            self._ledger.add_recall(position_of(run, low[run]), taken[run], rounds)
            for run in np.flatnonzero((runs.host == seller) & (taken > 0))
        ]
        return self._leases_of(np.concatenate([np.empty(0, np.int64), *ended]))

    def payment(self, buyer: int) -> float:
        """Return what a buyer pays, or NaN until that is settled, by its deadline."""
        table = self._ledger.requests
        buyer = _one_of("buyer", buyer, self.buyers)
        return float(_paid(table, buyer)) if table["settled"][buyer] else math.nan

    def outcome(self) -> Outcome:
        """Return what `clear` gives for the requests so far, but for any recalls.

        Requests that are still open are cleared as if no more came. The exchange does not change.
        """
        ledger = Ledger.restored(self._ledger.state())
        ledger.clear_until(NO_ROUND - 1)
        table, everyone = ledger.requests, np.arange(self.buyers)
        market = ledger.market(ledger.supply, everyone, np.arange(ledger.conflicts.size))
        begin, end = table["begin"][everyone], table["end"][everyone]
        winners, blocks = np.flatnonzero(end != UNSERVED), np.full((2, self.buyers), UNASSIGNED)
        blocks[:, winners] = self._blocks(table["position"][winners])
        outcome = Outcome.from_assignment(
            market,
            blocks[0],
            None if ledger.rule == "none" else _paid(table, everyone),
            first_channel=blocks[1],
            round=begin,
            served=end - begin,
            mechanism=ledger.mechanism.name,
        )
        truthful = not ledger.recalls.size and ledger.mechanism.is_truthful(market, ledger.rule)
        return dataclasses.replace(outcome, payment_rule=ledger.rule, truthful=truthful)

    def _blocks(self, position: Ints) -> tuple[Ints, Ints]:
        """Return the real sellers and first channels."""
        run = seller_at(position)
        return self._runs.host[run], self._runs.first[run] + channel_at(position)

    def _leases_of(self, buyers: Ints) -> list[Lease]:
        table = self._ledger.requests
        columns = [buyers, *self._blocks(table["position"][buyers])]
        columns += [table[name][buyers] for name in ("channels", "begin", "end")]
        return list(map(Lease, *[column.tolist() for column in columns]))

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return PICKLE_VERSION, self._ledger.state()

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        self._ledger = Ledger.restored(state_of(self, state))
        self._runs = free_runs(self._ledger.supply)

    def __repr__(self) -> str:
        return (
            f"<Exchange of {self._ledger.mechanism.name}/{self._ledger.rule} before round "
            f"{self.now}: {self.buyers} requests, {len(self.waiting)} waiting, "
            f"{len(self._ledger.holders())} leases>"
        )


def _one_of(name: str, value: Any, count: int, noun: str | None = None) -> int:
    if isinstance(value, str) or checks.whole(name, value) >= count:
        problem = f"there is no such {noun or name} among the {count}, which are numbered from 0"
        raise InputError(f"{name} is {value}, but {problem}", name)
    return int(value)


def _paid(table: Any, buyers: Any) -> Any:
    """Scale payments by the part of each lease that was served."""
    served, won = table["end"][buyers] - table["begin"][buyers], table["end"][buyers] != UNSERVED
    return table["payment"][buyers] * np.where(won, served / table["duration"][buyers], 1)
