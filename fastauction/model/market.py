"""One market: who wants what, and who offers what."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from ..kernels.base.need import channels_needed
from ..kernels.base.reserve import meets_reserve
from . import checks
from .checks import Bools, Floats, Ints
from .conflicts import Parties, Rows, conflict_rows
from .display import column_table
from .errors import InputError

_FIELDS = (
    "demand",
    "bid",
    "channels",
    "width",
    "eligible",
    "reserve",
    "ask",
    "start",
    "conflicts",
    "buyer_names",
    "seller_names",
)


class Immutable:
    """Base of the objects that are checked once: no attribute and no array can be written."""

    _ADDED: ClassVar[
        dict[str, None]
    ] = {}  # The attributes that a pickle of an older release lacks.

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable, so {name} cannot be set")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable, so {name} cannot be deleted")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writeable, which would also make the kernels compile again.
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(self._ADDED | state)


class Market(Immutable):
    """Buyers who each want bandwidth from one seller, and sellers who offer channels.

    Parameters
    ----------
    demand, bid
        Per buyer: the MHz wanted, all or nothing, and the money offered for them.
    channels, width
        Per seller: the number of channels, and the MHz of each. `width` may be one number.
    eligible
        Optional mask of shape (buyers, sellers): which sellers each buyer can use.
    reserve
        The least price per MHz.
    ask
        Optional, per seller: its own least price per MHz. The higher of it and `reserve` binds.
    start
        Optional, per seller: the frequency in MHz at which its first channel begins.
    conflicts
        Which buyers interfere, and so may not hold the same channel. By default all do; with an
        empty list none do. Give rows of (buyer, buyer) or of (buyer, buyer, seller), by number or
        by name, or a SciPy sparse matrix, or a NetworkX graph. See `conflicts_within`.
    buyer_names, seller_names
        Optional, all different.

    The input is copied and checked; an `InputError` names the field and index at fault.
    """

    _ADDED: ClassVar[dict[str, None]] = dict.fromkeys(["ask", "start", "conflicts"])

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats
    eligible: Bools | None
    reserve: float
    ask: Floats | None
    start: Floats | None
    conflicts: Rows | None
    buyer_names: tuple[str, ...] | None
    seller_names: tuple[str, ...] | None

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
        conflicts: Any = None,
        buyer_names: Iterable[str] | None = None,
        seller_names: Iterable[str] | None = None,
    ) -> None:
        demands = checks.column("demand", demand, MAX_BUYERS)
        counts = checks.column("channels", channels, MAX_SELLERS)
        buyers, sellers = len(demands), len(counts)
        buyer_names = checks.names("buyer_names", buyer_names, buyers)
        seller_names = checks.names("seller_names", seller_names, sellers)
        if conflicts is not None:
            conflicts = conflict_rows(
                conflicts, Parties(buyers, sellers, buyer_names, seller_names)
            )
        self.__dict__.update(
            demand=demands,
            bid=_bids(bid, buyers),
            channels=counts,
            width=_per_seller("width", width, sellers),
            eligible=_mask(eligible, buyers, sellers),
            reserve=checks.scalar("reserve", reserve),
            ask=None if ask is None else _per_seller("ask", ask, sellers),
            start=None if start is None else _per_seller("start", start, sellers),
            conflicts=conflicts,
            buyer_names=buyer_names,
            seller_names=seller_names,
        )

    @classmethod
    def _trusted(cls, fields: dict[str, Any]) -> "Market":
        market = object.__new__(cls)
        market.__dict__.update(fields)
        return market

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
        need = channels_needed(self.demand[np.asarray(buyer)], self.width[np.asarray(seller)])
        return np.minimum(need, 2.0**62).astype(np.int64)

    def replace(self, **changes: Any) -> "Market":
        """Return a market with some constructor arguments changed, sharing the others' arrays."""
        unknown = changes.keys() - _FIELDS
        if unknown:
            raise TypeError(f"a Market has no field {min(unknown)!r}; it has {', '.join(_FIELDS)}")
        fields = self.__dict__.copy()
        for field, values in changes.items():
            if field in ("demand", "bid", "channels"):
                most = MAX_SELLERS if field == "channels" else MAX_BUYERS
                fields[field] = checks.column(field, values, most)
        buyers, sellers = self.buyers, self.sellers
        sizes = len(fields["demand"]), len(fields["bid"]), len(fields["channels"])
        if sizes != (buyers, buyers, sellers):
            return Market(**(fields | changes))
        for field, values in changes.items():
            if field == "width":
                fields[field] = _per_seller(field, values, sellers)
            elif field in ("ask", "start"):
                fields[field] = None if values is None else _per_seller(field, values, sellers)
            elif field == "eligible":
                fields[field] = _mask(values, buyers, sellers)
            elif field == "reserve":
                fields[field] = checks.scalar(field, values)
            elif field.endswith("names"):
                count = buyers if field == "buyer_names" else sellers
                fields[field] = checks.names(field, values, count)
        if "conflicts" in changes:
            parties = Parties(buyers, sellers, fields["buyer_names"], fields["seller_names"])
            fields["conflicts"] = conflict_rows(changes["conflicts"], parties)
        return self._trusted(fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market):
            return NotImplemented
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in _FIELDS)

    def __hash__(self) -> int:
        return hash((self.demand.tobytes(), self.channels.tobytes(), self.reserve))

    def __repr__(self) -> str:
        masked = "" if self.eligible is None else ", masked"
        reserve = f", reserve={self.reserve:g}" if self.reserve else ""
        asks = "" if self.ask is None else ", asks"
        conflicts = "" if self.conflicts is None else f", {len(self.conflicts):,} conflicts"
        sizes = f"{self.buyers} buyers, {self.sellers} sellers"
        return f"<Market: {sizes}{masked}{reserve}{asks}{conflicts}>"

    def _repr_html_(self) -> str:
        buyers = {
            "buyer": self.buyer_names or range(self.buyers),
            "demand": self.demand,
            "bid": self.bid,
        }
        sellers = {"seller": self.seller_names or range(self.sellers)}
        sellers |= {name: getattr(self, name) for name in ("channels", "width", "ask", "start")}
        return column_table(buyers, repr(self)[1:-1]) + column_table(sellers, "Sellers")

    def _source(self) -> str:
        """Return Python source that builds this market, names aside."""
        parts = [f"{name}={getattr(self, name).tolist()}" for name in _FIELDS[:4]]
        if self.eligible is not None:
            parts.append(f"eligible={self.eligible.astype(int).tolist()}")
        if self.reserve:
            parts.append(f"reserve={self.reserve}")
        for name in ("ask", "start", "conflicts"):
            if getattr(self, name) is not None:
                parts.append(f"{name}={getattr(self, name).tolist()}")
        return f"Market({', '.join(parts)})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # Hypothesis and IPython print through this, so a failing case can be pasted back.
        printer.text(self._source() if self.buyers + self.sellers <= 40 else repr(self))


