"""Many markets in flat structure-of-arrays buffers."""

from collections.abc import Iterable, Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from . import checks
from .checks import Bools, Floats, Ints, frozen
from .errors import InputError
from .market import Immutable, Market, flat_mask

Names = tuple[str, ...] | None


class Batch(Immutable):
    """Markets of any sizes, stored end to end.

    Market k owns `demand` and `bid` from `buyer_offsets[k]` up to `buyer_offsets[k + 1]`,
    `channels` and `width` likewise by `seller_offsets`, and `reserve[k]`. `batch[k]` is a `Market`
    that shares these buffers, and `batch[a:b]` is a `Batch`. `names` optionally names the markets.
    """

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats
    reserve: Floats
    names: Names
    _eligible: Bools  # The masks, row by row. A market without one owns none of it.
    _offsets: Ints  # Shape (3, markets + 1): into the buyers, the sellers and the masks.
    _party_names: tuple[tuple[Names, Names], ...] | None

    def __init__(self, markets: Iterable[Market], *, names: Iterable[str] | None = None) -> None:
        markets = list(markets)
        for index, market in enumerate(markets):
            if not isinstance(market, Market):
                raise TypeError(f"market {index} is a {type(market).__name__}, not a Market")
        masks = [flat_mask(market) for market in markets]
        sizes = [[m.buyers for m in markets], [m.sellers for m in markets], list(map(len, masks))]
        check_size(len(markets), *map(sum, sizes))
        party_names = tuple((m.buyer_names, m.seller_names) for m in markets)
        self.__dict__.update(
            demand=_joined([m.demand for m in markets], np.float64),
            bid=_joined([m.bid for m in markets], np.float64),
            channels=_joined([m.channels for m in markets], np.int64),
            width=_joined([m.width for m in markets], np.float64),
            reserve=frozen(np.array([m.reserve for m in markets], np.float64)),
            names=checks.names("names", names, len(markets)),
            _eligible=_joined(masks, np.bool_),
            _offsets=_offsets_of(sizes),
            _party_names=party_names if set(party_names) - {(None, None)} else None,
        )

    @classmethod
    def from_arrays(
        cls,
        demand: ArrayLike,
        bid: ArrayLike,
        channels: ArrayLike,
        width: ArrayLike = 1.0,
        eligible: ArrayLike | None = None,
        reserve: ArrayLike = 0.0,
        *,
        buyer_offsets: ArrayLike | None = None,
        seller_offsets: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> "Batch":
        """Build a batch with no loop over markets.

        Without offsets, each array has a row per market, or is one row that all markets share;
        `eligible` has shape (markets, buyers, sellers) or (buyers, sellers). With both offsets
        (markets + 1 of each, from 0), the arrays are flat, and `eligible` is every market's mask,
        row by row. `width` may be one number. `reserve` is one number, or one per market.
        """
        given = {"demand": demand, "bid": bid, "channels": channels, "width": width}
        arrays = {
            field: checks.numbers(field, values, rows_are_markets=True)
            for field, values in given.items()
        }
        if arrays["width"].ndim == 0:
            common = checks.scalar("width", arrays["width"])
            arrays["width"] = np.broadcast_to(common, arrays["channels"].shape)
        if buyer_offsets is None and seller_offsets is None:
            buyers, sellers, masks = _rectangular(arrays, eligible)
        else:
            buyers, sellers, masks = _ragged(arrays, eligible, buyer_offsets, seller_offsets)
        _check_sizes("buyers", buyers, MAX_BUYERS)
        _check_sizes("sellers", sellers, MAX_SELLERS)
        offsets = _offsets_of([buyers, sellers, buyers * sellers * (eligible is not None)])

        batch = object.__new__(cls)
        batch.__dict__.update(
            {
                field: checks.checked(field, array, offsets[int(field in ("channels", "width"))])
                for field, array in arrays.items()
            },
            reserve=_reserves(reserve, len(buyers)),
            names=checks.names("names", names, len(buyers)),
            _eligible=frozen(masks.reshape(-1)),
            _offsets=offsets,
            _party_names=None,
        )
        return batch

    @property
    def buyer_offsets(self) -> Ints:
        """Where each market's buyers start, and where the last market's end."""
        return self._offsets[0]

    @property
    def seller_offsets(self) -> Ints:
        """Where each market's sellers start, and where the last market's end."""
        return self._offsets[1]

    def __len__(self) -> int:
        return len(self.reserve)

    def __iter__(self) -> Iterator[Market]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Market: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch": ...
    def __getitem__(self, index: int | slice) -> "Market | Batch":
        if isinstance(index, slice):
            return self._slice(index)
        k = checks.position(index, len(self))
        buyers, sellers, cells = (slice(*ends) for ends in self._offsets[:, k : k + 2].tolist())
        mask = self._eligible[cells]
        buyer_names, seller_names = self._party_names[k] if self._party_names else (None, None)
        return Market._trusted(
            {
                "demand": self.demand[buyers],
                "bid": self.bid[buyers],
                "channels": self.channels[sellers],
                "width": self.width[sellers],
                "eligible": mask.reshape(buyers.stop - buyers.start, -1) if mask.size else None,
                "reserve": self.reserve.item(k),
                "buyer_names": buyer_names,
                "seller_names": seller_names,
            }
        )

    def _slice(self, markets: slice) -> "Batch":
        buyers, sellers, cells = (places(row, markets) for row in self._offsets)
        party_names = (self._party_names or ())[markets]
        batch = object.__new__(Batch)
        batch.__dict__.update(
            demand=frozen(self.demand[buyers]),
            bid=frozen(self.bid[buyers]),
            channels=frozen(self.channels[sellers]),
            width=frozen(self.width[sellers]),
            reserve=frozen(self.reserve[markets].copy()),
            names=self.names and self.names[markets],
            _eligible=frozen(self._eligible[cells]),
            _offsets=_offsets_of(np.diff(self._offsets)[:, markets]),
            _party_names=party_names if set(party_names) - {(None, None)} else None,
        )
        return batch

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Batch):
            return NotImplemented
        return all(
            np.array_equal(value, other.__dict__[name])
            if isinstance(value, np.ndarray)
            else value == other.__dict__[name]
            for name, value in self.__dict__.items()
        )

    def __repr__(self) -> str:
        return (
            f"<Batch: {len(self):,} markets, with {len(self.demand):,} buyers "
            f"and {len(self.channels):,} sellers in all>"
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        small = len(self) + len(self.demand) + len(self.channels) <= 100
        printer.text(f"Batch([{', '.join(m._source() for m in self)}])" if small else repr(self))


def places(offsets: Ints, markets: slice) -> Ints | slice:
    """Return an index of what some markets own in a flat buffer."""
    chosen = range(len(offsets) - 1)[markets]
    if chosen.step == 1:
        return slice(offsets[chosen.start], offsets[chosen.stop])
    starts, sizes = offsets[:-1][markets], np.diff(offsets)[markets]
    return np.arange(sizes.sum()) + (starts - (sizes.cumsum() - sizes)).repeat(sizes)


def check_size(markets: int, buyers: int, sellers: int, cells: int) -> None:
    """Refuse a batch that is too large, given its totals."""
    checks.within_capacity("this batch", 4 * markets + 2 * (buyers + sellers) + cells)


def _joined(arrays: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    return frozen(np.concatenate([np.empty(0, dtype), *arrays]))


def _offsets_of(sizes: Any) -> Ints:
    offsets = np.zeros((3, len(sizes[0]) + 1), np.int64)
    np.cumsum(np.asarray(sizes, np.int64), axis=1, out=offsets[:, 1:])
    return frozen(offsets)


def _rectangular(arrays: dict[str, NDArray[Any]], eligible: Any) -> tuple[Ints, Ints, Bools]:
    """Broadcast `arrays` in place to a row per market. Return the markets' sizes and masks."""
    for field, array in arrays.items():
        if array.ndim not in (1, 2):
            raise InputError(f"{field} has shape {array.shape}, but needs a row per market", field)
    counts = [len(array) for array in arrays.values() if array.ndim == 2]
    if not counts:
        raise InputError("flat arrays need buyer_offsets and seller_offsets; or pass 2-D arrays")
    count, buyers, sellers = counts[0], arrays["demand"].shape[-1], arrays["channels"].shape[-1]
    cells = 0 if eligible is None else buyers * sellers
    check_size(count, count * buyers, count * sellers, count * cells)
    for field, array in arrays.items():
        party, size = ("buyers", buyers) if field in ("demand", "bid") else ("sellers", sellers)
        if array.shape not in ((size,), (count, size)):
            raise InputError(
                f"{field} has shape {array.shape}, but there are {count} markets of {size} {party}",
                field,
            )
        arrays[field] = np.broadcast_to(array, (count, size))
    masks = np.empty(0, bool)
    if eligible is not None:
        shape = (count, buyers, sellers)
        if not isinstance(eligible, np.ndarray):
            eligible = checks.numbers("eligible", eligible)
        given = shape[1:] if eligible.ndim == 2 else shape
        masks = np.broadcast_to(checks.mask(eligible, given, "[markets,] buyers, sellers"), shape)
    return np.full(count, buyers), np.full(count, sellers), np.ascontiguousarray(masks)


def _ragged(
    arrays: dict[str, NDArray[Any]], eligible: Any, buyer_offsets: Any, seller_offsets: Any
) -> tuple[Ints, Ints, Bools]:
    """Check flat `arrays` against their offsets. Return the markets' sizes and masks."""
    for field, array in arrays.items():
        if array.ndim != 1:
            raise InputError(f"{field} has shape {array.shape}, but offsets need it flat", field)
    checks.same_length("bid", arrays["bid"], "demand", len(arrays["demand"]))
    checks.same_length("width", arrays["width"], "channels", len(arrays["channels"]))
    buyers = _sizes("buyer_offsets", buyer_offsets, len(arrays["demand"]))
    sellers = _sizes("seller_offsets", seller_offsets, len(arrays["channels"]))
    if len(buyers) != len(sellers):
        raise InputError(
            f"buyer_offsets marks {len(buyers)} markets, but seller_offsets marks {len(sellers)}",
            "seller_offsets",
        )
    cells = 0 if eligible is None else int(buyers.astype(np.float64) @ sellers)
    check_size(len(buyers), len(arrays["demand"]), len(arrays["channels"]), cells)
    if eligible is None:
        return buyers, sellers, np.empty(0, bool)
    return buyers, sellers, checks.mask(eligible, (cells,), "every market's mask, row by row")


def _sizes(field: str, values: Any, total: int) -> Ints:
    if values is None:
        raise InputError(f"{field} is missing: give both offsets, or neither", field)
    offsets = checks.numbers(field, values).astype(np.float64)
    if offsets.ndim != 1 or not offsets.size or offsets[0] != 0 or offsets[-1] != total:
        raise InputError(f"{field} must run from 0 to {total}, the length of its arrays", field)
    sizes = np.diff(offsets)
    good = (sizes >= 0) & (sizes == np.floor(sizes))
    if not good.all():
        index = int(good.argmin()) + 1
        raise InputError(
            f"{field}[{index}] is {offsets[index]:g}, but offsets must be whole and never fall",
            field,
            index,
        )
    return sizes.astype(np.int64)


def _check_sizes(party: str, sizes: Ints, most: int) -> None:
    if sizes.max(initial=0) > most:
        market = int(sizes.argmax())
        raise InputError(
            f"market {market} has {sizes[market]:,} {party}; a market holds {most:,}", market=market
        )


def _reserves(reserve: ArrayLike, count: int) -> Floats:
    array = checks.numbers("reserve", reserve)
    if array.ndim == 0:
        return frozen(np.full(count, checks.scalar("reserve", array)))
    if array.shape != (count,):
        raise InputError(
            f"reserve has shape {array.shape}, but there are {count} markets", "reserve"
        )
    return checks.checked("reserve", array, np.arange(count + 1))
