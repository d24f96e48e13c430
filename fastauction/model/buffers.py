"""A market or a batch as the flat arrays that kernels take."""

import functools
from typing import Any

import numpy as np

from .batch import Batch
from .checks import Bools, Floats, Ints, frozen
from .fields import BUYER, FOR_KERNELS, ROW, SELLER
from .market import Market

# demand, bid, channels, width, eligible, reserve, and offsets into buyers, sellers and masks.
Buffers = tuple[Floats, Floats, Ints, Floats, Bools, Floats, Ints]

_NO_MASK = frozen(np.empty(0, np.bool_))
_NO_RESERVE = frozen(np.zeros(1))
_ABSENT = [frozen(np.empty((0, 2) if f.axis == ROW else 0, f.dtype)) for f in FOR_KERNELS]
_KERNEL_BITS = (1 << len(FOR_KERNELS)) - 1


@functools.lru_cache(maxsize=1024)
def _offsets(*sizes: int) -> Ints:
    return frozen(np.array([[0, size] for size in sizes], np.int64))


def kernel_buffers(subject: Market | Batch) -> Buffers:
    if isinstance(subject, Market):
        demand, bid = subject.least_demand, subject.highest_bid
        mask = _NO_MASK if subject.eligible is None else subject.eligible.reshape(-1)
        reserve = frozen(np.array([subject.reserve])) if subject.reserve else _NO_RESERVE
        offsets = _offsets(len(demand), len(subject.channels), len(mask))
    else:
        demand, bid, reserve = subject.demand, subject.bid, subject.reserve
        masks = subject._column("eligible")
        mask = _NO_MASK if masks is None else masks.values
        offsets = _stacked(subject, "demand", "channels", "eligible")
    return demand, bid, subject.channels, subject.width, mask, reserve, offsets


def optional_buffers(subject: Market | Batch) -> tuple[Any, ...]:
    """Return the fields of `FOR_KERNELS`, each empty if absent, and then `offsets` and `given`.

    `offsets` has a row for each field that is laid out by neither buyers nor sellers. `given` has
    each market's bits.
    """
    ragged = [field.name for field in FOR_KERNELS if field.axis not in (BUYER, SELLER)]
    if isinstance(subject, Market):
        stored = {field.name: subject._stored(field.name) for field in FOR_KERNELS}
        offsets = _offsets(*(0 if stored[name] is None else len(stored[name]) for name in ragged))
        given = np.array([subject._given & _KERNEL_BITS])
    else:
        stored = {name: column.values for name, column in subject._columns.items()}
        offsets, given = _stacked(subject, *ragged), subject._given & _KERNEL_BITS
    arrays = [stored.get(field.name) for field in FOR_KERNELS]
    filled = [absent if a is None else a for a, absent in zip(arrays, _ABSENT, strict=True)]
    return *filled, offsets, frozen(given)


def _stacked(batch: Batch, *names: str) -> Ints:
    offsets = np.zeros((len(names), len(batch) + 1), np.int64)
    for row, column in zip(offsets, map(batch._column, names), strict=True):
        row[:] = 0 if column is None else column.offsets
    return frozen(offsets)
