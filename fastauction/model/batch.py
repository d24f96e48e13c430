"""Many markets in flat structure-of-arrays buffers."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from . import batch_input, checks
from .batch_sizes import check_size
from .checks import Bools, Floats, Ints, frozen
from .columns import Column, joined, narrowed, offsets_of
from .conflicts import Rows
from .display import column_table
from .fields import BIT, BUYER, FIELDS, LINK, MARKET, PER_LINK, REQUIRED, ROW, SELLER
from .market import PICKLE_VERSION, Immutable, Market, state_of, stored_by

Names = tuple[str, ...] | None
_GIVEN_AS = {stored: name for name, stored in PER_LINK.items()}


class Batch(Immutable):
    """Markets of any sizes, stored end to end.

    Market k owns the buyers' fields, such as `demand`, from `buyer_offsets[k]` up to
    `buyer_offsets[k + 1]`, the sellers' fields likewise by `seller_offsets`, and `reserve[k]`.
    `batch[k]` is a `Market` that shares these buffers, and `batch[a:b]` is a `Batch`. `names`
    optionally names the markets. With links, `demand` and `bid` hold each buyer's least demand and
    highest bid, and `link_demand` and `link_bid` the matrices.

    An optional field is None if no market has it. If only some do, the others show asks of 0,
    starts of NaN, the default times and no rows. The rows of `conflicts` and `occupied` have
    offsets of their own. A seller of -1 in a row of conflicts stands for every seller.
    """

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats
    reserve: Floats
    names: Names
    ask: Floats | None = None
    start: Floats | None = None
    occupied: Ints | None = None
    occupied_offsets: Ints | None = None
    conflicts: Rows | None = None
    conflict_offsets: Ints | None = None
    arrival: Ints | None = None
    duration: Ints | None = None
    deadline: Ints | None = None
    buyer_names: Any = None  # Flat, with None for each buyer of a market without names.
    seller_names: Any = None
    _columns: dict[str, Column]
    _parties: tuple[Column, Column]

    def __init__(self, markets: Iterable[Market], *, names: Iterable[str] | None = None) -> None:
        markets, given = list(markets), 0
        for index, market in enumerate(markets):
            if not isinstance(market, Market):
                raise TypeError(f"market {index} is a {type(market).__name__}, not a Market")
            given |= market._given
        axes = {
            BUYER: offsets_of([len(market.demand) for market in markets]),
            SELLER: offsets_of([len(market.channels) for market in markets]),
        }
        each = {
            name: stored_by(markets, name)
            for name in FIELDS
            if name not in BIT or given & BIT[name]
        }
        links = (each[name] for name in each if FIELDS[name].axis == LINK)
        cells = sum(len(values) for values in itertools.chain(*links) if values is not None)
        check_size(len(markets), axes[BUYER].item(-1), axes[SELLER].item(-1), cells)
        columns = {name: joined(FIELDS[name], values, axes) for name, values in each.items()}
        self._fill(columns, checks.names("names", names, len(markets)))

    @classmethod
    def _trusted(cls, columns: dict[str, Column], names: Names = None) -> Self:
        """Make a batch of columns that are checked already."""
        batch = object.__new__(cls)
        batch._fill(columns, names)
        return batch

    def _fill(self, columns: dict[str, Column], names: Names) -> None:
        # Equal batches have equal columns, so a field that no market has is left out.
        kept, shown = {}, self.__dict__
        for name in filter(columns.__contains__, FIELDS):
            column, axis = columns[name], FIELDS[name].axis
            if name in BIT and not np.count_nonzero(column.given):
                continue
            if name == "conflicts":
                column = column._replace(values=narrowed(column.values))
            kept[name] = column
            for array in column:
                frozen(array)
            if axis != LINK:
                shown[name] = column.values
            if axis == ROW:
                shown[batch_input.OFFSETS[name]] = column.offsets
        shown.update(_columns=kept, _parties=(kept["demand"], kept["channels"]), names=names)

    def _stored(self, name: str) -> Any:
        return self._columns[name].values

    def _column(self, name: str) -> Column | None:
        return self._columns.get(name)

    @functools.cached_property
    def _given(self) -> Ints:
        """Per market: the sum of the bits of the optional fields that it has."""
        bits = [BIT[name] * column.given for name, column in self._columns.items() if name in BIT]
        return frozen(sum(bits, np.zeros(len(self), np.int64)))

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
        occupied: Any = None,
        conflicts: Any = None,
        arrival: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        deadline: ArrayLike | None = None,
        buyer_offsets: ArrayLike | None = None,
        seller_offsets: ArrayLike | None = None,
        occupied_offsets: ArrayLike | None = None,
        conflict_offsets: ArrayLike | None = None,
        buyer_names: Iterable[str] | None = None,
        seller_names: Iterable[str] | None = None,
        names: Iterable[str] | None = None,
    ) -> "Batch":
        """Build a batch with no loop over markets.

        Without offsets, each array has a row per market, or is one row that all markets share;
        `eligible` has shape (markets, buyers, sellers) or (buyers, sellers), and demands or bids
        per link have all three dimensions. With both offsets (markets + 1 of each, from 0), the
        arrays are flat, and `eligible` is every market's mask, row by row. `reserve` is one number,
        or one per market. `width`, `ask`, `start` and the times may also be one number.

        With `conflict_offsets`, `conflicts` holds every market's rows, each numbering its own
        buyers from 0; without, all share them. The same goes for `occupied`.
        """
        columns = batch_input.new_columns(locals())
        return cls._trusted(columns, checks.names("names", names, len(columns["demand"].given)))

    def replace(self, **changes: Any) -> "Batch":
        """Return a batch with some arguments of `from_arrays` changed, sharing the other arrays.

        The markets keep their sizes. An array may be flat, like the batch's own. If all markets
        have one size, it may also have a row per market, or be one row that they share.
        `link_demand` and `link_bid` may be changed too. Where only some markets have a field, one
        that lacks it still does if it is given the values that the batch shows for it.
        """
        names = (
            checks.names("names", changes.pop("names"), len(self))
            if "names" in changes
            else self.names
        )
        return self._trusted(batch_input.replaced_columns(self._columns, changes), names)

    def _per_link(self, name: str) -> Any:
        if name not in self._columns:
            return None
        values = batch_input.every_link(self._columns, name)
        shape = batch_input.common_shape(self._columns)
        return frozen(values if None in shape else values.reshape(len(self), *shape))

    @property
    def eligible(self) -> Bools | None:
        """The masks, or None if no market has one. A market without one shows as all true.

        The shape is (markets, buyers, sellers) if all markets have one size. Otherwise the array is
        flat: every market's mask, row by row.
        """
        return self._per_link("eligible")

    @property
    def link_demand(self) -> Floats | None:
        """The demands per link, laid out like `eligible`, or None if no market has a matrix."""
        return self._per_link("link_demand")

    @property
    def link_bid(self) -> Floats | None:
        """The bids per link, laid out like `eligible`, or None if no market has a matrix."""
        return self._per_link("link_bid")

    @property
    def buyer_offsets(self) -> Ints:
        """Where each market's buyers start, and where the last market's end."""
        return self._columns["demand"].offsets

    @property
    def seller_offsets(self) -> Ints:
        """Where each market's sellers start, and where the last market's end."""
        return self._columns["channels"].offsets

    def __len__(self) -> int:
        return len(self.reserve)

    def __iter__(self) -> Iterator[Market]:
        return map(self._market, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Market: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch": ...
    def __getitem__(self, index: int | slice) -> "Market | Batch":
        if isinstance(index, slice):
            return self._select(index, self.names and self.names[index])
        return self._market(checks.position(index, len(self)))

    def _select(self, markets: slice | Ints, names: Names = None) -> "Batch":
        columns, parts = {}, {}  # Columns that share their offsets are cut in the same places.
        for name, column in self._columns.items():
            if (layout := id(column.offsets)) not in parts:
                parts[layout] = column.part(markets)
            where, offsets = parts[layout]
            columns[name] = Column(column.values[where], offsets, column.given[markets])
        return Batch._trusted(columns, names)

    def _market(self, index: int) -> Market:
        fields: dict[str, Any] = {
            name: values[offsets.item(index) : offsets.item(index + 1)]
            for name, (values, offsets, given) in self._columns.items()
            if given[index]
        }
        fields["reserve"] = self.reserve.item(index)
        for name in list(fields)[len(REQUIRED) :]:
            if FIELDS[name].axis == LINK:
                shape = len(fields["demand"]), len(fields["channels"])
                fields[_GIVEN_AS.get(name, name)] = fields.pop(name).reshape(shape)
            elif FIELDS[name].dtype is object:
                fields[name] = tuple(fields[name])
            elif name == "conflicts":
                fields[name] = narrowed(fields[name])
        return Market._trusted(fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Batch):
            return NotImplemented
        return (self.names, self._columns.keys()) == (other.names, other._columns.keys()) and all(
            np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == "f")
            for name, column in self._columns.items()
            for ours, theirs in zip(column, other._columns[name], strict=True)
        )

    def __getstate__(self) -> tuple[int, Any]:
        return PICKLE_VERSION, ({n: tuple(c) for n, c in self._columns.items()}, self.names)

    def __setstate__(self, state: Any) -> None:
        columns, names = _unversioned(state) if isinstance(state, dict) else state_of(self, state)
        self._fill({name: Column(*column) for name, column in columns.items()}, names)

    def __repr__(self) -> str:
        return (
            f"<Batch: {len(self):,} markets, with {len(self.demand):,} buyers "
            f"and {len(self.channels):,} sellers in all>"
        )

    def _repr_html_(self) -> str:
        sizes = {"buyers": np.diff(self.buyer_offsets), "sellers": np.diff(self.seller_offsets)}
        columns = {"market": self.names or range(len(self)), **sizes, "reserve": self.reserve}
        return column_table(columns, repr(self)[1:-1])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        small = len(self) + len(self.demand) + len(self.channels) <= 100
        printer.text(f"Batch([{', '.join(m._source() for m in self)}])" if small else repr(self))


def _unversioned(state: dict[str, Any]) -> tuple[dict[str, Column], Names]:
    """Read what releases d4478f0 and 6c924c5 pickled."""
    (buyers, sellers, cells), count = state["_offsets"], len(state["reserve"])
    axes = {BUYER: buyers, SELLER: sellers, MARKET: np.arange(count + 1)}
    axes[ROW] = state.get("conflict_offsets")
    flags = state.get("_given")
    given = {} if flags is None else dict(zip(("ask", "start", "conflicts"), flags, strict=True))
    columns = {
        name: Column(state[name], axes[field.axis], given.get(name, np.ones(count, bool)))
        for name, field in FIELDS.items()
        if state.get(name) is not None
    }
    columns["eligible"] = Column(state["_eligible"], cells, np.diff(cells) > 0)
    each = zip(*state["_party_names"] or (), strict=True)
    for name, names in zip(("buyer_names", "seller_names"), each, strict=False):
        columns[name] = joined(FIELDS[name], list(names), axes)
    return columns, state["names"]
