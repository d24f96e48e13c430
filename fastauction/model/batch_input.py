"""The arguments of `Batch.from_arrays` and of `Batch.replace`, checked field by field."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks, foreign, matrices
from .batch_sizes import sizes_from, sizes_of
from .checks import Bools, Ints, frozen
from .columns import Column, by_label, common_size, everywhere, joined, offsets_of
from .conflicts import Parties, as_rows, batch_rows, conflict_rows
from .errors import InputError
from .fields import (
    BIT,
    COUNTED_BY,
    FIELDS,
    LINK,
    MARKET,
    PER_LINK,
    ROW,
    TIMES,
    Field,
)
from .occupied import as_blocks, checked_blocks
from .times import completed_times

Columns = dict[str, Column]
OFFSETS = {"conflicts": "conflict_offsets", "occupied": "occupied_offsets"}
_ARGUMENTS = [name for name in (*FIELDS, *OFFSETS.values()) if name[0] != "_"]
_NAMES_FIRST = sorted(FIELDS, key=lambda name: FIELDS[name].dtype is not object)
_REQUIRED = FIELDS.keys() - BIT
_NO_VALUES = np.empty(0)
_BEST_LINK = {"link_demand": ("demand", np.minimum, np.inf), "link_bid": ("bid", np.maximum, 0.0)}


def new_columns(arguments: dict[str, Any]) -> Columns:
    """Find the markets' sizes, and then fill in the fields as `replace` does."""
    given = {n: v for n in _ARGUMENTS if (v := arguments.get(n)) is not None or n in _REQUIRED}
    arrays = {
        name: checks.numbers(name, given[name], rows_are_markets=True)
        for name in ("demand", "bid", "channels", "width")
    }
    offsets = arguments["buyer_offsets"], arguments["seller_offsets"]
    buyers, sellers = sizes_of(arrays, "eligible" in given, offsets)
    columns = {
        "demand": Column(_NO_VALUES, offsets_of(buyers), everywhere(len(buyers))),
        "channels": Column(_NO_VALUES, offsets_of(sellers), everywhere(len(sellers))),
    }
    given |= {name: array for name, array in arrays.items() if not foreign.labels(given[name])}
    return replaced_columns(columns, given)


def replaced_columns(old: Columns, changes: dict[str, Any]) -> Columns:
    """Return a batch's columns, with new values for some fields."""
    if unknown := set(changes).difference(_ARGUMENTS):
        known = ", ".join(_ARGUMENTS)
        raise TypeError(f"a Batch has no field {min(unknown)!r}; it has {known}, names")
    for name, offsets in OFFSETS.items():
        if changes.get(offsets) is not None and changes.get(name) is None:
            raise InputError(f"{offsets} needs {name}", offsets)
    columns = dict(old)
    for name in filter(changes.__contains__, _NAMES_FIRST):
        field, values = FIELDS[name], by_label(name, FIELDS[name].axis, changes[name], columns.get)
        if values is None and name in BIT:
            columns.pop(name, None)
        elif field.axis == MARKET:
            columns[name] = _per_market(name, values, columns["demand"].given)
        elif field.axis == ROW:
            columns[name] = _rows(name, values, changes.get(OFFSETS[name]), columns)
        elif field.axis == LINK:
            columns[name] = _per_link(field, values, columns)
        elif field.dtype is object:
            columns[name] = _names(field, values, columns)
        elif name in PER_LINK:
            columns |= _demands_or_bids(name, values, columns, PER_LINK[name] in changes)
        else:
            columns[name] = _per_party(field, values, columns)
    return settled(columns)


def settled(columns: Columns) -> Columns:
    """Fill in and check what depends on several fields, each of which is checked already."""
    columns, buyers, sellers = dict(columns), columns["demand"], columns["channels"]
    for name in filter(columns.__contains__, _BEST_LINK):
        (target, best, worst), links = _BEST_LINK[name], columns[name]
        linked = links.given.repeat(buyers.sizes)
        values = np.full(len(linked), worst)
        lengths = (sellers.sizes * links.given).repeat(buyers.sizes)
        values[lengths > 0] = best.reduceat(links.values, offsets_of(lengths)[:-1][lengths > 0])
        values = values if linked.all() else np.where(linked, values, columns[target].values)
        columns[target] = buyers._replace(values=values)
    if timed := {name: columns[name] for name in TIMES if name in columns}:
        given = np.logical_or.reduce([column.given for column in timed.values()])
        each = {name: column.values for name, column in timed.items()}
        if "deadline" in timed and "arrival" in timed:
            own = timed["deadline"].given.repeat(buyers.sizes)
            each["deadline"] = np.where(own, each["deadline"], each["arrival"])
        for name, values in completed_times(each, int(buyers.offsets[-1]), buyers.offsets).items():
            columns[name] = Column(values, buyers.offsets, given)
    if blocks := columns.get("occupied"):
        rows, offsets = checked_blocks(*blocks[:2], sellers.values, sellers.offsets, True)
        columns["occupied"] = Column(rows, offsets, np.diff(offsets) > 0)
    return columns


