"""What a reading gives: the markets, and what the commands need to know about their origin."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.batch import Batch
from ..model.checks import Floats, Ints
from ..model.fields import FIELDS
from ..model.market import Market
from .columns.amounts import Numbers
from .columns.fields import PER_PARTY
from .eligibility import PER_SELLER
from .parties import Parties
from .text import quoted


@dataclass(frozen=True)
class Reading:
    """What the files hold.

    `rows` gives the row of each buyer, since markets may interleave. `positions` has a row per
    buyer, in the same order, if the buyers have coordinates: x and y in metres or, if `geographic`,
    latitude and longitude in degrees. `origins` says where some fields came from, as in
    {"bids": "from 'Offer'"}, and `ignored` lists the headers of the columns that were not read.
    """

    content: Market | Batch
    rows: Ints
    positions: Floats | None
    geographic: bool
    origins: dict[str, str]
    ignored: list[str]

    def pick(self, index: int) -> "Reading":
        """Return one market of a batch."""
        assert isinstance(self.content, Batch)
        buyers = slice(*self.content.buyer_offsets[index : index + 2])
        positions = None if self.positions is None else self.positions[buyers]
        return replace(
            self, content=self.content[index], rows=self.rows[buyers], positions=positions
        )

    def summary(self) -> str:
        """Say in one line what was read."""
        content = self.content
        counts = f"{_count(len(content.demand), 'buyer')} and "
        counts += _count(len(content.channels), "seller")
        if isinstance(content, Batch):
            counts += f" in {_count(len(content), 'market')}"
        low, high = (f"{f(content.reserve) if np.size(content.reserve) else 0:g}" for f in _ENDS)
        reserve = f"reserve {low}" if low == high else f"reserves from {low} to {high}"
        parts = [f"Read {counts}", "no reserve" if high == "0" else f"{reserve} per MHz"]
        for field, origin in self.origins.items():
            if field != "conflicts":
                parts.insert(-1 if field == "bids" else len(parts), f"{field} {origin}")
            elif content.conflicts is not None:
                parts.append(f"{_count(len(content.conflicts), 'conflict')} {origin}")
        if self.ignored:
            more = f" and {len(self.ignored) - 12} more" if len(self.ignored) > 12 else ""
            parts.append(f"ignored {', '.join(map(quoted, self.ignored[:12]))}{more}")
        return "; ".join(parts) + "."


_ENDS = (np.min, np.max)
_OPTIONAL = {"eligible": "eligible sellers", "occupied": "occupied channels"}
_OPTIONAL |= {name: f"{name}s" for name in PER_PARTY if FIELDS[name].blank is not None}


def origins_of(buyers: Parties, sellers: Parties, links: Numbers | None) -> dict[str, str]:
    origins = {} if links is None else {"links": f"from {links.table.source}"}
    for field, verb in ("snr", "computed from"), ("bid", "from"):
        if buyers.has_cells(field):
            origins["bids"] = f"{verb} {quoted(buyers.header(field))}"
    for parties in buyers, sellers:
        for field in filter(parties.has_cells, _OPTIONAL):
            origins[_OPTIONAL[field]] = f"from {quoted(parties.header(field))}"
    if buyers.layout.chosen.get("eligible") == PER_SELLER:
        origins[_OPTIONAL["eligible"]] = "from a column per seller"
    return origins


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
