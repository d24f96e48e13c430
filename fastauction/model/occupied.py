"""Channels that are not for sale, as sorted rows of (seller, first channel, count).

Blocks that overlap or touch are joined, so equal markets have equal rows.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from . import checks, foreign
from .checks import Floats, Ints, frozen
from .conflicts import SELLER_HEADER, numbers_of
from .errors import InputError

_FORM = "rows of (seller, first channel, count)"
_HEADERS = (SELLER_HEADER, re.compile("first|^start( channel)?$"), re.compile("count|^channels$"))


def as_blocks(given: Any, seller_names: Sequence[str] | None = None) -> Floats:
    """Return three columns of numbers, which may still be out of range."""
    if isinstance(given, str | bytes | dict) or not isinstance(given, Iterable):
        raise InputError(f"occupied is {given!r:.40}, but must be {_FORM}", "occupied")
    given = foreign.plain("occupied", given)
    is_table = type(given) is np.ndarray and given.dtype.kind in "iuf" and given.shape[1:] == (3,)
    # A market's own rows are read-only, and their numbers are never names.
    if is_table and not (seller_names and given.flags.writeable):
        return given.astype(np.float64)
    cells = np.asarray(given if hasattr(given, "__array__") else list(given), object)
    if not cells.size:
        return np.empty((0, 3))
    if cells.shape[1:] != (3,):
        raise InputError(f"occupied has shape {cells.shape}, but must be {_FORM}", "occupied")
    if isinstance(cells[0, 2], bool | np.bool_):
        raise InputError(f"occupied holds true and false, but must be {_FORM}", "occupied")
    if headers := foreign.headers(given):
        order = [k for word in _HEADERS for k, text in enumerate(headers) if word.search(text)]
        if sorted(order) != [0, 1, 2]:
            message = f"occupied has the columns {headers}, but needs 'seller', 'first' and 'count'"
            raise InputError(message, "occupied")
        cells = cells[:, order]
    seller = numbers_of("occupied", "seller", cells[:, :1], seller_names, strict=False)
    return checks.numbers("occupied", np.hstack([seller, cells[:, 1:]]).tolist()).astype(np.float64)


def checked_blocks(
    rows: Any, offsets: Ints, channels: Ints, seller_offsets: Ints, in_batch: bool
) -> tuple[Ints, Ints]:
    """Check the rows of some markets against their sellers. Return new rows and offsets."""
    market = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    sellers = np.diff(seller_offsets)[market]

    def require(good: Any, problem: Any) -> None:
        if not good.all():
            row = int(good.argmin())
            words = f"is ({', '.join(f'{value:.15g}' for value in rows[row])}), but {problem(row)}"
            raise checks.refusal("occupied", row, words, offsets if in_batch else None)

    require(
        ((rows >= 0) & (rows == np.floor(rows))).all(axis=1), lambda _: "needs whole numbers from 0"
    )
    require(rows[:, 0] < sellers, lambda row: f"the {sellers[row]} sellers are numbered from 0")
    host = seller_offsets[market] + rows[:, 0].astype(np.int64)
    require(
        rows[:, 1] + rows[:, 2] <= channels[host],
        lambda row: f"seller {rows[row, 0]:.0f} has {channels[host[row]]} channels, counted from 0",
    )

    # With all sellers' channels in one line, and a gap after each seller, one sort joins them.
    base = np.append(0, (channels + 1).cumsum())
    first, count = rows[rows[:, 2] > 0, 1:].astype(np.int64).T
    low = base[host[rows[:, 2] > 0]] + first
    low, high = np.sort(low), np.sort(low + count)
    apart = low[1:] > high[:-1]
    low, high = np.append(low[:1], low[1:][apart]), np.append(high[:-1][apart], high[-1:])
    host = np.searchsorted(base, low, side="right") - 1
    offsets = np.searchsorted(host, seller_offsets)
    seller = host - seller_offsets[:-1].repeat(np.diff(offsets))
    return frozen(np.column_stack([seller, low - base[host], high - low])), frozen(offsets)
