"""Many markets in flat structure-of-arrays buffers."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from . import checks, optional
from .buffers import (
    check_size,
    check_sizes,
    common_size,
    joined,
    offsets_of,
    places,
    ragged,
    rectangular,
    reserves,
)
from .checks import Bools, Floats, Ints, frozen
from .conflicts import Rows
from .display import column_table
from .market import Immutable, Market, flat_mask
from .replacing import replaced

Names = tuple[str, ...] | None


class Batch(Immutable):
    """Markets of any sizes, stored end to end.

    Market k owns `demand` and `bid` from `buyer_offsets[k]` up to `buyer_offsets[k + 1]`,
    `channels` and `width` likewise by `seller_offsets`, and `reserve[k]`. `batch[k]` is a `Market`
    that shares these buffers, and `batch[a:b]` is a `Batch`. `names` optionally names the markets.

    `ask` and `start` are laid out like `width`, and `conflicts` has the rows of market k from
    `conflict_offsets[k]`. Each is None if no market has it. If only some do, the others show asks
    of 0, starts of NaN and no rows. A seller of -1 in a row of conflicts stands for every seller.
    """

    _ADDED: ClassVar[dict[str, None]] = optional.ABSENT

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats
    reserve: Floats
    ask: Floats | None
    start: Floats | None
    conflicts: Rows | None
    conflict_offsets: Ints | None
    names: Names
    _given: Bools | None  # Shape (3, markets): which have an ask, a start, and conflicts.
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
            demand=joined([m.demand for m in markets], np.float64),
            bid=joined([m.bid for m in markets], np.float64),
            channels=joined([m.channels for m in markets], np.int64),
            width=joined([m.width for m in markets], np.float64),
            reserve=frozen(np.array([m.reserve for m in markets], np.float64)),
            names=checks.names("names", names, len(markets)),
            _eligible=joined(masks, np.bool_),
            _offsets=offsets_of(sizes),
            _party_names=party_names if set(party_names) - {(None, None)} else None,
            **optional.of_markets(markets),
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
        ask: ArrayLike | None = None,
        start: ArrayLike | None = None,
        conflicts: Any = None,
        buyer_offsets: ArrayLike | None = None,
        seller_offsets: ArrayLike | None = None,
        conflict_offsets: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> "Batch":
        """Build a batch with no loop over markets.

        Without offsets, each array has a row per market, or is one row that all markets share;
        `eligible` has shape (markets, buyers, sellers) or (buyers, sellers). With both offsets
        (markets + 1 of each, from 0), the arrays are flat, and `eligible` is every market's mask,
        row by row. `width` may be one number. `reserve` is one number, or one per market.

        `ask` and `start` take the forms that `width` does. With `conflict_offsets`, `conflicts`
        holds every market's rows, each numbering its own buyers from 0; without, all share them.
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
            buyers, sellers, masks = rectangular(arrays, eligible)
        else:
            buyers, sellers, masks = ragged(arrays, eligible, buyer_offsets, seller_offsets)
        check_sizes("buyers", buyers, MAX_BUYERS)
        check_sizes("sellers", sellers, MAX_SELLERS)
        offsets = offsets_of([buyers, sellers, buyers * sellers * (eligible is not None)])

        batch = object.__new__(cls)
        batch.__dict__.update(
            {
                field: checks.checked(field, array, offsets[int(field in ("channels", "width"))])
                for field, array in arrays.items()
            },
            reserve=reserves(reserve, len(buyers)),
            names=checks.names("names", names, len(buyers)),
            _eligible=frozen(masks.reshape(-1)),
            _offsets=offsets,
            _party_names=None,
            **optional.ABSENT,
        )
        return batch.replace(
            ask=ask, start=start, conflicts=conflicts, conflict_offsets=conflict_offsets
        )

    def replace(self, **changes: Any) -> "Batch":
        """Return a batch with some arguments of `from_arrays` changed, sharing the other arrays.

        The markets keep their sizes. An array may be flat, like the batch's own. If all markets
        have one size, it may also have a row per market, or be one row that they share.
        """
        batch = object.__new__(type(self))
        batch.__dict__.update(replaced(self, changes))
        return batch

    @property
    def eligible(self) -> Bools | None:
        """The masks, or None if no market has one. A market without one shows as all true.

        The shape is (markets, buyers, sellers) if all markets have one size. Otherwise the array is
        flat: every market's mask, row by row.
        """
        if not self._eligible.size:
            return None
        buyers, sellers, stored = np.diff(self._offsets)
        masks, cells = self._eligible, buyers * sellers
        if (stored != cells).any():
            masks = np.ones(cells.sum(), bool)
            masks[(stored > 0).repeat(cells)] = self._eligible
        rows, columns = common_size(buyers), common_size(sellers)
        return frozen(
            masks if rows is None or columns is None else masks.reshape(-1, rows, columns)
        )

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
                **optional.of_market(self, k, sellers),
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
            _offsets=offsets_of(np.diff(self._offsets)[:, markets]),
            _party_names=party_names if set(party_names) - {(None, None)} else None,
            **optional.of_slice(self, markets, sellers),
        )
        return batch

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Batch):
            return NotImplemented
        return all(_same(value, other.__dict__[name]) for name, value in self.__dict__.items())

    def __repr__(self) -> str:
        return (
            f"<Batch: {len(self):,} markets, with {len(self.demand):,} buyers "
            f"and {len(self.channels):,} sellers in all>"
        )

    def _repr_html_(self) -> str:
        buyers, sellers, _ = np.diff(self._offsets)
        columns = {"market": self.names or range(len(self)), "buyers": buyers, "sellers": sellers}
        return column_table(columns | {"reserve": self.reserve}, repr(self)[1:-1])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        small = len(self) + len(self.demand) + len(self.channels) <= 100
        printer.text(f"Batch([{', '.join(m._source() for m in self)}])" if small else repr(self))


def with_checked_conflicts(batch: Batch, rows: Rows, offsets: Ints) -> Batch:
    """Give every market of a batch conflicts that are already sorted, unique and in range."""
    given = optional.given_of(batch) | [[False], [False], [True]]
    fields = batch.__dict__ | {"conflicts": rows, "conflict_offsets": offsets}
    result = object.__new__(Batch)
    result.__dict__.update(fields | optional.tidied(fields, given))
    return result


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    return type(first) is type(second) and first == second
