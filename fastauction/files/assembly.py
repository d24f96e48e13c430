"""Join the buyers' and the sellers' rows into a batch."""

import functools

import numpy as np

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from ..model import batch_input, checks
from ..model.batch import Batch
from ..model.columns import Column
from ..model.fields import FIELDS
from ..model.frequencies import warn_of_overlap
from .columns.amounts import Numbers
from .columns.fields import PER_PARTY
from .eligibility import read_masks
from .links import bids_of, read_links
from .lists import NameIndex
from .markets import find_markets, only_counts
from .occupied import read_occupied
from .parties import Order, Parties
from .prices import read_reserves


class Assembly:
    """Sorts the parties into markets. `labels` names those, or is None if there is just one."""

    def __init__(self, buyers: Parties, sellers: Parties) -> None:
        self.buyers, self.sellers = buyers, sellers
        self.labels, buyer_market, seller_market = find_markets(buyers, sellers)
        count = 1 if self.labels is None else len(self.labels)
        shared = sellers.markets is None
        buyers.arrange(buyer_market, count, MAX_BUYERS)
        sellers.arrange(seller_market, 1 if shared else count, MAX_SELLERS)
        self._names = [buyers.stored_names(), sellers.stored_names()]
        if shared:
            each, names = np.zeros(count, np.int64), self._names[1]
            sellers.order = Order(*sellers.order.of_markets(each))
            self._names[1] = names and names.of_markets(each)

    @functools.cached_property
    def buyer_index(self) -> NameIndex:
        return NameIndex(self.buyers)

    @functools.cached_property
    def seller_index(self) -> NameIndex:
        return NameIndex(self.sellers)

    def batch(
        self, reserve: float | None, conflicts: Column | None, links: Numbers | None
    ) -> Batch:
        """Build the batch. `reserve` takes the place of any in the tables."""
        buyers, sellers = self.buyers, self.sellers
        everywhere = buyers.order.given
        reserves = read_reserves(buyers, sellers) if reserve is None else reserve * everywhere
        columns = {
            "reserve": Column(reserves, np.arange(len(everywhere) + 1), everywhere),
            "eligible": read_masks(buyers, self.seller_index),
            "occupied": read_occupied(sellers),
            "conflicts": conflicts,
        }
        for parties, names in zip((buyers, sellers), self._names, strict=True):
            columns[f"{parties.kind}_names"] = names
            columns |= {f: _per_party(parties, f) for f in PER_PARTY if f in parties.amounts}
        demand = buyers.values("demand")
        bid = bids_of(demand, buyers.values("bid"), buyers.values("snr"))
        for name, values in ("demand", demand), ("bid", bid):
            columns[name] = Column(values.copy(), *buyers.order[1:])
        if links is not None:
            indexes = self.buyer_index, self.seller_index
            columns |= read_links(links, *indexes, self.labels, demand, bid)
        if "start" in sellers.amounts:
            _question_overlaps(sellers)
        labels = None if only_counts(buyers, self.labels or []) else self.labels
        settled = batch_input.settled({name: c for name, c in columns.items() if c is not None})
        checks.checked("bid", settled["bid"].values, buyers.order.offsets)
        return Batch._trusted(settled, None if labels is None else tuple(labels))


def _per_party(parties: Parties, name: str) -> Column:
    """A market has an optional field if one of its cells is filled. The others hold the default."""
    field, values, order = FIELDS[name], parties.values(name), parties.order
    if field.blank is None:
        return Column(values.astype(field.dtype), *order[1:])
    filled, default = ~np.isnan(parties.amounts[name].values), field.blank
    given = parties.markets_with(filled)
    has_parties = np.append(order.sizes > 0, True)[parties.market]
    parties.refuse_gaps(parties.size_field, filled & ~parties.real & has_parties)
    if np.isnan(default):
        parties.refuse_gaps(name, ~filled & parties.rows_of(given))
    elif name == "deadline":
        default = np.nan_to_num(parties.values("arrival"))
        if (early := values < default).any():
            cause = f"the deadline is before the arrival, in round {default[early][0]:.0f}"
            raise parties.error(cause, order.rows[early][0], name)
    values = np.where(np.isnan(values), default, values)
    return Column(values.astype(field.dtype), order.offsets, given)


def _question_overlaps(sellers: Parties) -> None:
    low, rows = sellers.values("start"), sellers.order.rows
    high = low + sellers.values("channels") * sellers.values("width")
    warn_of_overlap(
        low,
        high,
        sellers.order.market,
        lambda seller: sellers.place("start", rows[seller]),
        lambda seller: f"the seller on {sellers.table.line(rows[seller])}",
    )
