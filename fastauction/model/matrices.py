"""The checks of what has a value per link: masks, and demands or bids that differ by seller."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.base.limits import MAX_LINKS
from .checks import RULES, Bools, Floats, Ints, fault, frozen, in_market, numbers, within_capacity
from .errors import InputError


def mask(values: Any, shape: tuple[int, ...], axes: str) -> Bools:
    """Check an eligibility mask of the given shape, whose axes are described by `axes`."""
    plain = type(values) is np.ndarray and values.dtype == np.bool_
    array = values if plain else numbers("eligible", values)
    if array.shape != shape and (array.size or 0 not in shape):
        raise InputError(
            f"eligible has shape {array.shape}, but must have shape {shape}: {axes}", "eligible"
        )
    within_capacity("eligible", array.size, "eligible")
    if not plain:
        bad = (array != 0) & (array != 1)
        if bad.any():
            place = [int(axis) for axis in np.unravel_index(bad.argmax(), shape)]
            raise InputError(
                f"eligible{place} is {array[tuple(place)]}, but must be true or false",
                "eligible",
                index=place[-2:][0],
                market=place[0] if len(place) == 3 else None,
            )
    return frozen(array.astype(np.bool_, order="C")).reshape(shape)


def links(
    field: str,
    array: NDArray[Any],
    buyers: Ints,
    sellers: Ints,
    in_batch: bool = False,
    names: tuple[Any, ...] = (None, None),
) -> Floats:
    """Like `checked`, for demands or bids per link in markets of these sizes."""
    cells, (low, high, _) = buyers * sellers, RULES[field]
    if cells.max(initial=0) > MAX_LINKS:
        with in_market(int(cells.argmax())) if in_batch else contextlib.nullcontext():
            message = f"{field} has {cells.max():,} links; a market holds {MAX_LINKS:,}"
            raise InputError(message, field)
    flat = array.astype(np.float64, order="C").reshape(-1)
    good = (flat >= low) & ((flat <= high) | ((flat == np.inf) & (field == "demand")))
    if good.all():
        return frozen(flat)
    cell = int(good.argmin())
    market = int(np.searchsorted(cells.cumsum(), cell, side="right"))
    link = divmod(cell - int(cells[:market].sum()), int(sellers[market]))
    buyer, seller = (repr(each[k]) if each else k for each, k in zip(names, link, strict=True))
    closes = "infinity" if field == "demand" else "0"
    problem = "must be a number" if np.isnan(flat[cell]) else fault(field, flat[cell])
    with in_market(market) if in_batch else contextlib.nullcontext():
        raise InputError(
            f"{field}{list(link)} is {flat[cell]}, but {problem}, for buyer {buyer} on seller "
            f"{seller}. A {field} of {closes} closes a link",
            field,
            link[0],
        )
