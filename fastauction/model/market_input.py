"""The arguments of `Market` and of its `replace`, checked field by field."""

from typing import Any

import numpy as np

from . import checks, foreign, matrices
from .columns import one_market
from .conflicts import Parties, conflict_rows
from .errors import InputError
from .fields import (
    BIT,
    BUYER,
    COUNTED_BY,
    FIELDS,
    LINK,
    MARKET,
    MOST,
    PER_LINK,
    ROW,
    SELLER,
    TIMES,
    Field,
)
from .frequencies import warn_of_overlap
from .occupied import as_blocks, checked_blocks
from .times import completed_times

ARGUMENTS = {name: field for name, field in FIELDS.items() if name not in PER_LINK.values()}
# For a field per buyer or per seller: where `Parties` has their number.
_PER_PARTY = {n: int(f.axis == SELLER) for n, f in FIELDS.items() if f.axis in COUNTED_BY}
_REQUIRED = FIELDS.keys() - BIT
_NEVER_ONE_NUMBER = ("demand", "bid", "channels")


def checked_fields(kept: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return a market's fields: some changes, and beside them those that are checked already."""
    fields, new = kept.copy(), {}
    for name, values in changes.items():
        if values is not None or name in _REQUIRED:
            new[name] = values
        elif kept:
            fields.pop(name, None)
    new.pop("self", None)
    labelled = not foreign.UNLABELLED.issuperset(map(type, new.values()))
    if not (kept or labelled) and len(new) == len(_REQUIRED) and (plain := _plain(new)):
        return plain
    buyers = _count("demand", new, labelled) if "demand" in new else len(kept["demand"])
    sellers = _count("channels", new, labelled) if "channels" in new else len(kept["channels"])
    if kept and (buyers != len(kept["demand"]) or sellers != len(kept["channels"])):
        fields, new = {}, fields | new
    if "buyer_names" in new:
        fields["buyer_names"] = checks.names("buyer_names", new.pop("buyer_names"), buyers)
    if "seller_names" in new:
        fields["seller_names"] = checks.names("seller_names", new.pop("seller_names"), sellers)
    parties = Parties(buyers, sellers, fields.get("buyer_names"), fields.get("seller_names"))
    if labelled:
        new, parties = _aligned(new, parties)
    try:
        for name, values in new.items():
            if (place := _PER_PARTY.get(name)) is None:
                fields[name] = _checked(FIELDS[name], values, parties)
            elif (array := checks.numbers(name, values)).shape == (parties[place],):
                fields[name] = checks.checked(name, array)
            else:
                fields[name] = _of_another_shape(FIELDS[name], array, parties)
        if len(fields) > len(_REQUIRED):
            _settle(fields, changes, parties)
    except InputError as error:
        if error.field in TIMES and error.index is not None and parties.buyer_names:
            error.args = (f"{error}, named {parties.buyer_names[error.index]!r}",)
        raise
    return fields


def _plain(new: dict[str, Any]) -> dict[str, Any] | None:
    """Check the commonest input directly. The general way would outlast a small auction."""
    demand = new["demand"] = checks.numbers("demand", new["demand"])
    channels = new["channels"] = checks.numbers("channels", new["channels"])
    bid = new["bid"] = checks.numbers("bid", new["bid"])
    width = checks.numbers("width", new["width"])
    if not (
        demand.ndim == bid.ndim == channels.ndim == 1
        and len(demand) == len(bid) <= MOST[BUYER]
        and len(channels) <= MOST[SELLER]
        and (width.shape == channels.shape or not width.ndim)
    ):
        return None
    fields: dict[str, Any] = {
        "demand": checks.checked("demand", demand),
        "bid": checks.checked("bid", bid),
        "channels": checks.checked("channels", channels),
        "width": checks.checked("width", width),
        "reserve": checks.scalar("reserve", new["reserve"]),
    }
    if not width.ndim:
        fields["width"] = checks.frozen(fields["width"].repeat(len(channels)))
    return fields


def _settle(fields: dict[str, Any], changes: dict[str, Any], parties: Parties) -> None:
    """Fill in and check what depends on several fields, each of which is checked already."""
    if fields.get("eligible", True) is None:
        del fields["eligible"]
    if not fields.keys().isdisjoint(TIMES):
        fields |= completed_times(fields, parties.buyers)
    if changes.get("start") is not None:
        high = fields["start"] + fields["channels"] * fields["width"]
        warn_of_overlap(fields["start"], high, np.zeros(parties.sellers, np.int64))
    if "occupied" in fields and changes.keys() & {"occupied", "channels"}:
        rows = fields.pop("occupied")
        offsets, seller_offsets = one_market(len(rows)), one_market(parties.sellers)
        rows, _ = checked_blocks(rows, offsets, fields["channels"], seller_offsets, False)
        fields |= {"occupied": rows} if len(rows) else {}


def _count(name: str, new: dict[str, Any], labelled: bool) -> int:
    """Count the buyers or the sellers."""
    array, most = checks.numbers(name, new[name]), MOST[FIELDS[name].axis]
    if not labelled:
        new[name] = array
    if not array.ndim:
        checks.column(name, array, most)
    if len(array) > most:
        raise InputError(f"{name} has {len(array):,} values; a market holds {most:,}", name)
    return len(array)


def _aligned(new: dict[str, Any], parties: Parties) -> tuple[dict[str, Any], Parties]:
    """Order labelled values by the names, or without names by the first labels along each axis."""
    order: dict[str, Any] = {BUYER: parties.buyer_names, SELLER: parties.seller_names}
    for name, values in new.items():
        for axis, found in zip(axes_of(name), foreign.labels(values), strict=False):
            order[axis] = found if order[axis] is None else order[axis]
    new = {n: foreign.aligned(n, v, *map(order.get, axes_of(n))) for n, v in new.items()}
    # Labels that are text also stand for names in conflicts and in occupied blocks.
    names = [
        tuple(each) if each is not None and all(isinstance(n, str) for n in each) else None
        for each in order.values()
    ]
    return new, Parties(*parties[:2], *names)


def axes_of(name: str) -> tuple[str, ...]:
    """Return the parties along each axis of a field's array, as far as it has axes."""
    both = (BUYER, SELLER)
    return {BUYER: both, LINK: both, SELLER: (SELLER,)}.get(FIELDS[name].axis, ())


def _checked(field: Field, values: Any, parties: Parties) -> Any:
    """Check a field that has no value per buyer or per seller."""
    name, axis = field.name, field.axis
    if axis == MARKET:
        return checks.scalar(name, values)
    if name == "conflicts":
        return conflict_rows(values, parties)
    if axis == ROW:
        return as_blocks(values, parties.seller_names)
    mask = matrices.mask(values, parties[:2], "a row per buyer, a column per seller")
    return mask if mask.size else None  # Kernels cannot tell an empty mask from none.


def _of_another_shape(field: Field, array: Any, parties: Parties) -> Any:
    """Take one number for all the buyers or all the sellers, or one for each link."""
    name, axis = field.name, field.axis
    count = parties.buyers if axis == BUYER else parties.sellers
    if array.ndim == 0 and name not in _NEVER_ONE_NUMBER:
        return checks.frozen(checks.checked(name, array).repeat(count))
    if array.ndim > 1 and name in PER_LINK:
        return _links(name, array, parties)
    checks.same_length(name, checks.column(name, array, MOST[axis]), COUNTED_BY[axis], count)
    raise AssertionError("every other shape is refused above")


def _links(name: str, array: Any, parties: Parties) -> Any:
    if array.shape != parties[:2]:
        rows = "buyers" if name == "demand" else parties.buyers  # Its own rows were counted.
        raise InputError(
            f"{name} has shape {array.shape}, but must be one-dimensional, or have shape "
            f"({rows}, {parties.sellers}): a row per buyer, a column per seller",
            name,
        )
    sizes = np.array([parties.buyers]), np.array([parties.sellers])
    return matrices.links(name, array, *sizes, names=parties[2:]).reshape(array.shape)
