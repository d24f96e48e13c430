"""The rows of a result, per buyer or per seller, with names in place of numbers."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.checks import Floats, Ints
from ..model.outcome import BatchOutcome, Outcome
from .printing import Row

Listing = tuple[Sequence[str], Iterator[Row]]  # Headers, and rows.
_ROWS_AT_ONCE = 65_536  # So that a large batch needs little room.


@dataclasses.dataclass(frozen=True)
class Report:
    """What `clear` has to show."""

    result: Outcome | BatchOutcome
    rows: Ints | None = None  # Each buyer's row in the input, which is the order of the output.
    critical: Floats | None = None  # Each buyer's critical bid, if that was asked for.
    statement: bool = False  # Whether to show what each seller sold and earned.

    def markets(self) -> Iterator[tuple[str | int, "Report"]]:
        """Yield the name and the report of each market of a batch."""
        assert isinstance(self.result, BatchOutcome)
        batch = self.result.batch
        for index, outcome in enumerate(self.result):
            own = slice(*batch.buyer_offsets[index : index + 2])
            critical = None if self.critical is None else self.critical[own]
            name = batch.names[index] if batch.names else index
            yield name, Report(outcome, None, critical, self.statement)

    def buyers(self, *, with_bids: bool = False) -> Listing:
        result = self.result
        bids = {"demand": result._subject.demand, "bid": result._subject.bid} if with_bids else {}
        columns = {
            **bids,
            "seller": result.seller,
            "channels": result.channels,
            "first_channel": result.first_channel,
            "payment": result.payment,
            **result._block_columns(),
            **({} if self.critical is None else {"critical_bid": self.critical}),
        }
        order = (
            np.arange(len(result.seller)) if self.rows is None else self.rows.argsort(kind="stable")
        )
        return self._listing("buyer", columns, order)

    def sellers(self) -> Listing:
        columns = self.result._seller_columns()
        return self._listing("seller", columns, np.arange(len(columns["sold"])))

    def _listing(self, party: str, columns: dict[str, NDArray[Any]], order: Ints) -> Listing:
        rows = self._rows(party, columns, order)
        if isinstance(self.result, Outcome):
            return (party, *columns), (row[1:] for row in rows)
        return ("market", party, *columns), rows

    def _rows(self, party: str, columns: dict[str, NDArray[Any]], order: Ints) -> Iterator[Row]:
        """Yield the market, the party and its columns. A loser has no seller or first channel."""
        side, result = int(party == "seller"), self.result
        if isinstance(result, Outcome):
            offsets, markets = np.array([0, len(order)]), None
            names: Any = [(result.market.buyer_names, result.market.seller_names)]
        else:
            offsets, markets = result.batch._offsets[side], result.batch.names
            names = result.batch._party_names or [(None, None)] * len(result)
        for start in range(0, len(order), _ROWS_AT_ONCE):
            block = order[start : start + _ROWS_AT_ONCE]
            owner = np.searchsorted(offsets, block, side="right") - 1
            cells = {name: column[block].tolist() for name, column in columns.items()}
            own = [names[market] for market in owner.tolist()]
            if party == "buyer":
                cells["seller"] = list(map(_name, (pair[1] for pair in own), cells["seller"]))
                cells["first_channel"] = [_name(None, first) for first in cells["first_channel"]]
            yield from zip(
                (_name(markets, market) for market in owner.tolist()),
                map(_name, (pair[side] for pair in own), (block - offsets[owner]).tolist()),
                *cells.values(),
                strict=True,
            )


def _name(names: Sequence[str] | None, index: int) -> str | int | None:
    return None if index < 0 else names[index] if names else index
