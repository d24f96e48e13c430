"""Conflicts by name: a table of pairs, a matrix, or the buyers' column that lists neighbours."""

import numpy as np

from ..model.checks import Bools, Ints
from ..model.columns import Column, ranges
from ..model.conflicts import canonical
from .columns.flags import flag_of, read_flags
from .columns.headers import Columns, Header, Layout
from .lists import NameIndex, picked, read_lists
from .parties import Parties
from .references import resolve
from .table import EMPTY, Table

_EVERY_SELLER = -1
_ENDS = ("first", "second")


def conflicts_in_column(buyers: Parties, sellers: NameIndex) -> Column:
    """Read the column `conflicts`. In `conflict_sellers`, each of its names may have a seller."""
    index, rows, market = NameIndex(buyers), buyers.order.rows, buyers.order.market
    by_row = read_lists(buyers, "conflicts", index)
    lists = picked(by_row, rows)
    first = np.arange(len(rows)).repeat(lists.lengths)
    second = index.find_listed(buyers, "conflicts", lists, rows, market)
    seller = np.full(len(first), _EVERY_SELLER)
    if "conflict_sellers" in buyers.columns:
        bands = picked(read_lists(buyers, "conflict_sellers", sellers), rows)
        if (uneven := bands.given & (bands.lengths != lists.lengths)).any():
            cause = "the cell must be empty, or list a seller for each name under 'conflicts'"
            raise buyers.error(cause, rows[uneven.argmax()], "conflict_sellers")
        found = sellers.find_listed(buyers, "conflict_sellers", bands, rows, market)
        seller[bands.given[first]] = sellers.parties.order.place[found]
    given = buyers.markets_with(by_row.given)
    return _joined(buyers, sellers.parties, first, second, seller, given)


def conflicts_in_table(
    pairs: Columns, buyers: NameIndex, sellers: NameIndex, markets: list[str] | None
) -> Column:
    """Read a table with a row per pair. A market that it never mentions has no conflicts."""
    first, second = (pairs.table.names(pairs.position(end)).codes for end in _ENDS)
    filled = np.flatnonzero((first != EMPTY) | (second != EMPTY))
    rows, first, second = resolve(pairs, dict.fromkeys(_ENDS, buyers), markets, filled)
    seller = np.full(len(rows), _EVERY_SELLER)
    if "seller" in pairs.columns:  # An empty cell is every seller.
        lists = picked(read_lists(pairs, "seller", sellers), rows)
        market = buyers.parties.order.market[first]
        found = sellers.find_listed(pairs, "seller", lists, rows, market)
        repeats = np.where(lists.given, lists.lengths, 1)
        first, second, seller = (column.repeat(repeats) for column in (first, second, seller))
        seller[lists.given.repeat(repeats)] = sellers.parties.order.place[found]
    given = buyers.parties.order.given
    return _joined(buyers.parties, sellers.parties, first, second, seller, given)


def find_pairs(table: Table, layout: Layout, buyers: NameIndex) -> Columns:
    """Find the two columns of buyers: by their headers, as the only two, or with no header."""
    found = layout.find(table.headers)
    if layout.is_complete(table.headers):
        return Columns(table, layout, found)
    first_two = dict(zip(_ENDS, map(Header, range(2)), strict=True))
    names = [table.name(header) for header in table.headers]
    if listed := _matrix_as_pairs(table, names, buyers):
        return Columns(listed, layout, first_two)
    are_buyers = [name in buyers.known for name in names[:2]]
    if table.escaped and len(names) > 1 and all(names[:2]) and any(are_buyers):
        if found.keys() >= set(_ENDS) or names == ["0", "1"]:  # pandas numbers its columns.
            cause = "this may be a header or a pair of buyers; start the table with 'buyer,other'"
            raise table.error(cause)
        return Columns(table.without_header(), layout, first_two)
    pairs = Columns(table, layout, {f: c for f, c in found.items() if f not in _ENDS})
    free = [position for position in pairs.free_positions() if names[position]]
    if len(free) != 2:
        raise table.error(
            "a table of conflicts needs two columns of buyers, such as 'buyer' and 'other', or a "
            f"row and a column per buyer; the header has {table.header_list()}"
        )
    pairs.columns |= dict(zip(_ENDS, map(Header, free), strict=True))
    return pairs


def _matrix_as_pairs(table: Table, names: list[str], buyers: NameIndex) -> Table | None:
    """If the table is a square of flags, list its pairs. Its labels count before its order."""
    positions = [k for k, name in enumerate(names) if name or not table.is_blank(k)]
    flags = [flag_of(names[k] or None) for k in positions]
    if table.escaped and len(positions) > 2 and None not in flags:
        table, names = table.without_header(), [""] * len(names)
    size, down = len(table), None
    if len(positions) == size + 1:  # The labels of the rows: first in a file, and last in a frame.
        positions.remove(label := next((k for k in positions if not names[k]), positions[0]))
        down = table.names(label).cells()
    across = [names[position] for position in positions]
    if len(across) != size or size < 2 or (size == 2 and (not down or {*down} != {*across})):
        return None
    known = [side for side in (across, down) if side and not buyers.known.keys().isdisjoint(side)]
    cells = (cell for position in positions for cell in table.sample(position))
    if across not in known and not all(flag_of(cell) is not None for cell in cells):
        return None
    if not known and buyers.parties.order.sizes.tolist() != [size]:
        raise table.error(f"this matrix has {size} rows and no names; it needs a row per buyer")
    known = known or [buyers.labels.cells()]
    matrix = np.column_stack([read_flags(table, position) for position in positions])
    # Paired with itself, every label is looked up, also that of a buyer without conflicts.
    rows, columns = np.nonzero(matrix)
    ends = [np.array(known[-1], object)[rows], np.array(known[0], object)[columns]]
    listed = [[*end, *known[-1], *known[0]] for end in ends]
    numbering = [table.numbering[row] for row in [*rows, *range(size)]]
    numbering += [table.header_number or numbering[-size]] * size
    return Table(table.source, ["rows", "columns"], listed, numbering, table.row_word)


def _joined(
    buyers: Parties, sellers: Parties, first: Ints, second: Ints, seller: Ints, given: Bools
) -> Column:
    """Sort pairs of buyers into markets. If one pair of a market names a seller, all come to."""
    market, ends = buyers.order.market[first], buyers.order.offsets
    if (named := seller != _EVERY_SELLER).any():
        spelled = ~named & (np.bincount(market[named], minlength=len(given)) > 0)[market]
        repeats = np.where(spelled, sellers.order.sizes[market], 1)
        seller = np.where(
            spelled.repeat(repeats), ranges(0 * repeats, repeats), seller.repeat(repeats)
        )
        columns = [first.repeat(repeats), second.repeat(repeats), seller + 1]  # None is negative.
    else:
        columns = [first, second]
    rows = canonical(np.column_stack(columns), np.int64).copy()
    offsets = np.searchsorted(rows[:, 0], ends)
    rows[:, :2] -= ends[:-1].repeat(np.diff(offsets))[:, None]
    rows[:, 2:] -= 1
    return Column(rows.astype(np.int32), offsets, given)
