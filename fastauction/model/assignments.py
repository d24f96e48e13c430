"""From each buyer's seller to a whole outcome, for a market or a batch: blocks and metrics."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.base.need import channels_needed
from . import checks
from .batch import Batch
from .buffers import common_size
from .checks import Bools, Floats, Ints, frozen
from .errors import InputError
from .market import Market

Arrays = list[NDArray[Any]]


def completed(
    subject: Market | Batch,
    seller: ArrayLike,
    payment: ArrayLike | None,
    first_channel: ArrayLike | None,
) -> tuple[Arrays, Arrays]:
    """Return the arrays that an outcome has per buyer, and its metrics with a value per market."""
    buyers = _Buyers(subject)
    sellers = np.diff(buyers.seller_offsets)[buyers.market]
    given = buyers.column("seller", seller)
    rule = "-1 or the index of one of the {} sellers"
    buyers.require("seller", given, (given >= -1) & (given < sellers), rule, sellers)
    assigned = given.astype(np.int64)
    won = assigned != -1
    host = (assigned + buyers.seller_offsets[buyers.market])[won]

    channels, first = np.zeros(len(won), np.int64), np.full(len(won), -1)
    channels[won] = np.minimum(channels_needed(subject.demand[won], subject.width[host]), 2.0**62)
    if first_channel is None:
        first[won] = _side_by_side(host, channels[won])
    else:
        given = np.where(won, buyers.column("first_channel", first_channel), -1)
        buyers.require("first_channel", given, abs(given) <= 2**53, "a whole number", sellers)
        first = given.astype(np.int64)
    paid = np.full(len(won), np.nan) if payment is None else buyers.column("payment", payment)

    served, wanted = buyers.total(subject.demand * won), buyers.total(subject.demand)
    metrics = [
        buyers.total(subject.bid * won),
        np.full(len(served), np.nan) if payment is None else buyers.total(paid),
        served / np.where(wanted > 0, wanted, 1),
        buyers.total(won) / np.maximum(buyers.sizes, 1),
    ]
    return list(map(frozen, [assigned, channels, first, paid])), list(map(frozen, metrics))


class _Buyers:
    """The buyers of a market or of a batch, end to end."""

    def __init__(self, subject: Market | Batch) -> None:
        self.in_batch = isinstance(subject, Batch)
        if isinstance(subject, Batch):
            self.offsets, self.seller_offsets = subject.buyer_offsets, subject.seller_offsets
        else:
            self.offsets, self.seller_offsets = np.array(
                [[0, subject.buyers], [0, subject.sellers]]
            )
        self.sizes = np.diff(self.offsets)
        self.market = np.arange(len(self.sizes)).repeat(self.sizes)

    def column(self, field: str, values: ArrayLike) -> Floats:
        array = checks.numbers(field, values, rows_are_markets=self.in_batch).astype(np.float64)
        in_rows = self.in_batch and array.shape == (len(self.sizes), common_size(self.sizes))
        if array.shape != self.market.shape and not in_rows:
            owner = "batch" if self.in_batch else "market"
            raise InputError(
                f"{field} has shape {array.shape}, but the {owner} has {len(self.market)} buyers",
                field,
            )
        return array.reshape(-1)

    def require(self, field: str, values: Floats, good: Bools, rule: str, sellers: Ints) -> None:
        """Refuse the first value that is not whole or not `good`. `rule` may cite `sellers`."""
        good = good & (values == values.round())
        if not good.all():
            place = int(good.argmin())
            market = int(self.market[place])
            buyer = place - int(self.offsets[market])
            raise InputError(
                f"{f'market {market}: ' * self.in_batch}{field}[{buyer}] is {values[place]:g}, "
                f"but must be {rule.format(sellers[place])}",
                field,
                buyer,
                market if self.in_batch else None,
            )

    def total(self, values: NDArray[Any]) -> Floats:
        """Add in index order, as the kernels do, so that equal allocations have equal metrics."""
        return np.bincount(self.market, values, len(self.sizes)).astype(np.float64)


def _side_by_side(host: Ints, channels: Ints) -> Ints:
    order = np.argsort(host, kind="stable")
    before = np.cumsum(channels[order]) - channels[order]
    first = np.empty_like(channels)
    first[order] = before - before[np.searchsorted(host[order], host[order])]
    return first
