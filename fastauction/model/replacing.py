"""`Batch.replace`: new values for some fields of a batch whose markets keep their sizes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import checks, optional
from .buffers import common_size, offsets_of, reserves, sizes_from
from .checks import Ints, frozen
from .conflicts import Parties, Rows, as_rows, batch_rows, conflict_rows
from .errors import InputError

if TYPE_CHECKING:
    from .batch import Batch

_PER_BUYER = ("demand", "bid")
_PER_SELLER = ("channels", "width", "ask", "start")
_FIELDS = (
    *_PER_BUYER,
    *_PER_SELLER,
    "eligible",
    "reserve",
    "conflicts",
    "conflict_offsets",
    "names",
)


def replaced(batch: "Batch", changes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of the new batch."""
    if unknown := changes.keys() - _FIELDS:
        raise TypeError(f"a Batch has no field {min(unknown)!r}; it has {', '.join(_FIELDS)}")
    if changes.get("conflict_offsets") is not None and changes.get("conflicts") is None:
        raise InputError("conflict_offsets needs conflicts", "conflict_offsets")
    fields, given = batch.__dict__.copy(), optional.given_of(batch).copy()
    for field, values in changes.items():
        if field in optional.OPTIONAL:
            given[optional.OPTIONAL.index(field)] = values is not None
            if values is None:
                continue
        if field in _PER_BUYER + _PER_SELLER:
            offsets = batch.buyer_offsets if field in _PER_BUYER else batch.seller_offsets
            fields[field] = _column(field, values, offsets)
        elif field == "eligible":
            fields |= _masks(batch, values)
        elif field == "reserve":
            fields[field] = reserves(values, len(batch))
        elif field == "names":
            fields[field] = checks.names(field, values, len(batch))
        elif field == "conflicts":
            new = _conflicts(batch, values, changes.get("conflict_offsets"))
            fields["conflicts"], fields["conflict_offsets"] = new
    return fields | optional.tidied(fields, given)


def _column(field: str, values: Any, offsets: Ints) -> NDArray[Any]:
    """Take a flat array, a row per market, one row for all, or for sellers one number."""
    array = checks.numbers(field, values, rows_are_markets=True)
    count, total, size = len(offsets) - 1, int(offsets[-1]), common_size(np.diff(offsets))
    if array.ndim == 0 and field in _PER_SELLER:
        return frozen(checks.checked(field, array).repeat(total))
    if size is not None and array.shape in ((size,), (count, size)):
        array = np.broadcast_to(array, (count, size))
    elif array.shape != (total,) and (count or array.ndim == 0):
        party = "buyers" if field in _PER_BUYER else "sellers"
        each = "" if size is None else f", {size} in each of its {count} markets"
        raise InputError(
            f"{field} has shape {array.shape}, but the batch has {total} {party}{each}", field
        )
    return checks.checked(field, array if count else np.empty(0), offsets)


def _masks(batch: "Batch", eligible: Any) -> dict[str, Any]:
    buyers, sellers, _ = np.diff(batch._offsets)
    cells, masks = buyers * sellers * (eligible is not None), np.empty(0, bool)
    if eligible is not None:
        if not isinstance(eligible, np.ndarray):
            eligible = checks.numbers("eligible", eligible)
        rows, columns = common_size(buyers), common_size(sellers)
        if eligible.ndim == 1 or rows is None or columns is None:
            masks = checks.mask(eligible, (int(cells.sum()),), "every market's mask, row by row")
        else:
            shape = (len(batch), rows, columns)
            checks.within_capacity("eligible", int(cells.sum()), "eligible")
            axes = "[markets,] buyers, sellers"
            one = checks.mask(eligible, shape[1:] if eligible.ndim == 2 else shape, axes)
            masks = np.ascontiguousarray(np.broadcast_to(one, shape)).reshape(-1)
    return {"_eligible": frozen(masks), "_offsets": offsets_of([buyers, sellers, cells])}


def _conflicts(batch: "Batch", given: Any, offsets: Any) -> tuple[Rows, Ints]:
    """Take every market's rows with their offsets, or without offsets rows that all share."""
    buyers, sellers, _ = np.diff(batch._offsets)
    if offsets is not None:
        rows = as_rows(given, Parties(0, 0))
        counts = sizes_from("conflict_offsets", offsets, len(rows))
        if len(counts) != len(batch):
            raise InputError(
                f"conflict_offsets marks {len(counts)} markets, but the batch has {len(batch)}",
                "conflict_offsets",
            )
        return batch_rows(rows, np.append(0, counts.cumsum()), buyers, sellers)
    size = common_size(buyers)
    if size is None and len(batch):
        raise InputError(
            "markets of different sizes cannot share conflicts; give conflict_offsets",
            "conflict_offsets",
        )
    shared = conflict_rows(
        given if len(batch) else [], Parties(size or 0, sellers.min(initial=2**62))
    )
    assert shared is not None
    checks.within_capacity("conflicts", shared.size * len(batch), "conflicts")
    return np.tile(shared, (len(batch), 1)), np.arange(len(batch) + 1) * len(shared)
