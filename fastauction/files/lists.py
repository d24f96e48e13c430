"""Cells that list buyers or sellers by name, and the parties that those names stand for."""

import ast
import json
import re
from collections.abc import Container
from decimal import Decimal
from typing import Any

import numpy as np

from ..model.checks import Ints
from ..model.columns import offsets_of, ranges
from .columns.headers import Columns
from .parties import Order, Parties
from .table import EMPTY, Coded, Lists, as_name
from .text import look_up, near_match, quoted, to_json

UNKNOWN = -1
_EVERYONE = ("", "*", "all", "any")
_SEPARATORS = (";", "|", ",", "\n")
_NAME_TYPES = (str, bytes, int, float, Decimal)
_SIMPLE_NAME = re.compile(r"\w([\w .+/-]*\w)?")


class NameIndex:
    """Finds the buyers, or the sellers, of every market by what they are listed as."""

    def __init__(self, parties: Parties) -> None:
        self.parties = parties
        self.labels = labels_of(parties.names, parties.order)
        self.known = {label: code for code, label in enumerate(self.labels.values)}

    def codes(self, names: Coded) -> Ints:
        """Return the code of each name among `labels`. An unknown one gets the next free code."""
        found = look_up(names.values, self.known)
        return np.array([len(self.known) if c is None else c for c in [*found, None]])[names.codes]

    def find(self, market: Ints, names: Coded) -> Ints:
        """Return the index in the batch of each name, in the market beside it, or `UNKNOWN`."""
        self.parties.listed_by_number |= self.parties.names is None and len(market) > 0
        # One key per (market, label) finds them all with a single search.
        stride = len(self.known) + 1
        keys = self.parties.order.market * stride + self.labels.codes
        keys, wanted = np.append(keys, np.iinfo(np.int64).max), market * stride + self.codes(names)
        order = np.argsort(keys)
        found = order[np.searchsorted(keys[order], wanted)]
        return np.where(keys[found] == wanted, found, UNKNOWN)

    def find_listed(
        self, columns: Columns, field: str, lists: Lists, rows: Ints, market: Ints
    ) -> Ints:
        """Find every name in `lists`, of which each comes from one of `rows` and has a market."""
        found = self.find(market.repeat(lists.lengths), lists.items)
        if (unknown := found == UNKNOWN).any():
            item = int(unknown.argmax())
            owner = np.searchsorted(lists.lengths.cumsum(), item, side="right")
            cause = self.unknown(lists.items, item, market[owner])
            hint = (
                "Separate names with ';', or write [] for none. To skip the column, pass --ignore"
            )
            raise columns.error(f"{cause}. {hint}", rows[owner], field)
        return found

    def unknown(self, names: Coded, item: int, market: int | None) -> str:
        """Explain that one of `names` is not in its market, or with None in any."""
        parties, codes, where = self.parties, self.labels.codes, self.parties.table.source
        name = names.values[names.codes[item]] if names.codes[item] != EMPTY else ""
        if market is not None:
            codes = codes[slice(*parties.order.offsets[market : market + 2])]
            rows = np.flatnonzero(parties.market == market)
            if parties.markets is not None and len(rows):
                label = parties.markets.values[parties.markets.codes[rows[0]]]
                where = f"market {quoted(label)} of {where}"
        near = near_match(name, Coded(codes, self.labels.values).cells())
        if parties.names is None:
            where += f", whose {parties.kind}s have no names and are numbered from 0"
        return f"unknown {parties.kind} {quoted(name)}{near}: there is none in {where}"


def labels_of(names: Coded | None, order: Order) -> Coded:
    """Return what each party is listed as: its name, or without one its index."""
    index = order.place
    codes = np.full(len(index), EMPTY) if names is None else names.codes[order.rows]
    numbers = int(index[codes == EMPTY].max(initial=-1)) + 1
    values = [*map(str, range(numbers)), *(names.values if names else ())]
    labels = Coded(np.where(codes == EMPTY, index, codes + numbers), values)
    return labels.recoded(values) if numbers and names else labels


def read_lists(columns: Columns, field: str, index: NameIndex) -> Lists:
    """Split a column's cells into names. An empty cell, or "all" for sellers, gives no list."""
    stored = columns.table.lists(columns.position(field))
    return stored or picked(*distinct_lists(columns, field, index))


def distinct_lists(columns: Columns, field: str, index: NameIndex) -> tuple[Lists, Ints]:
    """Split each different cell once. Return these lists, and which of them each row has."""
    table, position = columns.table, columns.position(field)
    column = table.coded(position)
    parsed = []
    for code, cell in enumerate(column.values):
        try:
            text = cell if isinstance(cell, list | dict) else table.name(cell)
            parsed.append(_names_in(text, index.known, index.parties.kind))
        except ValueError as error:
            raise table.error(f"{quoted(cell)} {error}", column.first_row(code), position) from None
    parsed.append(None)  # What an empty cell's code selects.
    given = np.array([names is not None for names in parsed])
    sizes = np.array([len(names or ()) for names in parsed])
    items = Coded.of([name for names in parsed for name in names or ()])
    return Lists(given, sizes, items), column.codes


def picked(lists: Lists, rows: Ints) -> Lists:
    """Return some rows of a column of lists."""
    lengths = lists.lengths[rows]
    items = ranges(offsets_of(lists.lengths)[:-1][rows], lengths)
    return Lists(lists.given[rows], lengths, Coded(lists.items.codes[items], lists.items.values))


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


def _names_in(cell: Any, known: Container[str], kind: str) -> list[str] | None:
    """Split one cell into names."""
    if isinstance(cell, dict) and all(flag in (None, 0, 1) for flag in cell.values()):
        cell = [name for name, flag in cell.items() if flag]
    listed = _literal_list(cell) if isinstance(cell, str) else cell
    if listed is not None:
        if type(listed) is dict or not all(type(name) in _NAME_TYPES for name in listed):
            raise ValueError(f"must list the names of {kind}s")
        return [as_name(name) for name in listed]
    if cell not in known and cell.strip().lower() in (_EVERYONE if kind == "seller" else ("",)):
        return None
    splits = [_split(cell, separator) for separator in _SEPARATORS if separator in cell]
    readings = [names for names in ([cell], *splits) if names and all(n in known for n in names)]
    if any(names != readings[0] for names in readings):
        raise ValueError(f"is ambiguous; write {to_json(readings[0])} or {to_json(readings[-1])}")
    if readings:
        return readings[0]
    pieces = _split(re.sub(r"[|,\n]", ";", cell), ";")
    if not pieces:
        raise ValueError(f"names no {kind}; separate names with ';', or write [] for none")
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