def _still_given(old: Column | None, same: Bools, layout: Column) -> Bools:
    """Per market: whether it has the field. One that lacked it needs values of its own for that."""
    return everywhere(len(layout.given)) if old is None else old.given | (layout.total(~same) > 0)


def _per_market(name: str, values: Any, given: Bools) -> Column:
    count = len(given)
    array, offsets = checks.numbers(name, values), np.arange(count + 1)
    if array.ndim == 0:
        return Column(checks.checked(name, array).repeat(count), offsets, given)
    if array.shape != (count,):
        raise InputError(f"{name} has shape {array.shape}, but there are {count} markets", name)
    return Column(checks.checked(name, array, offsets), offsets, given)


def _spread(name: str, array: NDArray[Any], axis: str, layout: Column) -> NDArray[Any]:
    """Take a flat array, a row per market, or one row for all."""
    count, total = len(layout.given), layout.offsets.item(-1)
    if array.shape == (total,):
        return array
    size = common_size(layout.sizes)
    if size is not None and array.shape in ((size,), (count, size)):
        return array if array.ndim == 2 else np.broadcast_to(array, (count, size))
    if count or array.ndim == 0:
        each = "" if size is None else f", {size} in each of its {count} markets"
        raise InputError(
            f"{name} has shape {array.shape}, but the batch has {total} {axis}s{each}", name
        )
    return array.reshape(-1)[:0]


def _per_party(field: Field, values: Any, columns: Columns) -> Column:
    name, layout, old = field.name, columns[COUNTED_BY[field.axis]], columns.get(field.name)
    array = checks.numbers(name, values, rows_are_markets=True)
    if array.ndim == 0 and name not in PER_LINK:
        array = checks.checked(name, array).repeat(layout.offsets[-1])
    array = _spread(name, array, field.axis, layout)
    if old is None or name in _REQUIRED or old.given.all():
        return Column(checks.checked(name, array, layout.offsets), layout.offsets, layout.given)
    flat = array.reshape(-1)
    given = _still_given(
        old, (flat == old.values) | (np.isnan(flat) & np.isnan(old.values)), layout
    )
    own = given.repeat(layout.sizes)
    checked = checks.checked(name, np.where(own, flat, field.high), layout.offsets)
    return Column(np.where(own, checked, old.values), layout.offsets, given)


def _demands_or_bids(name: str, values: Any, columns: Columns, links_too: bool) -> Columns:
    array, per_link = checks.numbers(name, values, rows_are_markets=True), PER_LINK[name]
    if array.ndim == 3:
        shape = len(columns["demand"].given), *common_shape(columns)
        if array.shape != shape and shape[0]:
            raise InputError(
                f"{name} has shape {array.shape}, but needs a row per market, or for links the "
                "shape (markets, buyers, sellers)",
                name,
            )
        return {per_link: _per_link(FIELDS[per_link], array, columns)}
    if per_link in columns and not links_too:
        if np.array_equal(array.reshape(-1), columns[name].values):
            return {}
        raise InputError(
            f"this batch has a {name} per link, which a {name} per buyer would drop. "
            f"Change {per_link} instead, or pass {per_link}=None too",
            name,
        )
    return {name: _per_party(FIELDS[name], array, columns)}


def common_shape(columns: Columns) -> tuple[int | None, ...]:
    """Return the numbers of buyers and of sellers that all markets have, or None for either."""
    return tuple(common_size(columns[name].sizes) for name in COUNTED_BY.values())


def _names(field: Field, values: Any, columns: Columns) -> Column:
    layout = columns[COUNTED_BY[field.axis]]
    flat = _spread(field.name, np.array(values, object), field.axis, layout).reshape(-1)
    each = []
    for index, names in enumerate(np.split(flat, layout.offsets[1:])[:-1]):
        nameless = len(names) and all(name is None for name in names)
        with checks.in_market(index):
            each.append(None if nameless else checks.names(field.name, names, len(names)))
    return joined(field, each, {field.axis: layout.offsets})