def _bids(bid: ArrayLike, buyers: int) -> Floats:
    bids = checks.column("bid", bid, MAX_BUYERS)
    checks.same_length("bid", bids, "demand", buyers)
    return bids


def _per_seller(field: str, values: ArrayLike, sellers: int) -> Floats:
    array = checks.numbers(field, values)
    if array.ndim == 0:
        return checks.frozen(checks.checked(field, array).repeat(sellers))
    column = checks.column(field, array, MAX_SELLERS)
    checks.same_length(field, column, "channels", sellers)
    return column


def _mask(eligible: ArrayLike | None, buyers: int, sellers: int) -> Bools | None:
    if eligible is None:
        return None
    mask = checks.mask(eligible, (buyers, sellers), "a row per buyer, a column per seller")
    return mask if mask.size else None  # A batch cannot tell an empty mask from none.


_NO_MASK = checks.frozen(np.empty(0, np.bool_))


def flat_mask(market: Market) -> Bools:
    """Return the mask as kernels take it: row by row, and empty if there is none."""
    return _NO_MASK if market.eligible is None else market.eligible.reshape(-1)


def price_floor(market: Market, seller: Ints) -> Floats:
    """Return, per buyer, the least that it pays on the given seller: the reserve, or that ask."""
    if market.ask is None or not market.sellers:
        return market.reserve * market.demand
    return np.maximum(market.reserve, market.ask[seller]) * market.demand


def asks_differ(market: Market) -> bool:
    """Say whether the sellers have different least prices, once the reserve is applied."""
    if market.ask is None or not market.sellers:
        return False
    return bool(market.ask.max() > max(market.ask.min(), market.reserve))


def asks_as_mask(market: Market) -> Market:
    """Return a market without asks that has the same feasible allocations."""
    if market.ask is None:
        return market
    if not asks_differ(market):
        return market.replace(ask=None, reserve=float(market.ask.max(initial=market.reserve)))
    mask = meets_reserve(market.bid[:, None], market.demand[:, None], market.ask)
    return market.replace(
        ask=None, eligible=mask if market.eligible is None else mask & market.eligible
    )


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
