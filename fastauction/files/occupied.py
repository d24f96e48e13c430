"""The sellers' occupied channels, in cells such as 4-6;11."""

import itertools
import re
from typing import Any

import numpy as np

from ..model.columns import Column, offsets_of, ranges
from .parties import Parties
from .table import as_name
from .text import quoted

_BLOCK = re.compile(r"(\d{1,10})(?:-(\d{1,10}))?")
_FORM = (
    "must be channels counted from 0, as in 4-6;11. If a spreadsheet has made a date of it, format "
    "the column as text and type it again. To leave the column unread, pass --ignore"
)


def read_occupied(sellers: Parties) -> Column | None:
    if "occupied" not in sellers.columns:
        return None
    cells, order = sellers.table.coded(sellers.position("occupied")), sellers.order
    each = list(map(_blocks_in, cells.values))
    if None in each:
        odd = each.index(None)
        raise sellers.error(
            f"{quoted(cells.values[odd])} {_FORM}", cells.first_row(odd), "occupied"
        )
    sizes, codes = np.array([*(len(blocks or ()) for blocks in each), 0]), cells.codes[order.rows]
    blocks = np.array([*itertools.chain(*filter(None, each))], np.int64).reshape(-1, 2)
    first, last = blocks[ranges(offsets_of(sizes)[:-1][codes], sizes[codes])].T
    seller, channels = np.arange(len(codes)).repeat(sizes[codes]), sellers.values("channels")
    if (outside := last >= channels[seller]).any():
        owner = seller[outside][0]
        cause = f"channel {last[outside][0]} is outside the seller's {channels[owner]:.0f} channels"
        raise sellers.error(f"{cause}, which are counted from 0", order.rows[owner], "occupied")
    offsets = np.searchsorted(seller, order.offsets)
    rows = np.column_stack([order.place[seller], first, last - first + 1])
    return Column(rows, offsets, np.diff(offsets) > 0)


def as_text(blocks: list[list[int]]) -> str:
    """Write rows of (first channel, count) as a cell."""
    return ";".join(f"{first}-{first + n - 1}" if n > 1 else str(first) for first, n in blocks)


def _blocks_in(cell: Any) -> list[tuple[int, int]] | None:
    """Return the first and the last channel of each block, or None if the cell holds no blocks."""
    items = cell if isinstance(cell, list) else [cell]
    if any(isinstance(item, list | dict) for item in items):
        return None
    text = re.sub(r" *[-\u2013\u2212] *", "-", " ".join(map(as_name, items))).strip("[]")
    found = [
        _BLOCK.fullmatch(re.sub(r"^(\d+)\.0$", r"\1", p)) for p in re.findall(r"[^;,|\s]+", text)
    ]
    blocks = [(int(block[1]), int(block[2] or block[1])) for block in found if block]
    return blocks if len(blocks) == len(found) and all(a <= b for a, b in blocks) else None