def every_link(columns: Columns, name: str) -> NDArray[Any]:
    """Return a field's value on every link of a batch, also in the markets that lack it."""
    column, buyers, sellers = columns[name], columns["demand"].sizes, columns["channels"].sizes
    if column.given.all():
        return column.values
    if name in _BEST_LINK:
        values = columns[_BEST_LINK[name][0]].values.repeat(sellers.repeat(buyers))
    else:
        values = np.full(buyers @ sellers, FIELDS[name].blank)
    values[column.given.repeat(buyers * sellers)] = column.values
    return values


def _per_link(field: Field, values: Any, columns: Columns) -> Column:
    name, buyers, sellers = field.name, columns["demand"].sizes, columns["channels"].sizes
    array = values if type(values) is np.ndarray else checks.numbers(name, values)
    cells, (rows, width) = buyers * sellers, common_shape(columns)
    checks.within_capacity(name, int(cells.sum(dtype=np.float64)), name)
    full: tuple[Any, ...]
    shape: tuple[Any, ...]
    flat: NDArray[Any]
    if (array.ndim == 1 or rows is None or width is None) and len(cells):
        full = shape = (int(cells.sum()),)
        axes = "every market's matrix, row by row"
    else:
        full = (len(cells), *((rows, width) if len(cells) else array.shape[-2:]))
        shape, axes = full[1:] if array.ndim == 2 else full, "[markets,] buyers, sellers"
    if field.dtype is bool:
        flat = np.ascontiguousarray(np.broadcast_to(matrices.mask(array, shape, axes), full))
    elif array.shape == shape:
        shown = _BEST_LINK[name][0]
        array = np.broadcast_to(checks.numbers(name, array), full)
        flat = matrices.links(shown, array, buyers, sellers, in_batch=True)
    else:
        raise InputError(
            f"{name} has shape {array.shape}, but must have shape {shape}: {axes}", name
        )
    column = Column(flat.reshape(-1), offsets_of(cells), everywhere(len(cells)))
    given = column.given & ((cells > 0) | (field.dtype is not bool))
    if name in columns and not columns[name].given.all():
        given &= _still_given(columns[name], column.values == every_link(columns, name), column)
        return Column(column.values[given.repeat(cells)], offsets_of(cells * given), given)
    return column._replace(given=given)


def _rows(name: str, values: Any, offsets: Any, columns: Columns) -> Column:
    """Take every market's rows with their offsets, or without offsets rows that all share."""
    buyers, sellers, argument = columns["demand"].sizes, columns["channels"].sizes, OFFSETS[name]
    count, old = len(buyers), columns.get(name)
    given, is_conflicts = everywhere(count), name == "conflicts"
    if offsets is None:
        size = common_size(buyers)
        if is_conflicts and size is None and count:
            message = f"markets of different sizes cannot share {name}; give {argument}"
            raise InputError(message, argument)
        parties = Parties(size or 0, sellers.min(initial=2**62))
        rows = (
            conflict_rows(values if count else [], parties) if is_conflicts else as_blocks(values)
        )
        assert rows is not None
        checks.within_capacity(name, rows.size * count, name)
        return Column(np.tile(rows, (count, 1)), np.arange(count + 1) * len(rows), given)
    rows = as_rows(values, Parties(0, 0)) if is_conflicts else as_blocks(values)
    sizes = sizes_from(argument, offsets, len(rows))
    if len(sizes) != count:
        raise InputError(
            f"{argument} marks {len(sizes)} markets, but the batch has {count}", argument
        )
    column = Column(rows, offsets_of(sizes), given if old is None else old.given | (sizes > 0))
    return _conflicts(column, buyers, sellers) if is_conflicts else column


def _conflicts(column: Column, buyers: Ints, sellers: Ints) -> Column:
    """Check each market's rows. All of a market's may have a seller of -1, for every seller."""
    rows, unbound = column.values, np.zeros(len(buyers), bool)
    if rows.shape[1] == 3:
        unbound = column.total(rows[:, 2] != -1) == 0
        rows = rows + np.outer(unbound.repeat(column.sizes), [0, 0, 1])
    rows, offsets = batch_rows(rows, column.offsets, buyers, np.where(unbound, 1, sellers))
    if rows.shape[1] == 3:
        rows = rows - np.outer(unbound.repeat(np.diff(offsets)), [0, 0, 1]).astype(rows.dtype)
    return Column(frozen(rows), offsets, column.given)
