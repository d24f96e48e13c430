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
from .checks import Bools, Floats, Ints, frozen
from .columns import repeated
from .dependencies import require
from .display import column_table
from .errors import InputError
from .fields import BUYER, MARKET, SELLER
from .links import Subject, parties_of
from .market import Market, require_market
from .results import DEFAULTS, METRICS, RESULTS
from .statement import Statement

UNASSIGNED = -1


class _UnlessStored:
    """The default of `round` and `served`: each winner holds its whole lease from round 0."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, outcome: Any, owner: type) -> Any:
        if outcome is None:
            return None
        if self.name == "round":
            return frozen(outcome.won - 1)
        duration = outcome._subject.duration
        return frozen(outcome.won * (1 if duration is None else duration))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Outcome(Statement):
    mechanism: str
    payment_rule: str
    seller: Ints
    channels: Ints
    first_channel: Ints
    payment: Floats
    round: Ints = _UnlessStored()  # type: ignore[assignment]
    served: Ints = _UnlessStored()  # type: ignore[assignment]
    receipts: Floats | None = None

    def __post_init__(self) -> None:
        state = self.__dict__
        for name in ("round", "served"):
            if state.get(name) is None or self._subject.arrival is None:
                state.pop(name, None)
        for value in state.values():
            if isinstance(value, np.ndarray):
                frozen(value)
        self._fill_defaults()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def _fill_defaults(self) -> None:
        single = isinstance(self._subject, Market)
        for name, default in DEFAULTS.items():
            if self.__dict__.get(name) is None:
                self.__dict__[name] = default if single else repeated(default, len(self.welfare))

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in dataclasses.fields(self))
        return all(
            np.array_equal(ours, theirs, equal_nan=True)
            if isinstance(ours, np.ndarray | float) and theirs is not None
            else ours is theirs or (ours is not None and ours == theirs)
            for ours, theirs in pairs
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(_Outcome):
    """Who won which channels, and at what price.

    Per buyer: `seller` (`UNASSIGNED` for a loser), `channels` (0), `first_channel` (counted from 0
    on that seller; -1), `payment` (0), the `round` in which its lease began (-1) and the rounds
    that it was `served` (0). Under the rule `none`, payments and `revenue` are NaN. `truthful` and
    `truthful_sellers` say whether it is proven that no buyer, or no seller, gains by misreporting.
    An optimal mechanism sets `bound`, a welfare that no allocation exceeds, and `optimal`.
    """

    market: Market
    welfare: float
    revenue: float
    satisfaction_ratio: float
    winning_ratio: float
    truthful: bool = False
    bound: float = math.inf
    optimal: bool = False
    truthful_sellers: bool = False

    @classmethod
    def from_assignment(
        cls,
        market: Market,
        seller: ArrayLike,
        payment: ArrayLike | None = None,
        *,
        first_channel: ArrayLike | None = None,
        round: ArrayLike | None = None,
        served: ArrayLike | None = None,
        seller_revenue: ArrayLike | None = None,
        mechanism: str = "custom",
    ) -> "Outcome":
        """Complete the outcome of a mechanism of your own from each buyer's seller and payment.

        Without `first_channel`, each seller's blocks are laid side by side in buyer order. Give it
        if winners reuse channels, and over rounds give `round` too. `seller_revenue` makes the
        outcome two-sided. Feasibility is left for `verify` to judge.
        """
        require_market(market)
        return _from_assignment(**locals())

    @property
    def _subject(self) -> Market:
        return self.market

    def to_frame(self, *, sellers: bool = False) -> Any:
        """Return a pandas data frame with a row per buyer, or with `sellers` a row per seller.

        Buyers and sellers go by name where the market has names.
        """
        columns = self._seller_columns() if sellers else self._buyer_columns()
        return require("pandas", "data").DataFrame(columns)

    def _repr_html_(self) -> str:
        return column_table(self._buyer_columns(), repr(self)[1:-1])

    def __repr__(self) -> str:
        return (
            f"<Outcome of {self.mechanism}/{self.payment_rule}: "
            f"{self.won.sum()} of {len(self.seller)} buyers win, "
            f"welfare={self.welfare:.6g}, revenue={self.revenue:.6g}, truthful={self.truthful}>"
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchOutcome(_Outcome):
    """The outcomes of a batch. `outcomes[k]` is the `Outcome` of market k; slices work too.

    The metrics and guarantees have one value per market. The per-buyer and per-seller arrays are
    flat, laid out like the batch's `demand` and `channels`. `payment_rule` is "auto" if only some
    markets have a bid per link, and the rule differs for that reason.
    """

    batch: Batch
    welfare: Floats
    revenue: Floats
    satisfaction_ratio: Floats
    winning_ratio: Floats
    truthful: Bools
    bound: Floats
    optimal: Bools
    truthful_sellers: Bools = None  # type: ignore[assignment]  # All false.

    @classmethod
    def from_assignment(
        cls,
        batch: Batch,
        seller: ArrayLike,
        payment: ArrayLike | None = None,
        *,
        first_channel: ArrayLike | None = None,
        round: ArrayLike | None = None,
        served: ArrayLike | None = None,
        seller_revenue: ArrayLike | None = None,
        mechanism: str = "custom",
    ) -> "BatchOutcome":
        """Do for a whole batch what `Outcome.from_assignment` does for one market.

        The arrays are flat, like the batch's own, or have a row per market.
        """
        if not isinstance(batch, Batch):
            raise TypeError(f"expected a Batch, not {type(batch).__name__}")
        return _from_assignment(**locals())

    @property
    def _subject(self) -> Batch:
        return self.batch

    def __len__(self) -> int:
        return len(self.welfare)

    def __iter__(self) -> Iterator[Outcome]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Outcome: ...
    @overload
    def __getitem__(self, index: slice) -> "BatchOutcome": ...
    def __getitem__(self, index: int | slice) -> "Outcome | BatchOutcome":
        k = None if isinstance(index, slice) else checks.position(index, len(self))
        where: dict[str, Any] = {MARKET: index}
        for axis, layout in zip((BUYER, SELLER), parties_of(self.batch), strict=True):
            if k is None:
                where[axis] = layout.part(where[MARKET])[0]
            else:
                where[axis] = slice(layout.offsets.item(k), layout.offsets.item(k + 1))
        results = {}
        for name, values in self.__dict__.items():
            if name in RESULTS and values is not None:
                axis = RESULTS[name].axis
                single = k is not None and axis == MARKET
                results[name] = values.item(k) if single else frozen(values[where[axis]])
        subject, rule = self.batch[index], self.payment_rule
        if rule == "auto" and k is not None:
            rule = "critical" if subject.link_bid is None else "vickrey"
        return outcome_of(subject, self.mechanism, rule, results)

    def to_frame(self, *, buyers: bool = False, sellers: bool = False) -> Any:
        """Return a pandas data frame with a row per market, per buyer, or per seller."""
        pandas = require("pandas", "data")
        if buyers and sellers:
            raise InputError("a frame has a row per buyer or a row per seller, not both")
        markets = np.array(self.batch.names, object) if self.batch.names else np.arange(len(self))
        if not buyers and not sellers:
            return pandas.DataFrame(
                {MARKET: markets, "mechanism": self.mechanism, **self._shown(MARKET)}
            )
        columns = self._seller_columns() if sellers else self._buyer_columns()
        return pandas.DataFrame(
            {MARKET: markets[parties_of(self.batch)[bool(sellers)].market], **columns}
        )

    def _repr_html_(self) -> str:
        columns = {name: getattr(self, name) for name in (*METRICS, "truthful")}
        markets = self.batch.names or range(len(self))
        return column_table({MARKET: markets, **columns}, repr(self)[1:-1])

    def __repr__(self) -> str:
        means = ""
        if len(self):
            means = f", mean welfare={self.welfare.mean():.6g}, revenue={self.revenue.mean():.6g}"
        rule = f"{self.mechanism}/{self.payment_rule}"
        return f"<BatchOutcome of {rule}: {len(self):,} markets{means}>"


def outcome_of(subject: Subject, mechanism: str, rule: str, results: dict[str, Any]) -> Any:
    """Take over read-only results. The constructor would outlast a small auction."""
    kind, name = (BatchOutcome, "batch") if isinstance(subject, Batch) else (Outcome, "market")
    outcome: Any = object.__new__(kind)
    results[name], results["mechanism"], results["payment_rule"] = subject, mechanism, rule
    object.__setattr__(outcome, "__dict__", results)
    if kind is BatchOutcome:
        outcome._fill_defaults()
    return outcome


def _from_assignment(cls: type, mechanism: str, **arguments: Any) -> Any:
    owner = "batch" if "batch" in arguments else "market"
    subject, rule = arguments.pop(owner), "none" if arguments["payment"] is None else "custom"
    results = completed(subject, **arguments)
    for name in METRICS if owner == "market" else ():
        results[name] = results[name].item()
    results[owner] = subject
    return cls(mechanism=mechanism, payment_rule=rule, **results, **dict.fromkeys(DEFAULTS))
