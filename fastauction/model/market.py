"""One market: who wants what, and who offers what."""

import functools
import operator
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.need import channels_needed
from . import checks
from .checks import Bools, Floats, Ints, frozen
from .columns import Column, everywhere, one_market
from .conflicts import Rows
from .display import column_table
from .errors import InputError
from .fields import BIT, BUYER, FIELDS, LINK, MARKET, REQUIRED, SELLER
from .market_input import ARGUMENTS, checked_fields

# A release that knows no versions fails on a pickle that has one, and so drops no field silently.
PICKLE_VERSION = 2
_BEST_LINK = {"demand": "least_demand", "bid": "highest_bid"}
_NUMBERS = [field for field in FIELDS.values() if field.headers and field.dtype is not object]


class Immutable:
    """Base of the objects that are checked once: no attribute and no array can be written."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable, so {name} cannot be set")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable, so {name} cannot be deleted")


class Market(Immutable):
    """Buyers who each want bandwidth from one seller, and sellers who offer channels.

    Parameters
    ----------
    demand, bid
        Per buyer: the MHz wanted, all or nothing, and the money offered for them. Either may have
        shape (buyers, sellers), if it differs by seller. An infinite demand or a bid of 0 then
        closes that link.
    channels, width
        Per seller: the number of channels, and the MHz of each. `width` may be one number.
    eligible
        Optional mask of shape (buyers, sellers): which sellers each buyer can use.
    reserve
        The least price per MHz.
    ask
        Optional, per seller: its own least price per MHz, or in a double auction its cost per MHz.
    start
        Optional, per seller: the frequency in MHz at which its first channel begins.
    occupied
        Optional rows of (seller, first channel, count): channels that are not for sale.
    conflicts
        Which buyers interfere, and so may not hold the same channel. By default all do; with an
        empty list none do. Give rows of (buyer, buyer) or of (buyer, buyer, seller), by number or
        by name, or a SciPy sparse matrix, or a NetworkX graph. See `conflicts_within`.
    arrival, duration, deadline
        Optional, per buyer, in whole rounds: a lease of `duration` rounds may begin from `arrival`
        to `deadline` inclusive. If any is given, the defaults are 0, 1 and the arrival.
    buyer_names, seller_names
        Optional, all different.

    The input is copied and checked; an `InputError` names the field and index at fault.
    """

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats
    reserve: float
    eligible: Bools | None = None
    ask: Floats | None = None
    start: Floats | None = None
    occupied: Ints | None = None
    conflicts: Rows | None = None
    arrival: Ints | None = None
    duration: Ints | None = None
    deadline: Ints | None = None
    buyer_names: tuple[str, ...] | None = None
    seller_names: tuple[str, ...] | None = None

    least_demand: Floats  # Per buyer: `demand`, or the least of its row.
    highest_bid: Floats
    link_demand: Floats | None = None  # `demand`, if that is a matrix.
    link_bid: Floats | None = None
    _owner: Ints | None = None
    _given: int
    _arguments: dict[str, Any]  # Those that are not None.

    def __init__(
        self,
        demand: ArrayLike,
        bid: ArrayLike,
        channels: ArrayLike,
        width: ArrayLike = 1.0,
        eligible: ArrayLike | None = None,
        reserve: float = 0.0,
        *,
        ask: ArrayLike | None = None,
        start: ArrayLike | None = None,
        occupied: Any = None,
        conflicts: Any = None,
        arrival: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        deadline: ArrayLike | None = None,
        buyer_names: Iterable[str] | None = None,
        seller_names: Iterable[str] | None = None,
    ) -> None:
        self._fill(checked_fields({}, locals()))

    @classmethod
    def _trusted(cls, fields: dict[str, Any]) -> Self:
        market = object.__new__(cls)
        market._fill(fields)
        return market

    def _fill(self, fields: dict[str, Any]) -> None:
        """Take the checked arguments that are not None, and add what follows from them."""
        demand, bid, given = fields["demand"], fields["bid"], 0
        state = self.__dict__
        state.update(fields)
        if demand.ndim == 2:
            state["link_demand"], demand = demand, frozen(demand.min(axis=1, initial=np.inf))
        if bid.ndim == 2:
            state["link_bid"], bid = bid, frozen(bid.max(axis=1, initial=0))
        if len(state) > len(REQUIRED):
            given = sum([BIT[name] for name in state if name in BIT])
        state["least_demand"], state["highest_bid"] = demand, bid
        state["_given"], state["_arguments"] = given, fields

    def _stored(self, name: str) -> Any:
        """Return a field as a batch stores it, or None."""
        value = getattr(self, _BEST_LINK.get(name, name))
        return value.reshape(-1) if value is not None and FIELDS[name].axis == LINK else value

    def _column(self, name: str) -> Column | None:
        """Return a field as in a batch of just this market."""
        if (value := self._stored(name)) is None:
            return None
        if type(value) is not np.ndarray:
            value = np.array(value, FIELDS[name].dtype, ndmin=1)
        return Column(value, one_market(len(value)), everywhere(1))

    @functools.cached_property
    def _parties(self) -> tuple[Any, Any]:
        return self._column("demand"), self._column("channels")

    @property
    def buyers(self) -> int:
        """The number of buyers."""
        return len(self.demand)

    @property
    def sellers(self) -> int:
        """The number of sellers."""
        return len(self.channels)

    def need(self, buyer: ArrayLike, seller: ArrayLike) -> Ints:
        """Return the whole channels that `buyer` would take on `seller`. Indices broadcast."""
        link = np.asarray(buyer), np.asarray(seller)
        return whole_channels(self.demand[link[: self.demand.ndim]], self.width[link[1]])

    def replace(self, **changes: Any) -> "Market":
        """Return a market with some constructor arguments changed, sharing the others' arrays."""
        if not changes.keys() <= ARGUMENTS.keys():
            unknown = changes.keys() - ARGUMENTS.keys()
            known = ", ".join(name for name in ARGUMENTS if name[0] != "_")
            raise TypeError(f"a Market has no field {min(unknown)!r}; it has {known}")
        return self._trusted(checked_fields(self._arguments, changes))

    def in_whole_channels(self) -> "Market":
        """Return this market with each demand rounded up to whole channels.

        Two demands that take the same block then count the same. All widths must be equal, unless
        `demand` is a matrix.
        """
        if self.link_demand is None and len(np.unique(self.width)) > 1:
            raise InputError("the widths differ, so whole channels differ by seller", "width")
        width = self.width if self.link_demand is not None else self.width[:1]
        return (
            self.replace(demand=channels_needed(self.demand, width) * width) if len(width) else self
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market):
            return NotImplemented
        return self._given == other._given and all(
            np.array_equal(value, getattr(other, name)) for name, value in self._arguments.items()
        )

    def __hash__(self) -> int:
        return hash((self.demand.tobytes(), self.channels.tobytes(), self.reserve))

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return PICKLE_VERSION, self._arguments

    def __setstate__(self, state: Any) -> None:
        fields = state if isinstance(state, dict) else state_of(self, state)
        # Unpickled arrays are writeable, which would also make the kernels compile again.
        self._fill({name: frozen_if_array(v) for name, v in fields.items() if v is not None})

    def __repr__(self) -> str:
        parts = {
            f"{self.buyers} buyers, {self.sellers} sellers": True,
            "masked": self.eligible is not None,
            f"reserve={self.reserve:g}": self.reserve,
            "asks": self.ask is not None,
            f"{0 if self.conflicts is None else len(self.conflicts):,} conflicts": self.conflicts
            is not None,
            "occupied channels": self.occupied is not None,
            "links": self.link_demand is not None or self.link_bid is not None,
            "rounds": self.arrival is not None,
        }
        return f"<Market: {', '.join(words for words, shown in parts.items() if shown)}>"

    def _repr_html_(self) -> str:
        buyers = column_table(party_columns(self, BUYER), repr(self)[1:-1])
        return buyers + column_table(party_columns(self, SELLER), "Sellers")

    def _source(self) -> str:
        """Return Python source that builds this market."""
        parts = [
            f"{name}={np.array(value, int if name == 'eligible' else None).tolist()}"
            for name in ARGUMENTS
            if (value := getattr(self, name)) is not None and (FIELDS[name].axis != MARKET or value)
        ]
        source = f"Market({', '.join(parts)})"
        return source if self.link_demand is None else source.replace("inf", "1e999")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # Hypothesis and IPython print through this, so a failing case can be pasted back.
        printer.text(self._source() if self.buyers + self.sellers <= 40 else repr(self))


