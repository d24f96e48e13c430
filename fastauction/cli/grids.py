"""A sweep's grid as it is written on the command line."""

import contextlib
import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from ..model.errors import InputError

_WORDS = {"true": True, "false": False, "none": None}


def assignments(option: str, items: Iterable[str] | None) -> dict[str, str]:
    """Split each NAME=LIST of a repeatable option."""
    lists: dict[str, str] = {}
    for item in items or ():
        name, equals, text = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"{option} is {item!r}, but takes NAME=LIST, as in spread=0.3,1")
        if name in lists:
            raise InputError(f"{option} gives {name} twice; separate its values by commas", name)
        lists[name] = text
    return lists


def parse_grid(lists: Mapping[str, str], generator: Any) -> dict[str, Any]:
    """Read each list of values, for `Scenario` or else for a user's generator."""
    from ..sweeps.generators import parameters_of

    if generator is None:
        return {
            name: [_scenario_value(name, item) for item in text.split(",")]
            for name, text in lists.items()
        }
    parameters, _ = parameters_of(generator)
    return {
        name: [_any_value(name, item.strip(), parameters.get(name)) for item in text.split(",")]
        for name, text in lists.items()
    }


def _scenario_value(name: str, item: str) -> Any:
    from ..sweeps.scenarios import COUNTS, PARAMETERS, RANGES, TOWN

    if name not in PARAMETERS + TOWN:
        return item  # The sweep itself says which names there are.
    try:
        if name in COUNTS:
            return int(item)
        if name in RANGES and ":" in item:
            low, high = map(float, item.split(":"))
            return low, high
        return None if (name, item.strip().lower()) == ("distance", "none") else float(item)
    except ValueError:
        kind = "whole numbers" if name in COUNTS else "numbers"
        ranges = " or ranges LOW:HIGH" if name in RANGES else ""
        raise InputError(
            f"--{name} has {item!r}, but takes {kind}{ranges}, separated by commas", name
        ) from None


def _any_value(name: str, item: str, parameter: inspect.Parameter | None) -> Any:
    """Read a value as the type that the generator declares, or else as what it looks like."""
    if not item:
        raise InputError(f"the list for {name} has an empty value", name)
    declared = _declared_type(parameter)
    if declared is str:
        return item
    value: Any = _WORDS.get(item.lower(), item)
    for kind in (float, int):
        with contextlib.suppress(ValueError):
            value = kind(item)
    if declared and isinstance(value, str):  # As a string, even "no" would count as true.
        wanted = "true or false" if declared is bool else "numbers"
        raise InputError(f"{name} has {item!r}, but takes {wanted}, separated by commas", name)
    return value


def _declared_type(parameter: inspect.Parameter | None) -> type | None:
    if parameter is None:
        return None
    kinds = (bool, int, float, str)
    annotated = (kind for kind in kinds if parameter.annotation in (kind, kind.__name__))
    return next(annotated, type(parameter.default) if type(parameter.default) in kinds else None)
