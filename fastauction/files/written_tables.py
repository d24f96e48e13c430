"""A market or a batch as the tables that are written for it."""

import itertools
from typing import Any

import numpy as np

from ..model.batch import Batch
from ..model.checks import Bools, Ints
from ..model.columns import Column
from ..model.fields import BUYER, FIELDS, PER_LINK, SELLER
from ..model.market import Market
from .columns.fields import PER_PARTY
from .links import CLOSED
from .lists import labels_of
from .occupied import as_text
from .parties import NOBODY, order_of
from .table import EMPTY, Coded, Lists

Cells = dict[str, Any]  # By header: a masked array, a `Coded` or a `Lists`.


class _Rows:
    """The rows of one table: one per party, and one for each `declared` market that has none."""

    def __init__(self, batch: Batch, axis: str, declared: bool) -> None:
        self.fields = {
            f: c for f in PER_PARTY if FIELDS[f].axis == axis and (c := batch._column(f))
        }
        self.offsets = batch.buyer_offsets if axis == BUYER else batch.seller_offsets
        self.sizes = np.diff(self.offsets)
        declared |= any(FIELDS[name].blank is not None for name in self.fields)
        self.market = np.arange(len(batch)).repeat(np.maximum(self.sizes, declared))
        self.real = self.sizes[self.market] > 0
        self.order = order_of(np.flatnonzero(self.real), self.sizes)
        self.names = self._names(batch._column(f"{axis}_names"))

    def spread(self, values: Any, filler: Any) -> Any:
        column = np.full(len(self.real), filler, values.dtype)
        column[self.real] = values
        return column

    def numbers(self, *, optional: bool) -> Cells:
        """A declared row holds an optional field's least value, which tells empty from absent."""
        return {
            name: np.ma.masked_array(
                self.spread(values, FIELDS[name].low),
                ~(given[self.market] if optional else self.real),
            )
            for name, (values, _, given) in self.fields.items()
            if optional == (FIELDS[name].blank is not None)
        }

    def labels(self, parties: Ints) -> Coded:
        """Return what other tables call some of the batch's parties."""
        codes, values = labels_of(self.names, self.order)
        return Coded(codes[parties], values)

    def lists(self, given: Bools, owners: Ints, items: Coded) -> Lists:
        lengths = np.bincount(owners, minlength=self.offsets[-1])
        return Lists(given, self.spread(lengths, 0), items)

    def _names(self, names: Column | None) -> Coded | None:
        if names is None:
            return None
        cells = self.spread(names.values, None)
        cells[~self.real & names.given[self.market]] = NOBODY
        distinct = dict.fromkeys(cells.tolist())
        distinct.pop(None, None)
        codes = {None: EMPTY} | dict(zip(distinct, itertools.count()))
        return Coded(np.fromiter(map(codes.get, cells), np.int64, len(cells)), list(distinct))


def tables_of(content: Market | Batch) -> dict[str, Cells]:
    batch = content if isinstance(content, Batch) else Batch([content])
    is_batch, has_reserve = batch is content, bool(batch.reserve.any())
    buyers = _Rows(batch, BUYER, is_batch or batch.conflicts is not None)
    sellers = _Rows(batch, SELLER, is_batch or has_reserve)

    def market_column(market: Ints) -> Cells:
        if batch.names is not None:
            return {"market": Coded(market, list(batch.names))}
        return {"market_index": np.ma.masked_array(market)} if is_batch else {}

    tables = {
        "buyers": {
            **market_column(buyers.market),
            "buyer": buyers.names,
            **buyers.numbers(optional=False),
            **buyers.numbers(optional=True),
        },
        "sellers": {
            **market_column(sellers.market),
            "seller": sellers.names,
            **sellers.numbers(optional=False),
            "reserve": np.ma.masked_array(batch.reserve[sellers.market]) if has_reserve else None,
            **sellers.numbers(optional=True),
        },
    }
    if masks := batch._column("eligible"):
        _, buyer, seller = _links_at(np.flatnonzero(masks.values), masks.offsets, buyers, sellers)
        given = masks.given[buyers.market] & buyers.real
        tables["buyers"]["eligible"] = buyers.lists(given, buyer, sellers.labels(seller))
    if conflicts := batch._column("conflicts"):
        tables["buyers"] |= _conflicts(conflicts, buyers, sellers)
    if blocks := batch._column("occupied"):
        tables["sellers"]["occupied"] = _occupied(blocks, sellers)
    if matrices := {name: c for name, f in PER_LINK.items() if (c := batch._column(f))}:
        market, links = _links(matrices, buyers, sellers)
        tables["links"] = market_column(market) | links
        for name, column in matrices.items():
            tables["buyers"][name][column.given[buyers.market]] = np.ma.masked
        index = buyers.spread(buyers.order.place, 0)  # Or a buyer's row could be empty.
        tables["buyers"]["buyer_index"] = np.ma.masked_array(index, ~buyers.real)
    return {
        party: {header: column for header, column in columns.items() if column is not None}
        for party, columns in tables.items()
    }


