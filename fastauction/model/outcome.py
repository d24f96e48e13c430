"""The result of clearing one market, or a batch."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .batch import Batch, places
from .checks import Bools, Floats, Ints, frozen
from .errors import InputError
from .extras import require
from .market import Market, require_market

UNASSIGNED = -1
METRICS = ("welfare", "revenue", "satisfaction_ratio", "winning_ratio")
PER_BUYER = ("seller", "channels", "first_channel", "payment")
GUARANTEES = ("truthful", "bound", "optimal")


class _Result:
    seller: Ints

    @property
    def won(self) -> Bools:
        """Per buyer: whether it was served."""
        return self.seller != UNASSIGNED

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(
            {key: frozen(v) if isinstance(v, np.ndarray) else v for key, v in state.items()}
        )

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(
            np.array_equal(value, other.__dict__[name], equal_nan=True)
            if isinstance(value, np.ndarray | float)
            else value == other.__dict__[name]
            for name, value in self.__dict__.items()
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(_Result):
    """Who won which channels, and at what price.

    Per buyer: `seller` (`UNASSIGNED` for a loser), `channels` (0), `first_channel` (counted from 0
    on that seller; -1) and `payment` (0). Under the rule `none`, payments and `revenue` are NaN.
    `truthful` says whether this allocation and payment rule guarantee that no buyer gains by
    misreporting. `exact` sets `bound`, a welfare that no allocation exceeds, and `optimal`.
    """

    market: Market
    mechanism: str
    payment_rule: str
    seller: Ints
    channels: Ints
    first_channel: Ints
    payment: Floats
    welfare: float
    revenue: float
    satisfaction_ratio: float
    winning_ratio: float
    truthful: bool = False
    bound: float = math.inf
    optimal: bool = False

    @classmethod
    def from_assignment(
        cls,
        market: Market,
        seller: ArrayLike,
        payment: ArrayLike | None = None,
        *,
        mechanism: str = "custom",
    ) -> "Outcome":
        """Complete the outcome of a mechanism of your own from each buyer's seller and payment.

        Blocks are laid out in buyer order. Feasibility is left for `verify` to judge.
        """
        require_market(market)
        sellers = _per_buyer("seller", seller, market)
        known = (sellers >= UNASSIGNED) & (sellers < market.sellers) & (sellers == sellers.round())
        if not known.all():
            buyer = int(known.argmin())
            raise InputError(
                f"seller[{buyer}] is {sellers[buyer]:g}, but must be -1 "
                f"or the index of one of the {market.sellers} sellers",
                "seller",
                buyer,
            )
        assigned = sellers.astype(np.int64)
        winners = np.flatnonzero(assigned != UNASSIGNED)
        channels = np.zeros(market.buyers, np.int64)
        channels[winners] = market.need(winners, assigned[winners])
        paid = np.full(market.buyers, np.nan)
        if payment is not None:
            paid = _per_buyer("payment", payment, market)
        served, wanted = _total(market.demand[winners]), _total(market.demand)
        return cls(
            market=market,
            mechanism=mechanism,
            payment_rule="none" if payment is None else "custom",
            seller=frozen(assigned),
            channels=frozen(channels),
            first_channel=frozen(_first_channels(assigned, channels)),
            payment=frozen(paid),
            welfare=_total(market.bid[winners]),
            revenue=math.nan if payment is None else _total(paid),
            satisfaction_ratio=served / wanted if wanted else 0.0,
            winning_ratio=len(winners) / max(market.buyers, 1),
        )

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row per buyer, by name where the market has names."""
        pandas = require("pandas", "data")
        market = self.market
        seller: Any = self.seller
        if market.seller_names is not None:
            seller = [market.seller_names[i] if i >= 0 else None for i in self.seller]
        return pandas.DataFrame(
            {
                "buyer": market.buyer_names or np.arange(market.buyers),
                "demand": market.demand,
                "bid": market.bid,
                "won": self.won,
                "seller": seller,
                **{name: getattr(self, name) for name in PER_BUYER[1:]},
            }
        )

    def __repr__(self) -> str:
        return (
            f"<Outcome of {self.mechanism}/{self.payment_rule}: "
            f"{self.won.sum()} of {len(self.seller)} buyers win, "
            f"welfare={self.welfare:.6g}, revenue={self.revenue:.6g}, truthful={self.truthful}>"
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchOutcome(_Result):
    """The outcomes of a batch. `outcomes[k]` is the `Outcome` of market k; slices work too.

    The metrics, `truthful`, `bound` and `optimal` have one value per market. The per-buyer arrays
    are flat, laid out like the batch's `demand`.
    """

    batch: Batch
    mechanism: str
    payment_rule: str
    seller: Ints
    channels: Ints
    first_channel: Ints
    payment: Floats
    welfare: Floats
    revenue: Floats
    satisfaction_ratio: Floats
    winning_ratio: Floats
    truthful: Bools
    bound: Floats
    optimal: Bools

    def __len__(self) -> int:
        return len(self.welfare)

    def __iter__(self) -> Iterator[Outcome]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Outcome: ...
    @overload
    def __getitem__(self, index: slice) -> "BatchOutcome": ...
    def __getitem__(self, index: int | slice) -> "Outcome | BatchOutcome":
        if isinstance(index, slice):
            owned = places(self.batch.buyer_offsets, index)
            arrays: dict[str, Any] = {
                name: frozen(getattr(self, name)[owned]) for name in PER_BUYER
            }
            arrays |= {name: getattr(self, name)[index] for name in METRICS + GUARANTEES}
            return dataclasses.replace(self, batch=self.batch[index], **arrays)
        k = checks.position(index, len(self))
        buyers = slice(*self.batch.buyer_offsets[k : k + 2])
        return Outcome(
            market=self.batch[k],
            mechanism=self.mechanism,
            payment_rule=self.payment_rule,
            **{name: getattr(self, name)[buyers] for name in PER_BUYER},
            **{name: getattr(self, name).item(k) for name in METRICS + GUARANTEES},
        )

    def to_frame(self, *, buyers: bool = False) -> Any:
        """Return a pandas data frame with a row per market, or with `buyers` a row per buyer."""
        pandas = require("pandas", "data")
        batch = self.batch
        markets = np.array(batch.names, object) if batch.names else np.arange(len(self))
        if not buyers:
            columns = {name: getattr(self, name) for name in METRICS + GUARANTEES}
            return pandas.DataFrame({"market": markets, "mechanism": self.mechanism, **columns})
        sizes = np.diff(batch.buyer_offsets)
        return pandas.DataFrame(
            {
                "market": markets.repeat(sizes),
                "buyer": np.arange(len(self.seller)) - batch.buyer_offsets[:-1].repeat(sizes),
                "demand": batch.demand,
                "bid": batch.bid,
                "won": self.won,
                **{name: getattr(self, name) for name in PER_BUYER},
            }
        )

    def __repr__(self) -> str:
        means = ""
        if len(self):
            means = f", mean welfare={self.welfare.mean():.6g}, revenue={self.revenue.mean():.6g}"
        rule = f"{self.mechanism}/{self.payment_rule}"
        return f"<BatchOutcome of {rule}: {len(self):,} markets{means}>"


def _per_buyer(field: str, values: ArrayLike, market: Market) -> Floats:
    array = checks.numbers(field, values).astype(np.float64)
    if array.shape != (market.buyers,):
        raise InputError(
            f"{field} has shape {array.shape}, but the market has {market.buyers} buyers", field
        )
    return array


def _total(values: Floats) -> float:
    """Add in index order, as the kernels do, so that equal allocations have equal metrics."""
    return float(values.cumsum()[-1]) if len(values) else 0.0


def _first_channels(seller: Ints, channels: Ints) -> Ints:
    order = np.argsort(seller, kind="stable")
    before = np.cumsum(channels[order]) - channels[order]
    first = np.empty_like(channels)
    first[order] = before - before[np.searchsorted(seller[order], seller[order])]
    first[seller == UNASSIGNED] = -1
    return first
