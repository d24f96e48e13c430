"""Arrays of other libraries, as plain ones that have lost no unit and no mask.

None of these libraries is imported: each is known by its attributes.
"""

import re
from typing import Any

import numpy as np

from .errors import InputError

_UNITS = {"demand": "MHz", "width": "MHz", "start": "MHz", "distance": "m", "positions": "m"}
# For a unit that is only a label, as xarray and netCDF keep it.
_LABELS = {
    "MHz": {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3, "thz": 1e6},
    "m": {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3},
}
_NO_UNIT = ("", "1", "dimensionless")
_MISLEADING_LABEL = re.compile(r"db|(?<!m)hz", re.IGNORECASE)


def plain(field: str, values: Any) -> Any:
    """Return `values` in the field's own unit, with NaN wherever they are masked."""
    if hasattr(values, "dims") and hasattr(values, "attrs"):  # xarray
        label = values.attrs.get("units")
        return _converted(field, plain(field, values.data), label)
    if hasattr(values, "iloc"):  # pandas answers to the names of its rows and columns.
        has_unit = hasattr(getattr(values, "dtype", None), "units")  # pint-pandas
        return plain(field, values.array.quantity) if has_unit else values
    unit = getattr(values, "unit", getattr(values, "units", None))
    bare = getattr(values, "magnitude", values)
    if unit is not None and isinstance(bare, np.ndarray):
        bare = getattr(bare, "value", bare)
    if hasattr(type(bare), "filled") and bare.dtype.kind in "fiub":
        bare = bare.astype(np.float64).filled(np.nan)
    return _converted(field, bare, unit)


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
