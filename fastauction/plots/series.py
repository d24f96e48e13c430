"""A sweep's summary, sorted into the panels and curves of a figure."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..comparison.metrics import GAIN, MARGIN
from ..model.errors import InputError
from ..model.results import RESULTS
from ..sweeps.axes import OUR_COLUMNS, SHARES, is_single, metrics_in
from ..sweeps.scenarios import RANGES

Row = dict[str, Any]

MOST_PANELS = 12


class Arrangement(NamedTuple):
    """For each setting of the other parameters that vary, and each curve's label, its rows by x."""

    x: str
    values: list[Any]
    panels: dict[str, dict[str, dict[Any, Row]]]
    held: str  # What `where` fixed.


def arrange(rows: list[Row], x: str | None, where: Mapping[str, Any]) -> Arrangement:
    """Sort rows so that each is drawn as it is. Rows of different points are never averaged."""
    rows = [_with_ranges_joined(row, {x, *where}) for row in rows]
    columns = list(rows[0])
    parameters = [name for name in columns[: columns.index("mechanism")] if name not in OUR_COLUMNS]
    for name, wanted in where.items():
        _require_parameter("where", name, [*parameters, "mechanism"])
        rows = _select(rows, name, wanted)
    varying = [name for name in parameters if len(_values(rows, name)) > 1]
    if x is None:
        x = max(varying, key=lambda name: len(_values(rows, name)), default="mechanism")
    _require_parameter("x", x, [*parameters, "mechanism"])

    others = [name for name in varying if name != x]
    panels: dict[str, dict[str, dict[Any, Row]]] = {}
    labels = _labels(rows)
    for row in rows:
        label = labels[row["mechanism"], row.get("payment_rule")]
        curve = panels.setdefault(_setting(row, others), {}).setdefault(label, {})
        if curve.setdefault(row[x], row) is not row:
            raise InputError(
                f"the summary has two rows for {label} at {_setting(row, [x, *others])}; "
                "draw one sweep at a time"
            )
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"beside {x}, the sweep varies {' and '.join(others)}, in {len(panels)} combinations. "
            f"A figure holds {MOST_PANELS}; choose among them with where",
            "where",
        )
    held = [name for name in where if name in parameters and name not in varying]
    return Arrangement(x, _values(rows, x), panels, _setting(rows[0], held))


def chosen_metrics(rows: list[Row], metrics: str | Iterable[str] | None) -> list[str]:
    """By default: each metric, followed by its share of a bound, but no gains over a baseline."""
    means = [each for name in metrics_in(rows[0]) for each in (name, SHARES.get(name, name))]
    known = [name for name in dict.fromkeys(means) if _has_figures(rows, name)]
    if metrics is None:
        return [name for name in known if not _is_gain(name, rows[0])]
    chosen = list(dict.fromkeys([metrics] if isinstance(metrics, str) else metrics))
    for name in chosen or ["no metric"]:
        if name not in known:
            hint = ", or sweep with the bound" * (name in SHARES.values())
            hint += ", or pass the summary of a sweep with a baseline" * _is_gain(name, rows[0])
            raise InputError(
                f"the summary has no figures for {name}; choose from {', '.join(known)}{hint}",
                "metrics",
            )
    return chosen


def _has_figures(rows: list[Row], name: str) -> bool:
    return any(math.isfinite(row.get(name, math.nan)) for row in rows)


def _is_gain(name: str, row: Row) -> bool:
    return name.endswith(GAIN) and name.removesuffix(GAIN) + MARGIN in row


def shown_as(name: str, row: Row) -> tuple[str, int]:
    """Return the label of a metric's axis, and the factor by which its values are shown."""
    for metric, share in SHARES.items():
        if name == share:
            label = RESULTS[metric].label
            return label + (" " if len(label) < 10 else "\n") + "(% of upper bound)", 100
    is_gain = _is_gain(name, row)
    metric = name.removesuffix(GAIN) if is_gain else name
    label, factor = metric, 1
    if result := RESULTS.get(metric):
        label, factor = (f"{result.label} (%)", 100) if result.is_ratio else (result.label, 1)
    return (label or metric) + "\nless the baseline's" * is_gain, factor


def text(value: Any) -> str:
    """Write a parameter's value."""
    if isinstance(value, tuple):
        return "\N{EN DASH}".join(map(text, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _with_ranges_joined(row: Row, named: set[str | None]) -> Row:
    """Make one parameter of each of a scenario's ranges, unless one of its ends was asked for."""
    row = {name: None if _is_gap(name, value) else value for name, value in row.items()}
    if not all(f"{name}_{end}" in row for name in RANGES for end in ("low", "high")):
        return row
    joined = {}
    for name in RANGES:
        if not named & {f"{name}_low", f"{name}_high"}:
            joined[name] = _range(row.pop(f"{name}_low"), row.pop(f"{name}_high"))
    ahead = {name: row[name] for name in ("buyers", "sellers") if name in row}
    return ahead | joined | row


def _is_gap(name: str, value: Any) -> bool:
    return name not in OUR_COLUMNS and isinstance(value, float) and math.isnan(value)


def _range(low: Any, high: Any) -> Any:
    return low if low == high else (low, high)


def _require_parameter(argument: str, name: str, parameters: Sequence[str]) -> None:
    if name not in parameters:
        raise InputError(
            f"{argument} names {name!r}, which is no parameter of this sweep; "
            f"choose from {', '.join(parameters)}",
            argument,
        )


def _select(rows: list[Row], name: str, wanted: Any) -> list[Row]:
    one_range = name in RANGES and isinstance(wanted, tuple) and len(wanted) == 2
    choices = [wanted] if one_range or is_single(wanted) else list(wanted)
    choices = [_range(*each) if isinstance(each, tuple) else each for each in choices]
    present = _values(rows, name)
    for choice in choices or [[]]:
        if choice not in present:
            raise InputError(
                f"{name} is never {text(choice)} in this sweep; "
                f"it is {', '.join(map(text, present)):.200}",
                "where",
            )
    return [row for row in rows if row[name] in choices]


def _values(rows: list[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def _labels(rows: list[Row]) -> dict[tuple[str, Any], str]:
    """Label each curve with its mechanism, and with its payment rule where those differ."""
    entrants = dict.fromkeys((row["mechanism"], row.get("payment_rule")) for row in rows)
    alike = len({rule for _, rule in entrants}) == 1
    return {(name, rule): name if alike else f"{name} ({rule})" for name, rule in entrants}


def _setting(row: Row, names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {text(row[name])}" for name in names)
