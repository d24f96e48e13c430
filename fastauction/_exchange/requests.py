"""The checks on what is submitted to an exchange."""

from typing import Any

import numpy as np

from ..model import checks
from ..model.checks import Ints
from ..model.errors import InputError

_NAMES = ("demand", "bid", "duration", "patience")


def checked_reports(now: int, *arguments: Any) -> tuple[dict[str, Any], bool]:
    """Return the fields of the new requests, and whether all the arguments were single numbers."""
    given = {name: checks.numbers(name, v) for name, v in zip(_NAMES, arguments, strict=True)}
    longest = max(given, key=lambda name: (given[name].ndim, given[name].size))
    count = given[longest].size
    for name, values in given.items():
        if values.ndim > 1:
            raise InputError(
                f"{name} has shape {values.shape}, but must be a number, or have one per request. "
                "An Exchange takes no demand or bid per link",
                name,
            )
        if values.ndim:
            checks.same_length(name, values, longest, count)
    reports = {
        name: _checked(name, values if values.ndim else values.repeat(count))
        for name, values in given.items()
    }
    reports |= {"arrival": now, "deadline": _checked("deadline", now + reports.pop("patience"))}
    return reports, not given[longest].ndim


def _checked(name: str, values: Any) -> Any:
    field = "deadline" if name == "patience" else name  # The same limits hold.
    try:
        return checks.checked(field, values)
    except InputError as error:
        problem = str(error).replace(field, name).replace("for buyer", "for the new buyer")
        raise InputError(problem, name, error.index) from None


def checked_conflicts(lists: Any, numbers: Ints) -> Ints:
    """Return pairs of buyers, given a list of buyers for each of the new ones, or None."""
    pairs = [np.empty((0, 2), np.int64)]
    if lists is None:
        return pairs[0]
    if not hasattr(lists, "__len__") or len(lists) != len(numbers):
        raise InputError(
            f"conflicts must have a list for each of {len(numbers)} requests", "conflicts"
        )
    for buyer, given in zip(numbers.tolist(), lists, strict=True):
        others = np.asarray(list(given) if isinstance(given, set | frozenset) else given)
        numbered = others.ndim == 1 and (others.dtype.kind in "iu" or not len(others))
        if not numbered or ((others < 0) | (others > numbers[-1]) | (others == buyer)).any():
            raise InputError(
                f"the conflicts of buyer {buyer} are {given!r:.60}, but must be a list of the "
                f"numbers of other buyers, from 0 to {numbers[-1]}",
                "conflicts",
            )
        pairs.append(np.empty((len(others), 2), np.int64))
        pairs[-1][:, 0], pairs[-1][:, 1] = others, buyer
    return np.concatenate(pairs)
