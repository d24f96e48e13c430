"""The results that follow from an allocation: for the sellers, for blocks in MHz, and over time.

One implementation serves a market and a batch, whose arrays are flat in the same way.
"""

import itertools
from typing import Any

import numpy as np

from .checks import Bools, Floats, Ints
from .fields import BUYER, SELLER
from .free_runs import for_sale
from .links import Subject, flat_sellers, hosts, on_link, parties_of
from .market import Market, party_columns
from .results import features_of, shown


class Statement:
    """Base of `Outcome` and `BatchOutcome`. Everything here is computed when it is asked for.

    A result per market is a float for one market, and an array for a batch.
    """

    seller: Ints
    channels: Ints
    first_channel: Ints
    payment: Floats
    payment_rule: str
    round: Ints
    served: Ints
    receipts: Floats | None
    welfare: Any
    revenue: Any

    @property
    def _subject(self) -> Subject:
        raise NotImplementedError

    @property
    def won(self) -> Bools:
        """Per buyer: whether it was served."""
        return self.seller != -1

    @property
    def seller_revenue(self) -> Floats:
        """Per seller: what it receives. With one side, that is what its winners pay."""
        earned = self._per_seller(self.payment) if self.receipts is None else self.receipts
        return np.full_like(earned, np.nan) if self.payment_rule == "none" else earned

    @property
    def seller_cost(self) -> Floats:
        """Per seller: its ask, times the MHz that its winners demand. Shared MHz count once."""
        subject, won, host = self._subject, self.won, self._hosts()
        if subject.ask is None:
            return np.zeros(len(subject.channels))
        demand = np.where(won, on_link(subject, "demand", self.seller), 0)
        if subject.conflicts is None:
            return subject.ask * self._per_seller(demand * self.served)
        low, demand = self.first_channel[won] * subject.width[host], demand[won]
        begins, used = self.round[won], np.zeros(len(subject.channels))
        ends = begins + self.served[won]
        for now, later in itertools.pairwise(np.union1d(begins, ends)):
            on = (begins <= now) & (now < ends)
            used += (later - now) * _covered(host[on], low[on], demand[on], len(used))
        return subject.ask * used

    @property
    def seller_sold(self) -> Ints:
        """Per seller: how many of its channels are in use. A reused channel counts once."""
        subject = self._subject
        if subject.conflicts is None and subject.arrival is None:
            return self._per_seller(self.channels).astype(np.int64)
        first, held = self.first_channel[self.won], self.channels[self.won]
        return _covered(self._hosts(), first, held, len(subject.channels)).astype(np.int64)

    @property
    def low(self) -> Floats:
        """Per buyer: the lower edge of its block in MHz. NaN for a loser, or without `start`."""
        return self._edge(self.first_channel)

    @property
    def high(self) -> Floats:
        """Per buyer: the upper edge of its block in MHz. NaN for a loser, or without `start`."""
        return self._edge(self.first_channel + self.channels)

    @property
    def gains_from_trade(self) -> Any:
        """The welfare, less the sellers' costs."""
        return self.welfare - self._per_market(self._over_sellers(self.seller_cost))

    @property
    def budget_surplus(self) -> Any:
        """What the buyers pay, less what the sellers receive. With one side, it is 0.

        A difference that is only rounding counts as 0.
        """
        if self.receipts is None:
            return self._per_market(np.zeros(np.size(self.welfare)))
        surplus = self.revenue - self._over_sellers(self.seller_revenue)
        return self._per_market(np.where(abs(surplus) <= 1e-12 * self.revenue, 0.0, surplus))

    @property
    def mean_wait(self) -> Any:
        """The mean of the rounds from a winner's arrival to its lease; 0 with no winners."""
        subject, buyers = self._subject, parties_of(self._subject)[0]
        waits = (self.round - (0 if subject.arrival is None else subject.arrival)) * self.won
        return self._per_market(buyers.total(waits) / np.maximum(buyers.total(self.won), 1))

    @property
    def utilisation(self) -> Any:
        """The MHz granted, in whole channels, over the MHz for sale. Reuse can take it above 1.

        Over rounds, both count every round from the first arrival to the last arrival or lease.
        """
        subject = self._subject
        held: Any = self.channels
        offered = self._over_sellers(for_sale(subject) * subject.width)
        if subject.arrival is not None:
            held, market = held * self.served.astype(np.float64), parties_of(subject)[0].market
            first, end = np.full(len(offered), np.inf), np.zeros(len(offered))
            np.minimum.at(first, market, subject.arrival)
            np.maximum.at(end, market, np.maximum(subject.arrival + 1, self.round + self.served))
            offered *= np.maximum(end - first, 1)
        granted = self._over_sellers(self._per_seller(held) * subject.width)
        ratio = np.divide(granted, offered, out=np.zeros(len(offered)), where=offered > 0.0)
        return self._per_market(ratio)

    def _hosts(self) -> Ints:
        return hosts(self._subject, self.seller)

    def _per_seller(self, per_buyer: Any) -> Floats:
        """Add up the values of each seller's winners."""
        winners, sellers = self.won.nonzero()[0], len(self._subject.channels)
        host = flat_sellers(self._subject, self.seller)[winners]
        return np.bincount(host, per_buyer[winners], sellers).astype(np.float64, copy=False)

    def _over_sellers(self, per_seller: Floats) -> Floats:
        return parties_of(self._subject)[1].total(per_seller)

    def _per_market(self, values: Floats) -> Any:
        return values.item() if isinstance(self._subject, Market) else values

    def _edge(self, channel: Ints) -> Floats:
        subject, edge = self._subject, np.full(len(channel), np.nan)
        if subject.start is not None:
            host = self._hosts()
            edge[self.won] = subject.start[host] + channel[self.won] * subject.width[host]
        return edge

    def _shown(self, axis: str) -> dict[str, Any]:
        features = features_of(self._subject, self.receipts is not None)
        return {name: getattr(self, name) for name in shown(axis, features)}

    def _buyer_columns(self) -> dict[str, Any]:
        """With links, a winner's demand and bid are those on the link that it won."""
        subject = self._subject
        columns = party_columns(subject, BUYER)
        columns |= {name: on_link(subject, name, self.seller) for name in ("demand", "bid")}
        columns |= {"won": self.won, **self._shown(BUYER)}
        if subject.seller_names is not None:
            columns["seller"] = np.full(len(self.seller), None)
            columns["seller"][self.won] = party_columns(subject, SELLER)[SELLER][self._hosts()]
        return columns

    def _seller_columns(self) -> dict[str, Any]:
        sold, revenue = self.seller_sold, self.seller_revenue
        columns = party_columns(self._subject, SELLER) | {
            "winners": np.bincount(self._hosts(), minlength=len(sold)),
            "sold": sold,
            "unsold": for_sale(self._subject) - sold,
            "revenue": revenue,
        }
        if self.receipts is not None:
            columns |= {"cost": self.seller_cost, "profit": revenue - self.seller_cost}
        return columns


def _covered(host: Ints, low: Any, length: Any, sellers: int) -> Floats:
    """Per seller: the length that its intervals cover together."""
    order = np.lexsort((low, host))
    host, low, length = host[order], low[order], length[order]
    # Ranked by seller and then by upper end, the greatest rank so far is the farthest reach so far.
    by_end = np.lexsort((low + length, host))
    farthest = by_end[np.maximum.accumulate(np.argsort(by_end))[:-1]]
    reach = np.where(host[farthest] == host[1:], (low + length)[farthest], 0)
    shared = np.clip(np.append(0, reach)[: len(low)] - low, 0, length)
    return np.bincount(host, length - shared, sellers).astype(np.float64)
