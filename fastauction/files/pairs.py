"""Conflicts by name: a table of pairs, or the buyers' column that lists each one's neighbours."""

from typing import NamedTuple

import numpy as np

from ..model.checks import Bools, Ints
from ..model.conflicts import Rows, canonical
from .columns.fields import column_option
from .columns.headers import Column, Layout, check_column
from .eligibility import is_flag
from .lists import UNKNOWN, Roster, picked, read_lists
from .parties import Parties, within
from .table import EMPTY, Coded, Table
from .text import look_up, near_match, quoted, warn

_EVERY_SELLER = -1
_ENDS = ("first", "second")


class Conflicts(NamedTuple):
    """The rows of all markets as a `Batch` stores them, and which markets have been given any."""

    rows: Rows
    offsets: Ints
    given: Bools


def conflicts_in_column(buyers: Parties, sellers: Roster) -> Conflicts:
    """Read the column `conflicts`. In `conflict_sellers`, each of its names may have a seller."""
    roster, seats = Roster(buyers), buyers.seats
    by_row = read_lists(buyers.table, buyers.position("conflicts"), roster)
    lists = picked(by_row, seats.rows)
    first = np.arange(len(seats.rows)).repeat(lists.lengths)

    def found(field: str, among: Roster, owners: Ints, names: Coded) -> Ints:
        market = seats.market[owners]
        result = among.seats(market, names)
        if (unknown := result == UNKNOWN).any():
            item = int(unknown.argmax())
            cause = among.unknown(names, item, market[item])
            hint = f"to ignore the column, pass {column_option(field)}"
            raise buyers.error(f"{cause}; {hint}", seats.rows[owners[item]], field)
        return result

    second = found("conflicts", roster, first, lists.items)
    seller = np.full(len(first), _EVERY_SELLER)
    if "conflict_sellers" in buyers.columns:
        bands = read_lists(buyers.table, buyers.position("conflict_sellers"), sellers)
        bands = picked(bands, seats.rows)
        if (uneven := bands.given & (bands.lengths != lists.lengths)).any():
            cause = "the cell must be empty, or list a seller for each name under 'conflicts'"
            raise buyers.error(cause, seats.rows[uneven.argmax()], "conflict_sellers")
        named = bands.given[first]
        band_seats = found("conflict_sellers", sellers, first[named], bands.items)
        seller[named] = sellers.parties.seats.number[band_seats]
    given = buyers.markets_with(by_row.given)
    return _joined(buyers, sellers.parties, first, second, seller, given)


def conflicts_in_table(
    table: Table, layout: Layout, buyers: Parties, sellers: Roster, markets: list[str] | None
) -> Conflicts:
    """Read a table with a row per pair. A market that it never mentions has no conflicts."""
    roster = Roster(buyers)
    table, columns = _pair_columns(table, layout, roster)
    for field, column in columns.items():
        check_column(table, field, column)
    _warn_of_ignored(table, columns, sellers)
    ends = [table.names(columns[end].position) for end in _ENDS]
    filled = np.flatnonzero((ends[0].codes != EMPTY) | (ends[1].codes != EMPTY))
    market = _markets_of(table, columns, markets, filled)
    rows = filled
    if market is None:  # Each pair holds in every market that has both of its buyers.
        rows, market = _in_every_market(roster, roster.codes(ends[0]), filled)
    seats = [roster.seats(market, Coded(end.codes[rows], end.values)) for end in ends]
    known = (seats[0] != UNKNOWN) & (seats[1] != UNKNOWN)
    if len(lost := filled[~np.isin(filled, rows[known], kind="table")]):
        tries = np.flatnonzero(rows == lost[0])
        end = int(len(tries) > 0 and seats[0][tries[0]] != UNKNOWN)
        cause = roster.unknown(ends[end], lost[0], market[tries[0]] if len(tries) else None)
        cause = "the cell is empty" if ends[end].codes[lost[0]] == EMPTY else cause
        raise table.error(cause, lost[0], columns[_ENDS[end]].position)
    pairs, rows, market = np.flatnonzero(known), rows[known], market[known]
    seller = np.full(len(rows), _EVERY_SELLER)
    if "seller" in columns:
        repeats, seller = _sellers_of(table, columns["seller"].position, sellers, rows, market)
        pairs = pairs.repeat(repeats)
    given = np.ones(len(buyers.seats.sizes), bool)
    return _joined(buyers, sellers.parties, seats[0][pairs], seats[1][pairs], seller, given)