def _links_at(cells: Ints, offsets: Ints, buyers: _Rows, sellers: _Rows) -> tuple[Ints, Ints, Ints]:
    """Return the market, the buyer and the seller of some cells of matrices that lie end to end."""
    market = np.searchsorted(offsets, cells, side="right") - 1
    buyer, seller = np.divmod(cells - offsets[market], sellers.sizes[market])
    return market, buyers.offsets[market] + buyer, sellers.offsets[market] + seller


def _links(matrices: dict[str, Column], buyers: _Rows, sellers: _Rows) -> tuple[Ints, Cells]:
    """List the links that are open in any matrix, and then each market that has no buyers."""
    sizes = np.max([column.sizes for column in matrices.values()], axis=0)
    offsets, values = np.append(0, sizes.cumsum()), {}
    for name, column in matrices.items():
        values[name] = np.full(offsets[-1], CLOSED[name])
        values[name][column.given.repeat(sizes)] = column.values
    cells = np.flatnonzero(np.any([values[name] != CLOSED[name] for name in values], axis=0))
    market, buyer, seller = _links_at(cells, offsets, buyers, sellers)
    linked = np.any([column.given for column in matrices.values()], axis=0)
    market = np.append(market, np.flatnonzero(linked & (buyers.sizes == 0)))
    extra = (0, len(market) - len(cells))
    links: Cells = {}
    for party, (codes, names) in (BUYER, buyers.labels(buyer)), (SELLER, sellers.labels(seller)):
        links[party] = Coded(np.pad(codes, extra, constant_values=EMPTY), names)
    for name, column in matrices.items():
        padded = np.pad(values[name][cells], extra, constant_values=1)
        links[name] = np.ma.masked_array(padded, ~column.given[market])
    return market, links


def _conflicts(conflicts: Column, buyers: _Rows, sellers: _Rows) -> Cells:
    """List each pair once, in the row of its first buyer, and its seller in a list alongside."""
    rows, market = conflicts.values, conflicts.market
    first, second = (buyers.offsets[market] + rows[:, k] for k in (0, 1))
    given = conflicts.given[buyers.market]
    columns = {"conflicts": buyers.lists(given, first, buyers.labels(second))}
    if rows.shape[1] == 3:
        named = rows[:, 2] >= 0
        items = sellers.labels((sellers.offsets[market] + rows[:, 2])[named])
        lists = buyers.lists(given, first[named], items)
        columns["conflict_sellers"] = lists._replace(given=lists.lengths > 0)
    return columns


def _occupied(blocks: Column, sellers: _Rows) -> Coded:
    each: list[list[list[int]]] = [[] for _ in sellers.real]
    rows = sellers.order.rows[sellers.offsets[blocks.market] + blocks.values[:, 0]]
    for row, block in zip(rows.tolist(), blocks.values[:, 1:].tolist(), strict=True):
        each[row].append(block)
    return Coded.of(as_text(blocks) or None for blocks in each)
