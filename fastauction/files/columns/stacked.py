"""Headers of several rows, as people merge them in a workbook and pandas writes a MultiIndex."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from ..table import Unsaved, is_empty
from .fields import REQUIRED
from .headers import HEADER_SEARCH_ROWS, Layout
from .numerals import is_measure, is_number
from .units import MONEY_FIELDS, UNITS, money_in, unit_among

Row = Sequence[Any]


def find_headers(rows: Sequence[Row], layout: Layout) -> tuple[list[str], range]:
    """Return each column's header, and the rows that they take up. Merged cells are filled in."""
    best = max(range(min(len(rows), HEADER_SEARCH_ROWS)), key=lambda k: layout.likeness(rows[k]))
    start, stop = best, best + 1
    if layout.party != "conflicts":  # There, the first pair would look like more headers.
        while start and _groups(rows[start - 1], rows[start]):
            start -= 1
        if layout.score(_joined(rows[start:stop], layout)) < layout.score(rows[best]):
            start = best
        while stop < len(rows) and _continues(rows[start:stop], rows[stop], layout):
            stop += 1
        if 0 < best < stop < len(rows) and _names_index(rows[best - 1 : stop], rows[stop]):
            stop += 1  # The row above spans every header, so it was taken for a title.
    return _joined(rows[start:stop], layout), range(start, stop)


def joined_header(parts: Sequence[str], layout: Layout) -> str:
    """Make one header of a column's several, which are given from the top down."""
    parts = list(dict.fromkeys(filter(str.strip, parts)))
    if len(parts) <= 1:
        return "".join(parts)
    for first in range(len(parts)):
        # "Channel" over "width" names one field, and "Request" over "demand" only groups.
        header = " ".join(parts[first:])
        if field := layout.field_of(header):
            above = re.sub(r"[()\[\]{}]", "", " ".join(parts[:first]))
            if field in MONEY_FIELDS:
                money = money_in(above)
                return f"{header} ({above})" if money.is_stated or money.per else header
            unit = "" if unit_among(field, header) else unit_among(field, above)
            return f"{header} ({unit})" if unit and field != "channels" else header
    return " ".join(parts)


def _joined(block: Sequence[Row], layout: Layout) -> list[str]:
    columns = itertools.zip_longest(*block)
    return [joined_header([cell_text(cell) for cell in column], layout) for column in columns]


def _groups(above: Row, below: Row) -> bool:
    """Say whether a row heads the headers below it, and is not a title or a remark."""
    labels, headers = _filled(above), _filled(below)
    if not all(isinstance(label, str) and not label.endswith(":") for label in labels.values()):
        return False
    if len(set(labels.values())) == 1:  # A title starts at the left edge, and a group is merged.
        return len(labels) > 1 and (min(labels) > min(headers) or max(labels) < max(headers))
    return _is_merged(above, below) or max(labels) >= max(headers)


def _continues(block: Sequence[Row], row: Row, layout: Layout) -> bool:
    """Say whether a row below the headers holds more of them, and not the first party."""
    headers, cells = _joined(block, layout), _filled(row)
    if not layout.is_complete(headers):
        return layout.score(_joined([*block, row], layout)) > layout.score(headers)
    needed = set(itertools.chain(*REQUIRED[layout.party]))
    positions = [column.position for f, column in layout.find(headers).items() if f in needed]
    amounts = [cells[position] for position in positions if position in cells]
    if any(
        not isinstance(cell, str) or (is_number(cell) and not _is_unit(cell)) for cell in amounts
    ):
        return False
    if amounts:
        return all(map(_is_unit, amounts)) or _is_merged(block[-1], row)
    above = _filled(block[-1])
    splits = any(k + 1 in cells and above.get(k) == above.get(k + 1, k) for k in cells)
    return splits or (len(block) > 1 and _names_index(block, row))


def _names_index(block: Sequence[Row], row: Row) -> bool:
    """Under headers of several rows, pandas gives the names of its index a row of their own."""
    first = min(position for above in block for position in _filled(above))
    return all(position < first for position in _filled(row))


def _is_merged(above: Row, below: Row) -> bool:
    labels, cells = _filled(above), _filled(below)
    return any(label in (labels.get(k + 1), cells.get(k)) for k, label in labels.items())


def _is_unit(cell: Any) -> bool:
    text = str(cell).strip("()[] ").removeprefix("in ")
    money = money_in(text)
    is_money = money.understood and money.is_stated and not re.search("[1-9]", text)
    return is_money or is_measure(text) or any(text.lower() in units for units in UNITS.values())


def _filled(row: Row) -> dict[int, Any]:
    return {position: cell for position, cell in enumerate(row) if not is_empty(cell)}


def cell_text(cell: Any) -> str:
    if isinstance(cell, Unsaved):
        return cell.formula
    return "" if cell is None else str(cell)
