"""Reading, in Python, the `RuleCall` that a kernel passes by its address."""

import ctypes
import functools
import operator
import struct
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from ..kernels.custom.views import RuleCall
from ..kernels.driver.addresses import numba_type
from ..model.checks import frozen

Reader = Callable[[tuple[Any, ...]], Any]

_LIVE = ("out", "bid", "wanted")  # What changes from one run of a rule to the next.
# All of memory. It starts at address 1, because NumPy takes a buffer at 0 for no buffer.
_MEMORY: Any = (ctypes.c_char * sys.maxsize).from_address(1)


def rule_call_at(address: Any) -> RuleCall:
    """The `_LIVE` arrays must not outlive the kernel's call. The others are read-only copies."""
    if numba.config.DISABLE_JIT:
        return _copied(address)
    unpack, read = _decoder()
    return read(unpack(_MEMORY, address - 1))


def _copied(value: Any, name: str = "") -> Any:
    if name in _LIVE or not isinstance(value, tuple | np.ndarray):
        return value
    if isinstance(value, np.ndarray):
        return frozen(value.copy())
    return value._make(map(_copied, value, value._fields))  # type: ignore[attr-defined]


@functools.cache
def _decoder() -> tuple[Any, Reader]:
    codes: list[str] = []
    read = _reader(numba_type(RuleCall), codes, False)
    return struct.Struct("".join(codes)).unpack_from, read


def _reader(kind: Any, codes: list[str], live: bool) -> Reader:
    """Add a `struct` code for each number of a type. Return what makes a value of the numbers.

    `struct` pads no tuple, so each must start with a member of whole words, and end with one.
    """
    if isinstance(kind, types.BaseNamedTuple):
        named, cls = zip(kind.fields, kind, strict=True), kind.instance_class
        members = [_reader(member, codes, live or name in _LIVE) for name, member in named]
        return lambda numbers: tuple.__new__(cls, [read(numbers) for read in members])
    at, dtype = len(codes), np.dtype(str(getattr(kind, "dtype", kind)))
    if not isinstance(kind, types.Array):
        codes.append(dtype.char)
        return operator.itemgetter(at)
    # The layout that Numba documents: a header of four words, the data, the shape and the strides.
    codes += [f"{4 * struct.calcsize('P')}xP", *"nn" * kind.ndim]
    empty, size = np.frombuffer(b"", dtype), dtype.itemsize

    def view(numbers: tuple[Any, ...]) -> Any:
        return np.ndarray(numbers[at + 1], dtype, _MEMORY, numbers[at] - 1)

    def copy(numbers: tuple[Any, ...]) -> Any:
        first, count = numbers[at] - 1, numbers[at + 1]
        return np.frombuffer(_MEMORY[first : first + count * size], dtype) if count else empty

    def mask(numbers: tuple[Any, ...]) -> Any:
        """With strides of 0, one value stands for every cell."""
        data, rows, columns, *strides = numbers[at : at + 5]
        cells = _MEMORY[data - 1 : data - 1 + (rows * strides[0] or 1)]
        return np.ndarray((rows, columns), dtype, cells, 0, strides)

    return view if live else copy if kind.ndim == 1 else mask
