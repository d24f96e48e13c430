"""The rows of a result, per buyer or per seller, with names in place of numbers."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..model.checks import Floats, Ints
from ..model.fields import BUYER, SELLER
from ..model.links import parties_of
from ..model.outcome import BatchOutcome, Outcome
from ..model.results import RESULTS
from .printing import Row

Listing = tuple[Sequence[str], Iterator[Row]]  # Headers, and rows.
_NONE_IF_NEGATIVE = ("seller", "first_channel", "round")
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
        """List the buyers' results, and `with_bids` also what they asked for."""
        columns = {
            name: column
            for name, column in self.result._buyer_columns().items()
            if name == BUYER or name in RESULTS or (with_bids and name != "won")
        }
        columns |= {} if self.critical is None else {"critical_bid": self.critical}
        order = None if self.rows is None else self.rows.argsort(kind="stable")
        return self._listing(BUYER, columns, order)

    def sellers(self) -> Listing:
        return self._listing(SELLER, self.result._seller_columns(), None)

    def _listing(self, party: str, columns: dict[str, Any], order: Ints | None) -> Listing:
        if isinstance(self.result, BatchOutcome):
            batch = self.result.batch
            market = parties_of(batch)[party == SELLER].market
            names = np.array(batch.names, object)[market] if batch.names else market
            columns = {"market": names, **columns}
        return tuple(columns), _rows(
            columns, np.arange(len(columns[party])) if order is None else order
        )


def _rows(columns: dict[str, Any], order: Ints) -> Iterator[Row]:
    for start in range(0, len(order), _ROWS_AT_ONCE):
        block = order[start : start + _ROWS_AT_ONCE]
        cells = {name: column[block].tolist() for name, column in columns.items()}
        for name in cells.keys() & _NONE_IF_NEGATIVE:
            cells[name] = [None if cell == -1 else cell for cell in cells[name]]
        yield from zip(*cells.values(), strict=True)
