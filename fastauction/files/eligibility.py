"""The buyers' eligible sellers, and the masks that they stand for."""

import numpy as np

from ..model.checks import Bools, Ints
from .lists import UNKNOWN, Roster, distinct_lists, picked
from .parties import Parties
from .table import Coded, Lists, as_name
from .text import quoted, squeezed

MAX_MASK_CELLS = 2**32
PER_SELLER = "per-seller"  # In place of a header, this says that each seller has its own column.
_HINT = "separate sellers with ';', leave the cell empty for any seller, or write [] for none"
_YES = ("1", "1.0", "true", "yes", "y", "x", "✓", "✔")
_NO = ("0", "0.0", "false", "no", "n", "-", "✗", "")


def read_masks(buyers: Parties, roster: Roster) -> tuple[Bools, Ints]:
    """Return all masks end to end, and each market's count of cells: 0 if it restricts nobody."""
    table, seats, sellers = buyers.table, buyers.seats, roster.parties.seats
    rows, market, cells = seats.rows, seats.market, None
    if buyers.layout.chosen.get("eligible") == PER_SELLER:
        lists = _from_flags(buyers, roster)
    elif stored := table.lists(buyers.position("eligible")):
        lists = picked(stored, rows)
    else:
        lists, codes = distinct_lists(table, buyers.position("eligible"), roster)
        if len(seats.sizes) == 1 and buyers.real.all():  # Then equal cells give equal rows.
            market, cells = np.zeros(len(lists.given), np.int64), codes
        else:
            lists = picked(lists, codes[rows])
    masked = np.bincount(market[lists.given], minlength=len(seats.sizes)) > 0
    sizes = seats.sizes * sellers.sizes * masked
    if sizes.sum() > MAX_MASK_CELLS:
        raise table.error(
            f"the masks would have {sizes.sum():,} cells (buyers times sellers); "
            f"the most is {MAX_MASK_CELLS:,}"
        )
    seller = roster.seats(market.repeat(lists.lengths), lists.items)
    if (unknown := seller == UNKNOWN).any():
        item = int(unknown.argmax())
        owner = np.searchsorted(lists.lengths.cumsum(), item, side="right")
        cause = f"{roster.unknown(lists.items, item, market[owner])}; {_HINT}"
        row = rows[owner] if cells is None else (cells == owner).argmax()
        raise buyers.error(cause, row, "eligible")
    lengths = (sellers.sizes * masked)[market]
    masks = (~lists.given).repeat(lengths)
    masks[(lengths.cumsum() - lengths).repeat(lists.lengths) + sellers.number[seller]] = True
    if cells is not None:
        masks = masks.reshape(len(market), -1).take(cells, axis=0).reshape(-1)
    return masks, sizes


def is_flag(cell: object) -> bool:
    return str(cell).casefold() in _YES + _NO


def flag_columns(buyers: Parties, names: list[str]) -> list[int | None]:
    """Find each seller's column: one whose header is its name, or else ends in it."""
    used = {column.position for column in buyers.columns.values()}
    keys = {k: squeezed(header) for k, header in enumerate(buyers.table.headers) if k not in used}
    found: dict[str, int] = {}
    for position, key in sorted(keys.items(), key=lambda item: len(item[1])):
        endings = [name for name in names if squeezed(name) and key.endswith(squeezed(name))]
        found.setdefault(max(endings, key=len, default=""), position)
    return [found.get(name) for name in names]


def _from_flags(buyers: Parties, roster: Roster) -> Lists:
    table, (codes, names) = buyers.table, roster.labels
    flags = np.zeros((len(buyers.seats.rows), len(names)), bool)
    positions = flag_columns(buyers, names)
    for code in np.unique(codes):
        if (position := positions[code]) is None:
            raise table.error(f"no column says who may use the seller {quoted(names[code])}")
        cells = table.coded(position)
        for odd, cell in enumerate(cells.values):
            if not is_flag(cell):
                cause = f"{quoted(cell)} must be 1, x or yes, or else 0, no or empty"
                raise table.error(cause, cells.first_row(odd), position)
        allowed = [as_name(cell).casefold() in _YES for cell in cells.values]
        flags[:, code] = np.array([*allowed, False])[cells.codes[buyers.seats.rows]]
    buyer, code = flags.nonzero()
    # A column is there for every market, but its seller may not be.
    present = roster.seats(buyers.seats.market[buyer], Coded(code, names)) != UNKNOWN
    lengths = np.bincount(buyer[present], minlength=len(flags))
    return Lists(np.ones(len(flags), bool), lengths, Coded(code[present], names))
