"""Join the buyers' and the sellers' rows into a market or a batch."""

import numpy as np

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from ..model.batch import Batch
from ..model.checks import Bools, Floats
from ..model.columns import Column, joined, offsets_of
from ..model.fields import FIELDS
from ..model.market import shannon_value
from .eligibility import PER_SELLER, read_masks
from .lists import Roster
from .markets import find_markets, only_counts
from .pairs import Conflicts
from .parties import Parties, Seats
from .prices import read_reserves


class Assembly:
    """Seats the parties in their markets. `labels` names those, or is None if there is just one."""

    def __init__(self, buyers: Parties, sellers: Parties) -> None:
        self.buyers, self.sellers = buyers, sellers
        self.labels, buyer_market, seller_market = find_markets(buyers, sellers)
        count = 1 if self.labels is None else len(self.labels)
        shared = sellers.markets is None
        buyers.seat(buyer_market, count, MAX_BUYERS)
        sellers.seat(seller_market, 1 if shared else count, MAX_SELLERS)
        buyer_names, seller_names = buyers.names_by_market(), sellers.names_by_market()
        if shared:
            sellers.seats = Seats(*(np.tile(part, count) for part in sellers.seats))
            seller_names *= count
        self._names = tuple(zip(buyer_names, seller_names, strict=True))
        self.roster = Roster(sellers)

    def batch(self, reserve: float | None, conflicts: Conflicts | None) -> Batch:
        """Build the batch. `reserve` takes the place of any in the tables."""
        buyers, sellers, count = self.buyers, self.sellers, len(self._names)
        masks, cells = np.empty(0, bool), np.zeros(count, np.int64)
        if "eligible" in buyers.columns or buyers.layout.chosen.get("eligible") == PER_SELLER:
            masks, cells = read_masks(buyers, self.roster)
        offsets = [*map(offsets_of, [buyers.seats.sizes, sellers.seats.sizes, cells])]
        demand = buyers.values("demand")
        has_bids = "bid" in buyers.amounts
        batch = Batch.from_arrays(
            demand,
            buyers.values("bid") if has_bids else shannon_value(demand, buyers.values("snr")),
            sellers.values("channels"),
            sellers.values("width"),
            reserve=read_reserves(buyers, sellers) if reserve is None else reserve,
            buyer_offsets=offsets[0],
            seller_offsets=offsets[1],
            names=None if self.labels is None or only_counts(buyers, self.labels) else self.labels,
        )
        # `from_arrays` has no way to give a field to only some markets.
        axes = {"buyer": offsets[0], "seller": offsets[1]}
        columns = batch._columns | {"eligible": Column(masks, offsets[2], cells > 0)}
        for axis, names in zip(axes, zip(*self._names, strict=True), strict=False):
            columns[f"{axis}_names"] = joined(FIELDS[f"{axis}_names"], list(names), axes)
        for field in sellers.amounts.keys() & {"ask", "start"}:
            values, given = self._per_seller(field)
            columns[field] = Column(values, offsets[1], given)
        if conflicts is not None:
            columns["conflicts"] = Column(*conflicts)
        return Batch._trusted(columns, batch.names)

    def _per_seller(self, field: str) -> tuple[Floats, Bools]:
        """Return the asks or the starts, and which markets have them. An empty ask is 0."""
        sellers = self.sellers
        filled = ~np.isnan(sellers.amounts[field].values)
        given = sellers.markets_with(filled)
        has_sellers = np.append(sellers.seats.sizes > 0, True)[sellers.market]
        sellers.refuse_gaps(sellers.size_field, filled & ~sellers.real & has_sellers)
        if field == "ask":
            return np.nan_to_num(sellers.values(field)), given
        sellers.refuse_gaps(field, ~filled & sellers.real & np.append(given, False)[sellers.market])
        return sellers.values(field), given
