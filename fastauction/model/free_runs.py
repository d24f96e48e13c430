"""A market with occupied channels, restated with each run of free channels as a seller.

A seller's runs follow one another from its lowest channel up. One with no free channel stays, as a
run of none.
"""

from typing import Any, NamedTuple

import numpy as np

from .batch import Batch
from .checks import Ints, frozen
from .columns import Column, offsets_of, ranges
from .fields import FIELDS, LINK, SELLER
from .links import Subject, hosts, parties_of


class FreeRuns(NamedTuple):
    host: Ints  # Per run: its seller's place in the flat arrays.
    first: Ints
    channels: Ints


def free_runs(subject: Subject) -> FreeRuns:
    sellers, blocks = parties_of(subject)[1], subject._column("occupied")
    every = np.arange(len(sellers.values))
    if blocks is None:
        return FreeRuns(every, np.zeros_like(every), sellers.values)
    seller, first, count = blocks.values.T
    blocked = seller + sellers.offsets[blocks.market]
    # Each seller has a run before each of its blocks, and one after the last.
    host = np.sort(np.append(every, blocked))
    before = blocked + np.arange(len(blocked))
    low, high = np.zeros_like(host), sellers.values[host]
    high[before], low[before + 1] = first, first + count
    none_free = np.bincount(host, high - low, len(every)) == 0
    keep = (high > low) | (none_free[host] & (low == 0))
    return FreeRuns(host[keep], low[keep], (high - low)[keep])


def for_sale(subject: Subject) -> Ints:
    """Per seller: how many of its channels are free."""
    if subject.occupied is None:
        return subject.channels
    runs = free_runs(subject)
    return np.bincount(runs.host, runs.channels, len(subject.channels)).astype(np.int64)


def as_sellers(subject: Any) -> Any:
    """Return the market or the batch in which the free runs are the sellers."""
    if subject.occupied is None:
        return subject
    batch = subject if isinstance(subject, Batch) else Batch([subject])
    (buyers, sellers), runs = parties_of(batch), free_runs(batch)
    layout = Column(runs.channels, np.searchsorted(runs.host, sellers.offsets), sellers.given)
    owner = sellers.place[runs.host]
    columns = dict(batch._columns)
    columns["_owner"] = Column(owner, layout.offsets, columns.pop("occupied").given)
    for name, column in batch._columns.items():
        if FIELDS[name].axis == SELLER:
            columns[name] = Column(column.values[runs.host], layout.offsets, column.given)
        elif FIELDS[name].axis == LINK:
            market = buyers.market[column.given[buyers.market]]
            row = (
                column.offsets[market]
                + buyers.place[column.given[buyers.market]] * sellers.sizes[market]
            )
            lengths = layout.sizes[market]
            cells = row.repeat(lengths) + owner[ranges(layout.offsets[market], lengths)]
            offsets = offsets_of(buyers.sizes * layout.sizes * column.given)
            columns[name] = Column(column.values[cells], offsets, column.given)
    columns["channels"] = layout
    if starts := columns.get("start"):
        columns["start"] = starts._replace(
            values=starts.values + runs.first * columns["width"].values
        )
    if (conflicts := columns.get("conflicts")) and conflicts.values.shape[1] == 3:
        columns["conflicts"] = _on_each_run(conflicts, sellers, runs, layout)
    restated = Batch._trusted(columns, batch.names)
    return restated if batch is subject else restated[0]


def _on_each_run(conflicts: Column, sellers: Column, runs: FreeRuns, layout: Column) -> Column:
    """Repeat each conflict that names a seller, once for each of its runs."""
    market, seller = conflicts.market, conflicts.values[:, 2]
    first, last = (np.searchsorted(runs.host, sellers.offsets[market] + seller + k) for k in (0, 1))
    copies = np.where(seller < 0, 1, last - first)
    rows = conflicts.values.repeat(copies, axis=0)
    rows[:, 2] = ranges(np.where(seller < 0, -1, first - layout.offsets[market]), copies)
    return Column(rows, offsets_of(copies)[conflicts.offsets], conflicts.given)


def with_real_sellers(
    subject: Subject, restated: Subject, results: dict[str, Any]
) -> dict[str, Any]:
    """Turn the results of `as_sellers(subject)` into those of `subject`."""
    runs, seller, first = (
        free_runs(subject),
        *(results[n].copy() for n in ("seller", "first_channel")),
    )
    won, run = seller >= 0, hosts(restated, seller)
    seller[won] = parties_of(subject)[1].place[runs.host[run]]
    first[won] += runs.first[run]
    real = {"seller": frozen(seller), "first_channel": frozen(first)}
    if results.get("receipts") is not None:
        receipts = np.bincount(runs.host, results["receipts"], len(subject.channels))
        real["receipts"] = frozen(receipts.astype(np.float64))
    return results | real
