"""How a batch stores a field: every market's values end to end, with offsets.

A field that no market has is left out. Where only some have it, the others hold the field's blank
for each buyer or seller, and no links or rows.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import foreign
from .checks import Bools, Ints, frozen
from .fields import BUYER, LINK, MARKET, ROW, SELLER, Field


class Column(NamedTuple):
    values: NDArray[Any]
    offsets: Ints  # Where each market's values start, and where the last market's end.
    given: Bools  # Per market: whether it has this field.

    @property
    def sizes(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def market(self) -> Ints:
        """Per value: the number of its market."""
        if len(self.given) == 1:
            return np.zeros(self.offsets.item(1), np.int64)
        return np.arange(len(self.given)).repeat(self.sizes)

    @property
    def place(self) -> Ints:
        """Per value: its index within its market."""
        return np.arange(self.offsets.item(-1)) - self.offsets[:-1].repeat(self.sizes)

    def part(self, markets: slice | Ints) -> tuple[slice | Ints, Ints]:
        """Return the index of some markets' values, and the offsets that those then have."""
        if isinstance(markets, slice) and markets.step in (None, 1):
            first, last, _ = markets.indices(len(self.given))
            offsets = self.offsets[first : max(first, last) + 1]
            return slice(offsets.item(0), offsets.item(-1)), offsets - offsets[0]
        starts = self.offsets[:-1][markets]
        sizes = self.offsets[1:][markets] - starts
        return ranges(starts, sizes), offsets_of(sizes)

    def of_markets(self, markets: slice | Ints) -> "Column":
        where, offsets = self.part(markets)
        return Column(self.values[where], offsets, self.given[markets])

    def total(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Add up values that are laid out like this column, per market.

        They are added in index order, as kernels do, so equal allocations have equal metrics.
        """
        return np.bincount(self.market, values, len(self.given)).astype(np.float64, copy=False)


def offsets_of(sizes: Sequence[int] | Ints) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(np.asarray(sizes, np.int64), out=offsets[1:])
    return frozen(offsets)


@functools.lru_cache(maxsize=1024)
def one_market(size: int) -> Ints:
    """Return the offsets of a single market."""
    return offsets_of([size])


@functools.lru_cache(maxsize=16)
def everywhere(markets: int) -> Bools:
    """Return the `given` of a field that all markets have."""
    return frozen(np.ones(markets, bool))


def repeated(value: Any, count: int) -> NDArray[Any]:
    """Do what `np.broadcast_to` does for one number, in a fraction of its time."""
    one = frozen(np.array(value))
    return np.ndarray(count, one.dtype, one, 0, (0,))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Return the ranges with these starts and sizes, end to end."""
    shifts = (starts - (sizes.cumsum() - sizes)).repeat(sizes)
    return np.arange(len(shifts)) + shifts


def distinct(bits: Ints) -> list[int]:
    """Return, in order, the different values among some small numbers that are not negative."""
    return bits.tolist() if len(bits) == 1 else np.bincount(bits).nonzero()[0].tolist()


def common_size(sizes: Ints) -> int | None:
    """Return the size that all markets share, if there is one."""
    if not len(sizes) or sizes.item(sizes.argmin()) != sizes.item(sizes.argmax()):
        return None
    return sizes.item(0)


def joined(field: Field, each: list[Any], axes: dict[str, Ints]) -> Column:
    """Make a column of each market's value, or None. `axes` has offsets for buyers and sellers."""
    parts = [value for value in each if value is not None]
    given = everywhere(len(each))
    if len(parts) < len(each):
        given = np.array([value is not None for value in each], bool)
    if field.axis == MARKET:
        return Column(np.array(each, field.dtype), np.arange(len(each) + 1), given)
    if field.dtype is object:
        parts = [np.array(names, object) for names in parts]
    elif field.axis == ROW and len({part.shape[1:] for part in parts}) > 1:
        # Some markets' conflicts name a seller. In the others' rows, -1 stands for every seller.
        parts = [rows if rows.shape[1] == 3 else np.insert(rows, 2, -1, axis=1) for rows in parts]
    values = np.concatenate(parts) if parts else np.empty(0, field.dtype)
    if field.axis not in (BUYER, SELLER):
        return Column(values, offsets_of([0 if v is None else len(v) for v in each]), given)
    offsets = axes[field.axis]
    if len(values) < offsets[-1]:
        padded = np.full(offsets[-1], field.blank, field.dtype)
        padded[given.repeat(np.diff(offsets))] = values
        values = padded
    return Column(values, offsets, given)


def narrowed(conflicts: NDArray[Any]) -> NDArray[Any]:
    """Drop the sellers from rows of conflicts that all hold on every seller."""
    keep = conflicts.shape[1] == 2 or (conflicts[:, 2] >= 0).any()
    return conflicts if keep else frozen(conflicts[:, :2].copy())


def by_label(name: str, axis: str, values: Any, column_of: Callable[[str], Column | None]) -> Any:
    """Put labelled values in the order of the names: those that all markets share, or else all."""
    if not (found := foreign.labels(values)) or name.endswith("_names"):
        return values
    parties = (BUYER, SELLER) if axis == LINK else (axis,)
    wanted: list[Any] = [None] * (len(found) - len(parties))
    for party, labels in zip(parties, found[len(wanted) :], strict=False):
        names = column_of(f"{party}_names")
        if names is None or labels is None or not len(labels) or len(names.values) % len(labels):
            wanted.append(None)
        else:
            rows = names.values.reshape(-1, len(labels))
            wanted.append(rows[0] if (rows == rows[0]).all() else None)
    return foreign.aligned(name, values, *wanted)