def _pair_columns(table: Table, layout: Layout, roster: Roster) -> tuple[Table, dict[str, Column]]:
    """Find the two columns of buyers, by their headers or as the only two, or with no header."""
    columns, headers = layout.find(table.headers), [header.strip() for header in table.headers]
    has_headers = columns.keys() >= set(_ENDS)
    if not has_headers:
        columns = {field: column for field, column in columns.items() if field not in _ENDS}
        taken = {column.position for column in columns.values()}
        free = [k for k, header in enumerate(headers) if header and k not in taken]
        if len(free) != 2:
            raise table.error(
                "a table of conflicts needs two columns of buyers, such as 'buyer' and 'other', "
                f"and may have 'seller' and 'market'; the header has {table.header_list()}"
            )
        columns |= dict(zip(_ENDS, map(Column, free), strict=True))
    names = [table.name(headers[columns[end].position]) for end in _ENDS]
    are_buyers = [code is not None for code in look_up(names, roster.known)]
    if not table.escaped or not (all(are_buyers) if has_headers else any(are_buyers)):
        return table, columns
    if len(headers) > 2 and None not in look_up(headers[1:], roster.known):
        raise table.error("this looks like a matrix; list the conflicts as two columns of buyers")
    if has_headers or len(headers) > 2 or names == ["0", "1"]:  # pandas numbers its columns.
        cause = "this may be a header or a pair of buyers; start the table with 'buyer,other'"
        raise table.error(cause)
    cells = [[header, *table.coded(k).cells()] for k, header in enumerate(headers)]
    numbering = [table.header_number or 1, *table.numbering]
    return Table(table.source, ["", ""], cells, numbering, table.row_word, escaped=True), columns


def _warn_of_ignored(table: Table, columns: dict[str, Column], sellers: Roster) -> None:
    used = {column.position for column in columns.values()}
    for position, header in enumerate(table.headers):
        cells = table.sample(position) if header and position not in used else []
        if cells and "seller" not in columns and all(str(c) in sellers.known for c in cells):
            hint = f"If it names the sellers, pass {column_option('seller', header)}"
        elif len(cells) > 1 and all(map(is_flag, cells)):
            hint = "Remove the rows of any buyers that do not conflict, and then the column"
        else:
            continue
        warn(f"{table.place(None, position)} is ignored, so every row is a conflict. {hint}")


def _markets_of(
    table: Table, columns: dict[str, Column], markets: list[str] | None, rows: Ints
) -> Ints | None:
    """Return the market of each of `rows`, or None if a batch's pairs do not say."""
    if "market" not in columns:
        return None if markets else np.zeros(len(rows), np.int64)
    position = columns["market"].position
    names = table.names(position)
    if markets is None:
        if len(names.values) > 1:
            cause = "the pairs are in several markets, but the buyers have no column 'market'"
            raise table.error(cause, None, position)
        return np.zeros(len(rows), np.int64)
    found = look_up(names.values, {label: code for code, label in enumerate(markets)})
    market = np.array([EMPTY if code is None else code for code in [*found, None]])[names.codes]
    if len(lost := rows[market[rows] == EMPTY]):
        label = table.cell(lost[0], position)
        near = near_match(str(label), markets)
        cause = f"unknown market {quoted(label)}{near}" if label else "the market is empty"
        raise table.error(cause, lost[0], position)
    return market[rows]


def _in_every_market(roster: Roster, labels: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Repeat each row for every market that has a buyer of its label. Return rows and markets."""
    counts = np.bincount(roster.labels.codes, minlength=len(roster.known) + 1)
    repeats, starts = counts[labels[rows]], (counts.cumsum() - counts)[labels[rows]]
    seats = np.argsort(roster.labels.codes, kind="stable")[starts.repeat(repeats) + within(repeats)]
    return rows.repeat(repeats), roster.parties.seats.market[seats]


def _sellers_of(
    table: Table, position: int, sellers: Roster, rows: Ints, market: Ints
) -> tuple[Ints, Ints]:
    """Return how many sellers each pair has, and their numbers. An empty cell is every seller."""
    lists = picked(read_lists(table, position, sellers), rows)
    owner = np.arange(len(rows)).repeat(lists.lengths)
    seats = sellers.seats(market[owner], lists.items)
    if (unknown := seats == UNKNOWN).any():
        item = int(unknown.argmax())
        cause = sellers.unknown(lists.items, item, market[owner[item]])
        raise table.error(cause, rows[owner[item]], position)
    repeats = np.where(lists.given, lists.lengths, 1)
    seller = np.full(repeats.sum(), _EVERY_SELLER)
    seller[lists.given.repeat(repeats)] = sellers.parties.seats.number[seats]
    return repeats, seller


def _joined(
    buyers: Parties, sellers: Parties, first: Ints, second: Ints, seller: Ints, given: Bools
) -> Conflicts:
    """Sort pairs of seats into markets. If one pair of a market names a seller, all come to."""
    market, ends = buyers.seats.market[first], buyers.seats.offsets
    if (named := seller != _EVERY_SELLER).any():
        spelled = ~named & (np.bincount(market[named], minlength=len(given)) > 0)[market]
        repeats = np.where(spelled, sellers.seats.sizes[market], 1)
        seller = np.where(spelled.repeat(repeats), within(repeats), seller.repeat(repeats))
        columns = [first.repeat(repeats), second.repeat(repeats), seller + 1]  # None is negative.
    else:
        columns = [first, second]
    rows = canonical(np.column_stack(columns), np.int64).copy()
    offsets = np.searchsorted(rows[:, 0], ends)
    rows[:, :2] -= ends[:-1].repeat(np.diff(offsets))[:, None]
    rows[:, 2:] -= 1
    return Conflicts(rows.astype(np.int32), offsets, given)
