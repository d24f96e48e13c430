"""The boundary: whatever users pass becomes a checked, read-only, contiguous copy."""

import contextlib
import math
import operator
from collections.abc import Iterable, Iterator, KeysView, ValuesView
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.base import limits
from . import foreign
from .errors import InputError, VerificationError
from .fields import FIELDS, TIMES

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# The most numbers and mask entries in one market or batch. Past it, a slip of the finger would
# exhaust memory before it failed.
MAX_VALUES = 10**10

_FLOAT = np.dtype(np.float64)
_INT = np.dtype(np.int64)
_SEQUENCES = frozenset([list, tuple])
_PLAIN = frozenset([float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_])
_PLAIN_ROWS = _SEQUENCES | {np.ndarray}


RULES: dict[str, tuple[float, float, np.dtype[Any]]] = {
    name: (field.low, field.high, np.dtype(field.dtype)) for name, field in FIELDS.items()
}
RULES |= {"distance": (0.0, 1e150, _FLOAT), "snr": (0.0, limits.MAX_MONEY, _FLOAT)}


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    # By position, which takes half the time.
    array.setflags(False)  # type: ignore[call-arg]
    return array


def all_true(flags: Bools) -> bool:
    """Do what `flags.all()` does, which takes four times as long on a small array."""
    return np.count_nonzero(flags) == flags.size


def numbers(field: str, values: Any, *, rows_are_markets: bool = False) -> NDArray[Any]:
    """Return `values` as an array of real numbers of any shape, not yet copied or range-checked.

    A quantity is converted to the field's unit, and a masked number becomes NaN.
    """
    kind = type(values)
    if kind is np.ndarray and values.dtype.kind in "fiu":
        return values
    if kind in _SEQUENCES:
        if values and type(values[0]) not in _PLAIN and not _has_plain_rows(values):
            values = _unwrapped(field, values)
    elif kind not in _PLAIN:
        values = _unwrapped(field, values)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):  # Perhaps a quantity among plain numbers.
        values = _unwrapped(field, values)
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"{field} has rows of unequal length", field) from None
    if array.dtype.kind in "fiub":
        return array.view(np.uint8) if array.dtype.kind == "b" else array
    if array.dtype.kind in "mM":
        hint = ". Count whole rounds, as in (times - first) // round_length" * (field in TIMES)
        raise InputError(f"{field} holds dates or durations, which are not numbers{hint}", field)
    converted = np.empty(array.shape)
    for place, value in np.ndenumerate(np.asarray(values, dtype=object)):
        try:
            if isinstance(value, str | bytes | complex | np.complexfloating):
                raise TypeError
            converted[place] = float(
                value if type(value) in _PLAIN else foreign.plain(field, value)
            )
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError) as error:
            name = f"{field}{list(place)}" if place else field
            cause = "too large" if isinstance(error, OverflowError) else "not a number"
            index = place[-1] if place else None
            market = place[0] if rows_are_markets and len(place) == 2 else None
            message = f"{name} is {value!r:.40}, which is {cause}"
            raise InputError(message, field, index, market) from None
    return converted


def _has_plain_rows(values: Any) -> bool:
    """Say whether a list's rows are lists or ndarrays, which carry no unit and no mask."""
    if not set(map(type, values)) <= _PLAIN_ROWS:
        return False
    first = values[0]
    if type(first) is np.ndarray or not first or type(first[0]) in _PLAIN:
        return True
    return all(type(row) is np.ndarray or not row or _has_plain_rows(row) for row in values)


def _unwrapped(field: str, values: Any) -> Any:
    """Return what NumPy reads without loss, in place of another library's container."""
    if type(values) in _PLAIN or type(values) is np.ndarray:
        return values
    if type(values) is range and values[limits.MAX_BUYERS :]:
        raise InputError(f"{field} is {values}, which is too long", field)
    if isinstance(values, list | tuple | ValuesView | KeysView):
        return [_unwrapped(field, item) for item in values]
    if hasattr(type(values), "toarray"):  # A sparse matrix.
        within_capacity(field, math.prod(values.shape), field)
        return values.toarray()
    return foreign.plain(field, values)


def fault(field: str, value: float) -> str | None:
    """Say what is wrong with one value of a field, as the end of a sentence, or return None."""
    low, high, dtype = RULES[field]
    if value != value or abs(value) == np.inf:
        return "must be finite"
    if value < low:
        if value > 0:
            return f"must be at least {low:g}"
        return "must be greater than 0" if low else "must not be negative"
    if value > high:
        return f"must be at most {high:g}"
    if dtype is _INT and value != int(value):
        return "must be a whole number"
    return None


