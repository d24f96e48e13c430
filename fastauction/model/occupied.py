"""Channels that are not for sale, as sorted rows of (seller, first channel, count).

Blocks that overlap or touch are joined, so equal markets have equal rows.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from . import checks
from .checks import Floats, Ints, frozen
from .errors import InputError

_FORM = "rows of (seller, first channel, count)"


def as_blocks(given: Any, seller_names: Sequence[str] | None = None) -> Floats:
    """Return three columns of numbers, which may still be out of range."""
    if isinstance(given, str | bytes | dict) or not isinstance(given, Iterable):
        raise InputError(f"occupied is {given!r:.40}, but must be {_FORM}", "occupied")
    if hasattr(given, "columns"):
        labelled = set(given.columns) == {"seller", "first", "count"}
        frame: Any = given
        given = (frame[["seller", "first", "count"]] if labelled else frame).to_numpy()
    if getattr(given, "dtype", object) == object:  # noqa: E721
        numbers = {name: index for index, name in enumerate(seller_names or ())}
        given = [_numbered(index, row, numbers) for index, row in enumerate(given)]
    rows = checks.numbers("occupied", given)
    if rows.size and rows.shape[1:] != (3,):
        raise InputError(f"occupied has shape {rows.shape}, but must be {_FORM}", "occupied")
    return rows.astype(np.float64).reshape(-1, 3)


def _numbered(index: int, row: Any, numbers: dict[str, int]) -> Any:
    if not hasattr(row, "__len__") or len(row) != 3 or isinstance(row, str):
        raise checks.refusal("occupied", index, f"is {row!r:.40}, but the field takes {_FORM}")
    seller, first, count = row
    if isinstance(seller, str) and seller not in numbers:
        raise checks.refusal("occupied", index, f"names {seller!r}, who is not in seller_names")
    return [numbers[seller] if isinstance(seller, str) else seller, first, count]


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
