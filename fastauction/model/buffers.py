"""Flat buffers with offsets: building them from a user's arrays, and indexing them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .checks import Bools, Floats, Ints, frozen
from .errors import InputError


def common_size(sizes: Ints) -> int | None:
    """Return the size that all markets share, if there is one."""
    return int(sizes[0]) if len(sizes) and (sizes == sizes[0]).all() else None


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


def joined(arrays: list[NDArray[Any]], dtype: type = np.float64) -> NDArray[Any]:
    return frozen(np.concatenate([np.empty(0, dtype), *arrays]))


def offsets_of(sizes: Any) -> Ints:
    offsets = np.zeros((3, len(sizes[0]) + 1), np.int64)
    np.cumsum(np.asarray(sizes, np.int64), axis=1, out=offsets[:, 1:])
    return frozen(offsets)


def rectangular(arrays: dict[str, NDArray[Any]], eligible: Any) -> tuple[Ints, Ints, Bools]:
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


def ragged(
    arrays: dict[str, NDArray[Any]], eligible: Any, buyer_offsets: Any, seller_offsets: Any
) -> tuple[Ints, Ints, Bools]:
    """Check flat `arrays` against their offsets. Return the markets' sizes and masks."""
    for field, array in arrays.items():
        if array.ndim != 1:
            raise InputError(f"{field} has shape {array.shape}, but offsets need it flat", field)
    checks.same_length("bid", arrays["bid"], "demand", len(arrays["demand"]))
    checks.same_length("width", arrays["width"], "channels", len(arrays["channels"]))
    buyers = sizes_from("buyer_offsets", buyer_offsets, len(arrays["demand"]))
    sellers = sizes_from("seller_offsets", seller_offsets, len(arrays["channels"]))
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


def sizes_from(field: str, values: Any, total: int) -> Ints:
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


def check_sizes(party: str, sizes: Ints, most: int) -> None:
    if sizes.max(initial=0) > most:
        market = int(sizes.argmax())
        raise InputError(
            f"market {market} has {sizes[market]:,} {party}; a market holds {most:,}", market=market
        )


def reserves(reserve: ArrayLike, count: int) -> Floats:
    array = checks.numbers("reserve", reserve)
    if array.ndim == 0:
        return frozen(np.full(count, checks.scalar("reserve", array)))
    if array.shape != (count,):
        raise InputError(
            f"reserve has shape {array.shape}, but there are {count} markets", "reserve"
        )
    return checks.checked("reserve", array, np.arange(count + 1))
