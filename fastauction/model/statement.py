"""What an outcome means for the sellers, and where each winner's block lies in MHz.

One implementation serves a market and a batch, whose arrays are flat in the same way.
"""

from typing import Any

import numpy as np

from .batch import Batch
from .checks import Bools, Floats, Ints
from .market import Market


class Statement:
    """Base of `Outcome` and `BatchOutcome`. Everything here is computed when it is asked for."""

    seller: Ints
    channels: Ints
    first_channel: Ints
    payment: Floats
    payment_rule: str

    @property
    def _subject(self) -> Market | Batch:
        raise NotImplementedError

    @property
    def won(self) -> Bools:
        """Per buyer: whether it was served."""
        return self.seller != -1

    @property
    def seller_revenue(self) -> Floats:
        """Per seller: what its winners pay. NaN under the payment rule `none`."""
        earned = self._per_seller(self.payment[self.won])
        return np.full_like(earned, np.nan) if self.payment_rule == "none" else earned

    @property
    def seller_sold(self) -> Ints:
        """Per seller: how many of its channels are in use. A reused channel counts once."""
        subject, won = self._subject, self.won
        if subject.conflicts is None:
            return self._per_seller(self.channels[won]).astype(np.int64)
        # With all sellers' channels in one line, each block adds what it reaches past those before.
        host = self._hosts()
        low = (subject.channels.cumsum() - subject.channels)[host] + self.first_channel[won]
        order = low.argsort()
        low, high = low[order], (low + self.channels[won])[order]
        covered = np.maximum(low, np.append(0, np.maximum.accumulate(high)[:-1]))
        added = np.maximum(high - covered, 0)
        return np.bincount(host[order], added, len(subject.channels)).astype(np.int64)

    @property
    def low(self) -> Floats:
        """Per buyer: the lower edge of its block in MHz. NaN for a loser, or without `start`."""
        return self._edge(self.first_channel)

    @property
    def high(self) -> Floats:
        """Per buyer: the upper edge of its block in MHz. NaN for a loser, or without `start`."""
        return self._edge(self.first_channel + self.channels)

    def _hosts(self) -> Ints:
        """Per winner: the place of its seller in the flat arrays."""
        subject = self._subject
        if isinstance(subject, Market):
            return self.seller[self.won]
        first = subject.seller_offsets[:-1].repeat(np.diff(subject.buyer_offsets))
        return (self.seller + first)[self.won]

    def _per_seller(self, per_winner: Any) -> Floats:
        sellers = len(self._subject.channels)
        return np.bincount(self._hosts(), per_winner, sellers).astype(np.float64)

    def _edge(self, channel: Ints) -> Floats:
        subject, edge = self._subject, np.full(len(channel), np.nan)
        if subject.start is not None:
            host = self._hosts()
            edge[self.won] = subject.start[host] + channel[self.won] * subject.width[host]
        return edge

    def _utilisation(self, seller_offsets: Ints) -> Floats:
        subject, markets = self._subject, len(seller_offsets) - 1
        owner = np.arange(markets).repeat(np.diff(seller_offsets))
        granted, offered = (
            np.bincount(owner, channels * subject.width, markets)
            for channels in (self._per_seller(self.channels[self.won]), subject.channels)
        )
        return np.divide(granted, offered, out=np.zeros(markets), where=offered > 0)

    def _block_columns(self) -> dict[str, Any]:
        return {} if self._subject.start is None else {"low": self.low, "high": self.high}

    def _seller_columns(self) -> dict[str, Any]:
        subject, sold = self._subject, self.seller_sold
        fields = {name: getattr(subject, name) for name in ("channels", "width", "ask", "start")}
        return {name: column for name, column in fields.items() if column is not None} | {
            "winners": np.bincount(self._hosts(), minlength=len(sold)),
            "sold": sold,
            "unsold": subject.channels - sold,
            "revenue": self.seller_revenue,
        }
