"""A market or a batch as the flat arrays that kernels take."""

import functools
from typing import Any

import numpy as np

from .batch import Batch
from .checks import Bools, Floats, Ints, frozen
from .fields import BIT, BUYER, FOR_KERNELS, ROW, SELLER
from .market import Market

# demand, bid, channels, width, eligible, reserve, and offsets into buyers, sellers and masks.
Buffers = tuple[Floats, Floats, Ints, Floats, Bools, Floats, Ints]

_NO_MASK = frozen(np.empty(0, np.bool_))
_NO_RESERVE = frozen(np.zeros(1))
_ABSENT = [frozen(np.empty((0, 2) if f.axis == ROW else 0, f.dtype)) for f in FOR_KERNELS]
_PLACE = {field.name: place for place, field in enumerate(FOR_KERNELS)}
_RAGGED = [field.name for field in FOR_KERNELS if field.axis not in (BUYER, SELLER)]  # The last.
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
    arrays = list(_ABSENT)
    if isinstance(subject, Batch):
        for name in subject._columns.keys() & _PLACE:
            arrays[_PLACE[name]] = subject._columns[name].values
        return *arrays, _stacked(subject, *_RAGGED), frozen(subject._given & _KERNEL_BITS)
    names, bits = _present(subject._given & _KERNEL_BITS)
    for name in names:
        arrays[_PLACE[name]] = subject._stored(name)
    return *arrays, _offsets(*map(len, arrays[-len(_RAGGED) :])), bits


@functools.cache
def _present(given: int) -> tuple[list[str], Ints]:
    return [name for name in _PLACE if given & BIT[name]], frozen(np.array([given]))


def _stacked(batch: Batch, *names: str) -> Ints:
    offsets = np.zeros((len(names), len(batch) + 1), np.int64)
    for row, column in zip(offsets, map(batch._column, names), strict=True):
        row[:] = 0 if column is None else column.offsets
    return frozen(offsets)
