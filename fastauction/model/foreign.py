"""Arrays of other libraries, as plain ones that have lost no unit, no mask and no label.

None of these libraries is imported: each is known by its attributes.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import InputError
from .warning import warn

UNLABELLED = frozenset([np.ndarray, list, tuple, float, int])

_UNITS = {"demand": "MHz", "width": "MHz", "start": "MHz", "distance": "m", "positions": "m"}
# For a unit that is only a label, as xarray and netCDF keep it.
_LABELS = {
    "MHz": {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3, "thz": 1e6},
    "m": {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3},
}
_NO_UNIT = ("", "1", "dimensionless")
_MISLEADING_LABEL = re.compile(r"db|(?<!m)hz", re.IGNORECASE)


def computed(values: Any) -> Any:
    """Return the contents of one of Dask's collections, or of a lazy frame of Polars."""
    if hasattr(type(values), "__dask_graph__") and values.__dask_graph__() is not None:
        return values.compute()
    return values.collect() if hasattr(type(values), "sink_csv") else values


def plain(field: str, values: Any) -> Any:
    """Return `values` in the field's own unit, with NaN wherever they are masked."""
    bare, unit = _without_unit(computed(values))
    if hasattr(type(bare), "filled") and bare.dtype.kind in "fiub":
        bare = bare.astype(np.float64).filled(np.nan)
    return _converted(field, bare, unit)


def unit_of(field: str, values: Any) -> tuple[str, float | None] | None:
    """Return the unit that `values` carry, and what turns it into the field's own."""
    if isinstance(values, list | tuple):
        return unit_of(field, values[0]) if values else None
    unit = _without_unit(values)[1]
    return None if unit is None else (str(unit), _factor(unit, _UNITS.get(field)))


def labels(values: Any) -> list[Any]:
    """Return the labels along each axis of a frame, a series or xarray's array.

    An axis has None if it has no labels, or only the count from 0 that pandas gives by default.
    """
    if (kind := type(values)) in UNLABELLED:
        return []
    if hasattr(kind, "dims") and hasattr(kind, "indexes"):
        axes = [values.indexes.get(dimension) for dimension in values.dims]
    elif hasattr(kind, "iloc") and hasattr(kind, "axes"):
        axes = values.axes
    elif hasattr(kind, "get_columns") or hasattr(kind, "column_names"):  # Polars, Arrow
        headers = list(getattr(values, "column_names", values.columns))
        return [None, None if headers == [f"column_{k}" for k in range(len(headers))] else headers]
    else:
        return []
    return [None if axis is None or _only_counts(axis) else axis for axis in axes]


def headers(values: Any) -> list[str]:
    """Return the labels of a frame's columns as lower-case words, if they are text."""
    axes = labels(values)
    columns = axes[1] if len(axes) == 2 and axes[1] is not None else ()
    if not any(isinstance(label, str) for label in columns):
        return []
    return [re.sub("(?<=[a-z])(?=[A-Z])|_", " ", str(label)).strip().lower() for label in columns]


def label_text(label: Any) -> str:
    """Spell a label or a name so that 7, 7.0 and "7" are one."""
    return re.sub(r"^(\d+)\.0$", r"\1", str(label))


def aligned(field: str, values: Any, *names: Sequence[Any] | None) -> Any:
    """Put labelled `values` in the order of `names`, which has an entry for each axis.

    An axis is taken by position if it has no labels or no names, or if the two have nothing in
    common. A transposed matrix is turned.
    """
    values = computed(values)
    axes = labels(values)
    if len(axes) == len(names) == 2:
        straight, crossed = (sum(map(are_names, axes, order)) for order in (names, names[::-1]))
        if crossed > straight:
            if not hasattr(type(values), "T"):  # Polars and Arrow label only their columns.
                return np.asarray(values).T[order_of(field, "column", axes[1], names[0])]
            values, axes = values.T, axes[::-1]
    for axis, (found, wanted) in enumerate(zip(axes, names, strict=False)):
        if found is None or wanted is None:
            continue
        order = order_of(field, "column" if axis else "row", found, wanted)
        if order == slice(None):
            continue
        if not axis and may_be_row_numbers(found) and max(found) < 2 * len(found):
            warn(
                f"the rows of {field} are labelled with the names in another order, or else with "
                "the row numbers of a sorted or filtered frame. They are read by position. To go "
                "by label, name the index with rename_axis, and otherwise pass a plain array"
            )
            continue
        if hasattr(type(values), "iloc"):
            values = values.take(order, axis=axis)
        elif hasattr(type(values), "dims"):
            values = values.isel({values.dims[axis]: order})
        else:
            values = values.select([found[position] for position in order])
    return values