def stored_by(markets: list[Market], name: str) -> list[Any]:
    """Return `_stored(name)` of each market."""
    if FIELDS[name].axis == LINK:
        return [market._stored(name) for market in markets]
    return list(map(operator.attrgetter(_BEST_LINK.get(name, name)), markets))


def state_of(instance: object, state: tuple[int, Any]) -> Any:
    """Return what a pickle holds, unless a later release wrote it."""
    if state[0] > PICKLE_VERSION:
        raise InputError(f"this {type(instance).__name__} was pickled by a later fastauction")
    return state[1]


def frozen_if_array(value: Any) -> Any:
    return frozen(value) if isinstance(value, np.ndarray) else value


def party_columns(subject: Any, axis: str) -> dict[str, Any]:
    """Return a table of the buyers or the sellers of a market or a batch, with their names."""
    label = subject._parties[axis == SELLER].place
    if names := subject._column(f"{axis}_names"):
        label = np.where(names.given[names.market], names.values, label)
    columns = {field.name: subject._column(field.name) for field in _NUMBERS if field.axis == axis}
    return {axis: label} | {name: column.values for name, column in columns.items() if column}


def whole_channels(demand: Floats, width: Floats) -> Ints:
    return np.minimum(channels_needed(demand, width), 2.0**62).astype(np.int64)


def require_market(market: object, hint: str = "") -> None:
    if not isinstance(market, Market):
        raise TypeError(f"expected a Market, not {type(market).__name__}{hint}")


def shannon_value(demand: ArrayLike, snr: ArrayLike) -> Floats:
    """Return the paper's valuation, `demand * log2(1 + snr)`. `snr` is a ratio, not decibels."""
    demands, ratios = checks.numbers("demand", demand), checks.numbers("snr", snr)
    demands = checks.checked("demand", demands).reshape(demands.shape)
    ratios = checks.checked("snr", ratios).reshape(ratios.shape)
    try:
        return demands * np.log2(1 + ratios)
    except ValueError:
        raise InputError(
            f"snr has shape {ratios.shape}, but demand has shape {demands.shape}", "snr"
        ) from None
