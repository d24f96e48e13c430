"""The buyers' column of eligible sellers, and the masks that it stands for."""

import ast
import json
import re
from collections.abc import Container
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..model.checks import Bools, Ints
from .parties import Parties
from .table import EMPTY, Coded, Lists, Table
from .text import look_up, quoted, to_json

MAX_MASK_CELLS = 2**32
_EVERYONE = ("", "*", "all", "any")
_SEPARATORS = (";", "|", ",", "\n")
_HINT = "separate sellers with ';', leave the cell empty for any seller, or write [] for none"
_SIMPLE_NAME = re.compile(r"\w([\w .+/-]*\w)?")


class Seats(NamedTuple):
    """The parties of a batch in order: each one's row in its table, and each market's share."""

    rows: Ints
    sizes: Ints

    @property
    def market(self) -> Ints:
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @property
    def number(self) -> Ints:
        """Each party's index within its market."""
        return within(self.sizes)


def within(lengths: Ints) -> Ints:
    """Count from 0 within each of consecutive runs of the given lengths."""
    return np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths).repeat(lengths)


def read_masks(
    buyers: Parties, buyer_seats: Seats, sellers: Parties, seller_seats: Seats
) -> tuple[Bools, Ints]:
    """Return all masks end to end, and each market's count of cells: 0 if it restricts nobody."""
    labels = seller_labels(sellers.names, seller_seats)
    codes = {label: code for code, label in enumerate(labels.values)}
    lists = _lists(buyers.table, buyers.position("eligible"), codes)
    market, given = buyer_seats.market, lists.given[buyer_seats.rows]
    masked = np.bincount(market[given], minlength=len(buyer_seats.sizes)) > 0
    row_lengths = (seller_seats.sizes * masked)[market]
    if row_lengths.sum() > MAX_MASK_CELLS:
        raise buyers.error(
            f"the masks would have {row_lengths.sum():,} cells (buyers times sellers); "
            f"the most is {MAX_MASK_CELLS:,}",
            None,
            "eligible",
        )

    lengths = lists.lengths[buyer_seats.rows]
    starts = (np.cumsum(lists.lengths) - lists.lengths)[buyer_seats.rows]
    items = lists.items.codes[starts.repeat(lengths) + within(lengths)]
    found = look_up(map(str, lists.items.values), codes)
    item_codes = [len(codes) if code is None else code for code in found]
    buyer = np.arange(len(market)).repeat(lengths)
    # One key per (market, label) finds every listed seller with a single search.
    stride = len(codes) + 1
    wanted = market[buyer] * stride + np.array([*item_codes, len(codes)])[items]
    offered = np.append(seller_seats.market * stride + labels.codes, np.iinfo(np.int64).max)
    order = np.argsort(offered)
    seller = order[np.searchsorted(offered, wanted, sorter=order)]
    if (unknown := offered[seller] != wanted).any():
        item = int(unknown.argmax())
        row = buyer_seats.rows[buyer[item]]
        name = lists.items.values[items[item]] if items[item] != EMPTY else ""
        where = sellers.table.source
        if buyers.markets is not None and sellers.markets is not None:
            where = f"market {quoted(buyers.markets.values[buyers.markets.codes[row]])} of {where}"
        cause = f"unknown seller {quoted(name)}: there is none in {where}; {_HINT}"
        raise buyers.error(cause, row, "eligible")

    masks = (~given).repeat(row_lengths)
    masks[(np.cumsum(row_lengths) - row_lengths)[buyer] + seller_seats.number[seller]] = True
    return masks, buyer_seats.sizes * seller_seats.sizes * masked


def seller_labels(names: Coded | None, seats: Seats) -> Coded:
    """Return what each seller is listed as: its name, or without one its index."""
    index = seats.number
    codes = np.full(len(index), EMPTY) if names is None else names.codes[seats.rows]
    numbers = int(index[codes == EMPTY].max(initial=-1)) + 1
    values = [*map(str, range(numbers)), *(names.values if names else ())]
    return Coded(np.where(codes == EMPTY, index, codes + numbers), values).recoded(values)


def as_cells(lists: Lists, *, text: bool) -> list[Any]:
    """Return each row's list, or with `text` a cell that reads back as that list."""
    items, ends = lists.items.cells(), np.cumsum(lists.lengths).tolist()
    simple = all(map(_SIMPLE_NAME.fullmatch, lists.items.values))
    cells: list[Any] = []
    for given, length, end in zip(lists.given, lists.lengths.tolist(), ends, strict=True):
        names = items[end - length : end]
        if given and text:
            cells.append(";".join(names) if simple and names else to_json(names))
        else:
            cells.append(names if given else None)
    return cells


def _lists(table: Table, position: int, known: Container[str]) -> Lists:
    if stored := table.lists(position):
        return stored
    column = table.coded(position)
    parsed = []
    for code, cell in enumerate(column.values):
        try:
            parsed.append(_names_in(cell if isinstance(cell, list) else table.name(cell), known))
        except ValueError as error:
            raise table.error(f"{quoted(cell)} {error}", column.first_row(code), position) from None
    parsed.append(None)  # What an empty cell's code selects.
    items = Coded.of(name for names in parsed for name in names or ())
    sizes = np.array([len(names or ()) for names in parsed])
    lengths = sizes[column.codes]
    picks = (np.cumsum(sizes) - sizes)[column.codes].repeat(lengths) + within(lengths)
    given = np.array([names is not None for names in parsed])[column.codes]
    return Lists(given, lengths, Coded(items.codes[picks], items.values))


def _names_in(cell: str | list[Any], known: Container[str]) -> list[str] | None:
    """Split one cell into names. None stands for any seller."""
    listed = cell if isinstance(cell, list) else _literal_list(cell)
    if listed is not None:
        if not all(type(name) in (str, int, Decimal) for name in listed):
            raise ValueError("must list the names of sellers")
        return [str(name) for name in listed]
    assert isinstance(cell, str)
    if cell not in known and cell.strip().lower() in _EVERYONE:
        return None
    splits = [_split(cell, separator) for separator in _SEPARATORS if separator in cell]
    readings = [names for names in ([cell], *splits) if names and all(n in known for n in names)]
    if any(names != readings[0] for names in readings):
        raise ValueError(f"is ambiguous; write {to_json(readings[0])} or {to_json(readings[-1])}")
    if readings:
        return readings[0]
    pieces = _split(re.sub(r"[|,\n]", ";", cell), ";")
    if not pieces:
        raise ValueError(f"names no seller; {_HINT}")
    words = " ".join(pieces).split()
    return words if all(word in known for word in words) else pieces


def _split(cell: str, separator: str) -> list[str]:
    return [name.strip() for name in cell.split(separator) if name.strip()]


def _literal_list(cell: str) -> list[Any] | None:
    """Read a list in JSON, or in Python's syntax, which is how pandas writes one to CSV."""
    if cell.startswith("[") and cell.endswith("]"):
        for parse in (json.loads, ast.literal_eval):
            try:
                listed = parse(cell)
            except (ValueError, SyntaxError, TypeError, RecursionError):
                continue
            return listed if isinstance(listed, list) else None
    return None