def may_be_row_numbers(index: Any) -> bool:
    """Sorting or filtering a frame leaves its old row numbers, which may match names by chance."""
    return getattr(index, "name", "") is None and index.dtype.kind in "iu"


def _only_counts(index: Any) -> bool:
    return may_be_row_numbers(index) and (index == np.arange(len(index))).all()


def _keys(*groups: Sequence[Any]) -> list[list[str]]:
    """Spell labels for comparing. Case and padding count only where they tell labels apart."""
    exact = [list(map(label_text, group)) for group in groups]
    loose = [[text.strip().casefold() for text in group] for group in exact]
    return loose if [*map(len, map(set, loose))] == [*map(len, map(set, exact))] else exact


def share_labels(found: Any, wanted: Any) -> bool:
    keys, names = _keys(found, wanted)
    return not set(keys).isdisjoint(names)


def are_names(found: Any, wanted: Any) -> bool:
    """Say whether two groups of labels are the same, in any order."""
    if found is None or wanted is None:
        return False
    keys, names = _keys(found, wanted)
    return sorted(keys) == sorted(names)


def order_of(field: str, line: str, found: Any, wanted: Any) -> Any:
    """Return the position of each name among the labels, or a whole slice to leave them be.

    Labels that are only partly the names are left be, unless that would misplace a name.
    """
    keys, names = _keys(found, wanted)
    if keys == names or not share_labels(found, wanted):
        return slice(None)
    position = {key: index for index, key in enumerate(keys)}
    if len(position) == len(keys) and sorted(keys) == sorted(names):
        return [position[name] for name in names]
    if may_be_row_numbers(found):
        return slice(None)
    spelled = dict(zip([*keys, *names], map(label_text, [*found, *wanted]), strict=True))
    odd = [f"no {line} labelled {spelled[n]!r:.40}" for n in sorted({*names} - {*keys})]
    odd += [f"a stray {line}, {spelled[k]!r:.40}" for k in sorted({*keys} - {*names})]
    problem = f"{field} has {odd[0] if odd else f'two {line}s of one label'}"
    remedy = f"Label its {line}s with the names, in any order, or pass a plain array"
    moved = (name for key, name in zip(keys, names, strict=False) if key != name)
    if any(name in position and not name.isdigit() for name in moved):
        raise InputError(f"{problem}. {remedy} to go by position", field)
    warn(f"{problem}, so it is read by position. {remedy}")
    return slice(None)


def _without_unit(values: Any) -> tuple[Any, Any]:
    if hasattr(values, "dims") and hasattr(values, "attrs"):  # xarray
        bare, unit = _without_unit(values.data)
        return bare, values.attrs.get("units") if unit is None else unit
    if hasattr(values, "iloc"):  # pandas answers to the names of its rows and columns.
        has_unit = hasattr(getattr(values, "dtype", None), "units")  # pint-pandas
        return _without_unit(values.array.quantity) if has_unit else (values, None)
    unit = getattr(values, "unit", getattr(values, "units", None))
    bare = getattr(values, "magnitude", values)
    if unit is not None and isinstance(bare, np.ndarray):
        bare = getattr(bare, "value", bare)
    return bare, None if str(unit) in _NO_UNIT else unit


def _converted(field: str, values: Any, unit: Any) -> Any:
    if unit is None or str(unit) in _NO_UNIT:
        return values
    factor = _factor(unit, _UNITS.get(field))
    if factor is None:
        wanted = f"in {_UNITS[field]} or a multiple of it" if field in _UNITS else "plain numbers"
        raise InputError(f"{field} has the unit '{unit}', but must be {wanted}", field)
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        return array
    # 700 / 1000 is 0.7, but 700 * 0.001 is not.
    array, inverse = array.astype(np.float64), float(f"{1 / factor:.14g}")
    return array / inverse if inverse.is_integer() else array * float(f"{factor:.14g}")


def _factor(unit: Any, target: str | None) -> float | None:
    """Return what turns `unit` into `target`, or None if nothing does."""
    if isinstance(unit, str):
        if target is None:  # A label such as "EUR" changes nothing.
            return None if _MISLEADING_LABEL.search(unit) else 1.0
        return _LABELS[target].get(unit.strip().lower())
    if target is None:
        return None
    try:
        one = (1.0 * unit).to(target)
    except (TypeError, ValueError, AttributeError):
        return None
    return float(one.magnitude if hasattr(one, "magnitude") else one.value)
