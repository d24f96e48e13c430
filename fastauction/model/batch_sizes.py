"""How many buyers and sellers each market has, by the shapes of arrays or by offsets."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .checks import Ints
from .errors import InputError
from .fields import BUYER, COUNTED_BY, FIELDS, MOST, PER_LINK


def check_size(markets: int, buyers: int, sellers: int, cells: int) -> None:
    """Refuse a batch that is too large, given its totals."""
    checks.within_capacity("this batch", 4 * markets + 2 * (buyers + sellers) + cells)


def sizes_of(
    arrays: dict[str, NDArray[Any]], masked: bool, offsets: tuple[Any, Any]
) -> tuple[Ints, Ints]:
    """`arrays` has the required fields, and `offsets` those of buyers and sellers, or None."""
    is_flat = offsets[0] is not None or offsets[1] is not None
    sizes = _flat_sizes(arrays, masked, *offsets) if is_flat else _equal_sizes(arrays, masked)
    for size, (axis, most) in zip(sizes, MOST.items(), strict=True):
        if len(size) and size.item(market := int(size.argmax())) > most:
            message = f"market {market} has {size[market]:,} {axis}s; a market holds {most:,}"
            raise InputError(message, market=market)
    return sizes


def _equal_sizes(arrays: dict[str, NDArray[Any]], masked: bool) -> tuple[Ints, Ints]:
    for name, array in arrays.items():
        if not (name != "width") <= array.ndim <= 2 + (name in PER_LINK):
            raise InputError(f"{name} has shape {array.shape}, but needs a row per market", name)
    counts = [len(array) for array in arrays.values() if array.ndim > 1]
    if not counts:
        raise InputError("flat arrays need buyer_offsets and seller_offsets; or pass 2-D arrays")
    demand = arrays["demand"]
    count, buyers, sellers = counts[0], demand.shape[demand.ndim > 1], arrays["channels"].shape[-1]
    check_size(count, count * buyers, count * sellers, count * buyers * sellers * masked)
    for name, array in arrays.items():
        axis = FIELDS[name].axis
        size = buyers if axis == BUYER else sellers
        if array.ndim < 3 and array.shape not in ((), (size,), (count, size)):
            raise InputError(
                f"{name} has shape {array.shape}, but there are {count} markets of {size} {axis}s",
                name,
            )
    return np.array(buyers).repeat(count), np.array(sellers).repeat(count)


def _flat_sizes(
    arrays: dict[str, NDArray[Any]], masked: bool, buyer_offsets: Any, seller_offsets: Any
) -> tuple[Ints, Ints]:
    for name, array in arrays.items():
        if array.ndim != 1 and (array.ndim or name != "width"):
            raise InputError(f"{name} has shape {array.shape}, but offsets need it flat", name)
        if array.ndim:
            other = COUNTED_BY[FIELDS[name].axis]
            checks.same_length(name, array, other, len(arrays[other]))
    totals = len(arrays["demand"]), len(arrays["channels"])
    buyers = sizes_from("buyer_offsets", buyer_offsets, totals[0])
    sellers = sizes_from("seller_offsets", seller_offsets, totals[1])
    if len(buyers) != len(sellers):
        raise InputError(
            f"buyer_offsets marks {len(buyers)} markets, but seller_offsets marks {len(sellers)}",
            "seller_offsets",
        )
    check_size(len(buyers), *totals, int(buyers.astype(np.float64) @ sellers) if masked else 0)
    return buyers, sellers


def sizes_from(name: str, values: Any, total: int) -> Ints:
    if values is None:
        raise InputError(f"{name} is missing: give both offsets, or neither", name)
    offsets = checks.numbers(name, values).astype(np.float64)
    if offsets.ndim != 1 or not offsets.size or offsets[0] != 0 or offsets[-1] != total:
        raise InputError(f"{name} must run from 0 to {total}, the length of its arrays", name)
    sizes = offsets[1:] - offsets[:-1]
    good = (sizes >= 0) & (sizes == np.floor(sizes))
    if not checks.all_true(good):
        index = int(good.argmin()) + 1
        problem = f"is {offsets[index]:g}, but offsets must be whole and never fall"
        raise checks.refusal(name, index, problem)
    return sizes.astype(np.int64)
