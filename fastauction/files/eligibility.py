"""The buyers' eligible sellers, and the masks that they stand for."""

import numpy as np

from ..model.columns import Column, offsets_of
from .columns.flags import read_flags
from .columns.headers import Header
from .lists import UNKNOWN, NameIndex, distinct_lists, picked
from .parties import Parties
from .table import Coded, Lists
from .text import quoted, squeezed

MAX_MASK_CELLS = 2**32
PER_SELLER = "per-seller"  # In place of a header, this says that each seller has its own column.


def read_masks(buyers: Parties, index: NameIndex) -> Column | None:
    """Return all masks end to end. A market that restricts nobody has none."""
    table, order, sellers = buyers.table, buyers.order, index.parties.order
    rows, market, cells = order.rows, order.market, None
    if buyers.layout.chosen.get("eligible") == PER_SELLER:
        lists = _from_flags(buyers, index)
    elif "eligible" not in buyers.columns:
        return None
    elif stored := table.lists(buyers.position("eligible")):
        lists = picked(stored, rows)
    else:
        lists, codes = distinct_lists(buyers, "eligible", index)
        if len(order.sizes) == 1 and buyers.real.all():  # Then equal cells give equal rows.
            market, cells = np.zeros(len(lists.given), np.int64), codes
            rows = np.zeros(len(market), np.int64)
            rows[codes[::-1]] = order.rows[::-1]
        else:
            lists = picked(lists, codes[rows])
    masked = np.bincount(market[lists.given], minlength=len(order.sizes)) > 0
    sizes = order.sizes * sellers.sizes * masked
    if sizes.sum() > MAX_MASK_CELLS:
        raise table.error(
            f"the masks would have {sizes.sum():,} cells (buyers times sellers); "
            f"the most is {MAX_MASK_CELLS:,}"
        )
    seller = index.find_listed(buyers, "eligible", lists, rows, market)
    lengths = (sellers.sizes * masked)[market]
    masks = (~lists.given).repeat(lengths)
    masks[(lengths.cumsum() - lengths).repeat(lists.lengths) + sellers.place[seller]] = True
    if cells is not None:
        masks = masks.reshape(len(market), -1).take(cells, axis=0).reshape(-1)
    return Column(masks, offsets_of(sizes), sizes > 0)


def _from_flags(buyers: Parties, index: NameIndex) -> Lists:
    """Read each seller's column: one whose header is its name, or else ends in it."""
    table, (codes, names) = buyers.table, index.labels
    buyers.columns.pop("eligible", None)
    keys = {position: squeezed(table.headers[position]) for position in buyers.free_positions()}
    positions: dict[str, int] = {}
    for position, key in sorted(keys.items(), key=lambda item: len(item[1])):
        endings = [name for name in names if squeezed(name) and key.endswith(squeezed(name))]
        positions.setdefault(max(endings, key=len, default=""), position)
    flags = np.zeros((len(buyers.order.rows), len(names)), bool)
    for code in np.unique(codes):
        if (name := names[code]) not in positions:
            raise table.error(f"no column says who may use the seller {quoted(name)}")
        buyers.columns[f"eligible {name}"] = Header(positions[name])
        flags[:, code] = read_flags(table, positions[name])[buyers.order.rows]
    buyer, code = flags.nonzero()
    # A column is there for every market, but its seller may not be.
    present = index.find(buyers.order.market[buyer], Coded(code, names)) != UNKNOWN
    lengths = np.bincount(buyer[present], minlength=len(flags))
    return Lists(np.ones(len(flags), bool), lengths, Coded(code[present], names))
