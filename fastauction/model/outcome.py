"""The result of clearing one market, or a batch."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .assignments import completed
from .batch import Batch
from .buffers import places
from .checks import Bools, Floats, Ints, frozen
from .dependencies import require
from .display import column_table
from .errors import InputError
from .market import Market, require_market
from .statement import Statement

UNASSIGNED = -1
METRICS = ("welfare", "revenue", "satisfaction_ratio", "winning_ratio")
PER_BUYER = ("seller", "channels", "first_channel", "payment")
GUARANTEES = ("truthful", "bound", "optimal")


class _Result(Statement):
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
        first_channel: ArrayLike | None = None,
        mechanism: str = "custom",
    ) -> "Outcome":
        """Complete the outcome of a mechanism of your own from each buyer's seller and payment.

        Without `first_channel`, each seller's blocks are laid side by side in buyer order. Give it
        if winners reuse channels. Feasibility is left for `verify` to judge.
        """
        require_market(market)
        arrays, metrics = completed(market, seller, payment, first_channel)
        fields: dict[str, Any] = dict(zip(PER_BUYER, arrays, strict=True))
        fields |= {name: values.item() for name, values in zip(METRICS, metrics, strict=True)}
        rule = "none" if payment is None else "custom"
        return cls(market=market, mechanism=mechanism, payment_rule=rule, **fields)

    @property
    def _subject(self) -> Market:
        return self.market

    @property
    def utilisation(self) -> float:
        """The MHz granted, in whole channels, over the MHz offered. Reuse can take it above 1."""
        return self._utilisation(np.array([0, self.market.sellers])).item()

    def to_frame(self, *, sellers: bool = False) -> Any:
        """Return a pandas data frame with a row per buyer, or with `sellers` a row per seller.

        Buyers and sellers go by name where the market has names.
        """
        pandas = require("pandas", "data")
        if sellers:
            names = self.market.seller_names or np.arange(self.market.sellers)
            return pandas.DataFrame({"seller": names, **self._seller_columns()})
        return pandas.DataFrame(self._buyer_columns())

    def _buyer_columns(self) -> dict[str, Any]:
        market = self.market
        seller: Any = self.seller
        if market.seller_names is not None:
            seller = [market.seller_names[i] if i >= 0 else None for i in self.seller]
        return {
            "buyer": market.buyer_names or np.arange(market.buyers),
            "demand": market.demand,
            "bid": market.bid,
            "won": self.won,
            "seller": seller,
            **{name: getattr(self, name) for name in PER_BUYER[1:]},
            **self._block_columns(),
        }

    def _repr_html_(self) -> str:
        return column_table(self._buyer_columns(), repr(self)[1:-1])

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

    @classmethod
    def from_assignment(
        cls,
        batch: Batch,
        seller: ArrayLike,
        payment: ArrayLike | None = None,
        *,
        first_channel: ArrayLike | None = None,
        mechanism: str = "custom",
    ) -> "BatchOutcome":
        """Do for a whole batch what `Outcome.from_assignment` does for one market.

        The arrays are flat, like the batch's `demand`, or have a row per market.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"expected a Batch, not {type(batch).__name__}")
        arrays, metrics = completed(batch, seller, payment, first_channel)
        fields: dict[str, Any] = dict(zip(PER_BUYER + METRICS, arrays + metrics, strict=True))
        return cls(
            batch=batch,
            mechanism=mechanism,
            payment_rule="none" if payment is None else "custom",
            truthful=np.broadcast_to(False, len(batch)),
            bound=np.broadcast_to(math.inf, len(batch)),
            optimal=np.broadcast_to(False, len(batch)),
            **fields,
        )

    @property
    def _subject(self) -> Batch:
        return self.batch

    @property
    def utilisation(self) -> Floats:
        """Per market: the MHz granted, in whole channels, over the MHz offered."""
        return self._utilisation(self.batch.seller_offsets)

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

    def to_frame(self, *, buyers: bool = False, sellers: bool = False) -> Any:
        """Return a pandas data frame with a row per market, per buyer, or per seller."""
        pandas = require("pandas", "data")
        if buyers and sellers:
            raise InputError("a frame has a row per buyer or a row per seller, not both")
        batch = self.batch
        markets = np.array(batch.names, object) if batch.names else np.arange(len(self))
        if not buyers and not sellers:
            names = METRICS + GUARANTEES + ("utilisation",) * (batch.conflicts is not None)
            columns = {name: getattr(self, name) for name in names}
            return pandas.DataFrame({"market": markets, "mechanism": self.mechanism, **columns})
        offsets = batch.buyer_offsets if buyers else batch.seller_offsets
        sizes = np.diff(offsets)
        market, number = markets.repeat(sizes), np.arange(offsets[-1]) - offsets[:-1].repeat(sizes)
        if sellers:
            return pandas.DataFrame({"market": market, "seller": number, **self._seller_columns()})
        return pandas.DataFrame(
            {
                "market": market,
                "buyer": number,
                "demand": batch.demand,
                "bid": batch.bid,
                "won": self.won,
                **{name: getattr(self, name) for name in PER_BUYER},
                **self._block_columns(),
            }
        )

    def _repr_html_(self) -> str:
        columns = {name: getattr(self, name) for name in (*METRICS, "truthful")}
        markets = self.batch.names or range(len(self))
        return column_table({"market": markets, **columns}, repr(self)[1:-1])

    def __repr__(self) -> str:
        means = ""
        if len(self):
            means = f", mean welfare={self.welfare.mean():.6g}, revenue={self.revenue.mean():.6g}"
        rule = f"{self.mechanism}/{self.payment_rule}"
        return f"<BatchOutcome of {rule}: {len(self):,} markets{means}>"