def checked(field: str, array: NDArray[Any], offsets: Ints | None = None) -> NDArray[Any]:
    """Return a frozen flat copy of `array` in the field's dtype. `offsets` mark its markets."""
    low, high, dtype = RULES[field]
    # argmin and argmax find a NaN too, and cost far less than min and max on a small array.
    if array.size and not (
        array.item(array.argmin()) >= low
        and array.item(array.argmax()) <= high
        and (dtype is _FLOAT or array.dtype.kind != "f" or all_true(array == np.floor(array)))
    ):
        index, problem = _first_fault(field, array)
        raise (
            refusal(field, index, problem, offsets)
            if array.ndim
            else InputError(f"{field} {problem}", field)
        )
    copy = array.astype(dtype, "C")
    copy.setflags(False)  # type: ignore[call-arg]
    return copy if copy.ndim == 1 else copy.ravel()


def _first_fault(field: str, array: NDArray[Any]) -> tuple[int, str]:
    low, high, dtype = RULES[field]
    flat = array.astype(np.float64).reshape(-1)
    good = (flat >= low) & (flat <= high)
    if dtype is _INT:
        good &= flat == np.floor(flat)
    index = int(good.argmin())
    return index, f"is {array.item(index)}, but {fault(field, flat.item(index))}"


def refusal(field: str, index: int, problem: str, offsets: Ints | None = None) -> InputError:
    """Return the error for one value of a flat array. `offsets` mark its markets."""
    market = None
    if offsets is not None:
        market = int(np.searchsorted(offsets, index, side="right")) - 1
        index -= int(offsets[market])
    place = "" if market is None else f"market {market}: "
    name = field if field == "reserve" else f"{field}[{index}]"
    whose = f", for buyer {index}" * (field in TIMES)
    return InputError(f"{place}{name} {problem}{whose}", field, index, market)


@contextlib.contextmanager
def in_market(index: int) -> Iterator[None]:
    """Say in which market of a batch an error arose."""
    try:
        yield
    except (InputError, VerificationError) as error:
        error.args, error.market = (f"market {index}: {error}",), index
        raise


def column(field: str, values: Any, most: int) -> NDArray[Any]:
    """Check one market's values of a field: a sequence of at most `most` numbers."""
    array = numbers(field, values)
    if array.ndim != 1:
        raise InputError(f"{field} must be one-dimensional, but has shape {array.shape}", field)
    if array.size > most:
        raise InputError(f"{field} has {array.size:,} values; a market holds {most:,}", field)
    return checked(field, array)


def scalar(field: str, value: Any) -> float:
    if type(value) is float and RULES[field][0] <= value <= RULES[field][1]:
        return value
    array = numbers(field, value)
    if array.ndim:
        raise InputError(f"{field} must be one number, but has shape {array.shape}", field)
    return float(checked(field, array)[0])


def within_capacity(subject: str, values: int, field: str | None = None) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{subject} would hold {values:,} values, but the most is {MAX_VALUES:,}", field
        )


def names(field: str, values: Iterable[Any] | None, count: int) -> tuple[str, ...] | None:
    """Check optional names: `count` of them, all different."""
    if values is None:
        return None
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise InputError(f"{field} must be a sequence of names, not {values!r:.40}", field)
    if getattr(values, "ndim", 1) != 1:
        raise InputError(
            f"{field} must be one-dimensional, but has shape {np.asarray(values).shape}", field
        )
    result = tuple(np.asarray(values) if hasattr(values, "dims") else values)  # xarray has dims.
    if not set(map(type, result)) <= {str}:
        result = tuple(_name(field, index, value) for index, value in enumerate(result))
    if len(result) != count:
        raise InputError(f"{field} has length {len(result)}, but must have length {count}", field)
    if len(set(result)) == count:
        return result
    first: dict[str, int] = {}
    for index, name in enumerate(result):
        if first.setdefault(name, index) != index:
            raise InputError(
                f"{field}[{index}] is {name!r}, and so is {field}[{first[name]}]", field, index
            )
    return result


def _name(field: str, index: int, value: Any) -> str:
    if hasattr(value, "dims"):
        value = np.asarray(value)[()]
    try:
        return value.decode() if isinstance(value, bytes) else str(value)
    except UnicodeDecodeError:
        raise InputError(f"{field}[{index}] is {value!r:.40}, not UTF-8", field, index) from None


def whole(field: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """Check a count, a seed or the like. A float such as 1e3 will do, if it is exact."""
    if isinstance(value, float | np.floating) and abs(float(value)) < 2**53 and value == int(value):
        value = int(value)
    try:
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{field} is {value!r}, but must be a whole number", field) from None
    if number < low:
        raise InputError(f"{field} is {number}, but must be at least {low}", field)
    if high is not None and number > high:
        raise InputError(f"{field} is {number:,}, but must be at most {high:,}", field)
    return number


def same_length(field: str, array: NDArray[Any], other: str, length: int) -> None:
    if len(array) != length:
        raise InputError(f"{field} has length {len(array)}, but {other} has length {length}", field)


def position(index: Any, count: int) -> int:
    """Resolve an index into a batch of `count` markets, as a list would."""
    number = operator.index(index)
    if not -count <= number < count:
        raise IndexError(f"market {number} is out of range for a batch of {count}")
    return number % count
