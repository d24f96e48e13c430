"""A table with a row per link: what one buyer demands and bids on one seller."""

import numpy as np

from ..kernels.base.limits import MAX_LINKS
from ..model.checks import Floats
from ..model.columns import Column, offsets_of
from ..model.errors import LimitError
from ..model.fields import PER_LINK
from .columns.amounts import Numbers
from .lists import NameIndex
from .references import markets_of, resolve
from .table import EMPTY, first_repeat

CLOSED = {"demand": np.inf, "bid": 0.0}  # What a link without a row has.


def bids_of(demand: Floats, bid: Floats, snr: Floats) -> Floats:
    """Fill the gaps in `bid` with the paper's valuation, where there is an SNR."""
    if not np.isnan(bid).any():
        return bid
    return np.where(np.isnan(bid), np.where(np.isinf(demand), 0, demand) * np.log2(1 + snr), bid)


def read_links(
    links: Numbers,
    buyers: NameIndex,
    sellers: NameIndex,
    markets: list[str] | None,
    own_demand: Floats,
    own_bid: Floats,
) -> dict[str, Column]:
    """Return the matrices. A market has one unless the buyers' own table gives all its values."""
    order, widths, table = buyers.parties.order, sellers.parties.order.sizes, links.table
    has_values = ~np.isnan([amounts.values for amounts in links.amounts.values()]).all(axis=0)
    named = np.any([table.names(links.position(f)).codes != EMPTY for f in ("buyer", "seller")], 0)
    if (bare := named & ~has_values).any():
        raise table.error("the link has neither a demand nor a bid", int(bare.argmax()))
    # A row that names nobody says that a market without buyers has a matrix.
    declared = np.flatnonzero(has_values & ~named)
    empty = markets_of(links, markets, declared)
    listed = np.append(declared[order.sizes[empty] > 0], np.flatnonzero(named))
    rows, buyer, seller = resolve(links, {"buyer": buyers, "seller": sellers}, markets, listed)
    market = order.market[buyer]
    cell = order.place[buyer] * widths[market] + sellers.parties.order.place[seller]
    if repeat := first_repeat(buyer * widths.sum() + seller):
        raise table.error(f"this link is also on {table.line(rows[repeat[1]])}", rows[repeat[0]])

    demand, bid, snr = (links.cells(field) for field in ("demand", "bid", "snr"))
    values = {"demand": np.where(np.isnan(demand[rows]), own_demand[buyer], demand[rows])}
    stated = bids_of(values["demand"], bid[rows], snr[rows])
    valued = bids_of(values["demand"], own_bid[buyer], buyers.parties.values("snr")[buyer])
    values["bid"] = np.where(np.isnan(stated), valued, stated)
    columns = {}
    for name, own, cells in ("demand", own_demand, demand), ("bid", own_bid, np.fmin(bid, snr)):
        filled = ~np.isnan(cells)
        if (gap := np.isnan(values[name])).any():
            raise table.error(f"the link has no {name}, and nor has its buyer", rows[gap][0])
        having = [market[filled[rows]], order.market[np.isnan(own)], empty[filled[declared]]]
        given = np.bincount(np.concatenate(having), minlength=len(widths)) > 0
        sizes = order.sizes * widths * given
        if sizes.max(initial=0) > MAX_LINKS:
            cause = f"a market has {sizes.max():,} links (buyers times sellers)"
            raise LimitError(f"{table.source}: {cause}; it holds {MAX_LINKS:,}", name)
        offsets, kept = offsets_of(sizes), given[market]
        matrices = np.full(offsets[-1], CLOSED[name])
        matrices[(offsets[market] + cell)[kept]] = values[name][kept]
        columns[PER_LINK[name]] = Column(matrices, offsets, given)
        if given.all() and filled[rows].all():  # Then the buyers' own column played no part.
            buyers.parties.columns.pop(name, None)
    return columns
