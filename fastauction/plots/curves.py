"""A sweep's metrics against one of its parameters, with confidence intervals."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files.text import visible
from ..model.errors import InputError
from ..sweeps.axes import BOUNDS
from ..sweeps.summary import open_summary
from .drawing import (
    add_legend,
    figure_of,
    finish,
    given_axes,
    new_figure,
    picture_format,
    plain_axes,
    styles,
)
from .series import Arrangement, Row, arrange, chosen_metrics, shown_as, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAGE_INCHES = 7.2  # The width of a journal's page. One panel alone fits a column.
_COLUMN_INCHES = 3.6
_ROW_INCHES = 2.1
_MOST_ACROSS = 4
_POINTS = 8
_PRINT_DPI = 300


def plot_sweep(
    summary: Any,
    x: str | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    metrics: str | Iterable[str] | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> "Figure":
    """Draw a sweep's metrics against a parameter: a curve per mechanism, with 95% intervals.

    Returns the Matplotlib figure. If other parameters vary too, each combination of them gets
    panels of its own, on the same scale. Nothing is averaged over them.

    Parameters
    ----------
    summary
        The data frame that `sweep` returned, or the sweep's folder.
    x
        The parameter on the horizontal axis; by default, the one with the most values.
    path
        Also write the figure there, in the format that the suffix names, such as PNG, SVG or PDF.
    metrics
        Columns of the summary, such as `welfare`, `share_of_bound`, `revenue_gain` or your own.
        The default is all but the gains over a baseline, or with more than four combinations of
        other parameters, welfare alone.
    where
        Draw only these values of other parameters, as in `{"spread": 0.3, "buyers": [50, 100]}`.
    ax
        A Matplotlib Axes to draw on, or one for each panel, metric by metric. The default metrics
        are then as many as there is room for.
    """
    if path is not None:
        picture_format(path)
    rows = _rows_of(summary)
    plan, names = arrange(rows, x, where or {}), chosen_metrics(rows, metrics)
    given, settings = given_axes(ax), len(plan.panels)
    if metrics is None and (given or settings > _MOST_ACROSS):
        names = names[: max(1, len(given) // settings)]
    if given and len(given) != len(names) * settings:
        raise InputError(
            f"ax holds {len(given)} axes, but {', '.join(names)} at {settings} settings of the "
            f"other parameters need {len(names) * settings}. Choose with metrics and where",
            "ax",
        )
    panels = given or _new_panels(len(names), settings)
    curves = {label: curve for panel in plan.panels.values() for label, curve in panel.items()}
    looks = _looks(curves)
    for axes, (metric, setting) in zip(panels, itertools.product(names, plan.panels), strict=True):
        label, factor = shown_as(metric, rows[0])
        _draw_panel(axes, plan, plan.panels[setting], metric, factor, looks)
        axes.set_title(_literal(setting.replace(", ", "\n")), size=_POINTS)
        place = axes.get_subplotspec()
        if given or settings == 1 or (place and place.is_first_col()):
            axes.set_ylabel(_literal(label), size=_POINTS)
        else:
            axes.tick_params(labelleft=False)
    if not given:
        panels[0].figure.align_ylabels()
    _add_legend(panels, plan, ax)
    return finish(panels[0], path, _PRINT_DPI)


def _rows_of(summary: Any) -> list[Row]:
    if isinstance(summary, str | os.PathLike):
        return open_summary(Path(summary))
    if not hasattr(summary, "columns"):
        raise TypeError(f"expected a sweep's summary or folder, not {type(summary).__name__}")
    if not {"mechanism", "runs"} <= set(summary.columns):
        raise InputError(
            "this data frame is not the summary that sweep returns. "
            "To draw a sweep's stored rows, pass its folder"
        )
    if not len(summary):
        raise InputError("the summary has no rows")
    return summary.to_dict("records")


def _new_panels(metrics: int, settings: int) -> list["Axes"]:
    """Return for each metric in turn an axes per setting. A metric's axes share a scale."""
    count = metrics if settings == 1 else settings
    lines = math.ceil(count / (3 if settings == 1 else _MOST_ACROSS))
    across = math.ceil(count / lines)
    down = lines if settings == 1 else lines * metrics
    figure = new_figure(_PAGE_INCHES if across > 1 else _COLUMN_INCHES, _ROW_INCHES * down + 0.7)
    grid = figure.add_gridspec(down, across)
    cells = []
    for metric in range(metrics):
        start = metric if settings == 1 else metric * lines * across
        first = figure.add_subplot(grid[start])
        rest = [figure.add_subplot(grid[start + k], sharey=first) for k in range(1, settings)]
        cells += [first, *rest]
    return cells


def _looks(curves: dict[str, dict[Any, Row]]) -> dict[str, dict[str, Any]]:
    """Style each curve. A mechanism that appears again under another payment rule is dashed."""
    mechanisms = [next(iter(curve.values()))["mechanism"] for curve in curves.values()]
    known, looks = styles(mechanisms), {}
    for index, (label, name) in enumerate(zip(curves, mechanisms, strict=True)):
        colour, marker = known[name]
        line = ("-", "--", "-.", ":")[mechanisms[:index].count(name) % 4]
        looks[label] = {"color": colour, "marker": marker, "linestyle": line}
    return looks


def _draw_panel(
    axes: "Axes",
    plan: Arrangement,
    panel: dict[str, dict[Any, Row]],
    metric: str,
    factor: int,
    looks: dict[str, dict[str, Any]],
) -> None:
    numeric = all(type(value) in (int, float) for value in plan.values)
    values = sorted(plan.values) if numeric else plan.values
    places = np.array(values if numeric else range(len(values)), float)

    def column(curve: dict[Any, Row], name: str) -> Any:
        return np.array([curve.get(value, {}).get(name) for value in values], float)

    for label, curve in panel.items():
        mean, margin = (factor * column(curve, name) for name in (metric, f"{metric}_margin"))
        look: dict[str, Any] = looks[label] | {"label": _literal(label)}
        look["markersize"] = 4 if len(values) < 20 else 2
        if numeric and len(values) > 1:
            axes.plot(places, mean, linewidth=1.1, **look)
            low, high = mean - margin, mean + margin
            axes.fill_between(places, low, high, color=look["color"], alpha=0.2, linewidth=0)
        else:  # Nothing lies between categories, so no line joins them.
            apart = 0.5 / len(looks) * (not numeric and plan.x != "mechanism")
            at = places + apart * (list(looks).index(label) - (len(looks) - 1) / 2)
            look["linestyle"] = "none"
            axes.plot(at, mean, **look)
            axes.vlines(at, mean - margin, mean + margin, color=look["color"], linewidth=1)

    bounds = [column(curve, BOUNDS.get(metric, "")) for curve in panel.values()]
    bound = np.fmax.reduce(bounds)
    if np.isfinite(bound).any():
        joined = numeric and len(values) > 1
        line: dict[str, Any] = {"linestyle": ":"} if joined else {"ls": "none", "marker": "_"}
        axes.plot(places, bound, color="black", linewidth=1, label="upper bound", **line)
    _label_x(axes, plan.x, values, numeric)


def _label_x(axes: "Axes", x: str, values: list[Any], numeric: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    plain_axes(axes)
    axes.tick_params(labelsize=_POINTS - 1)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 7))
    axes.yaxis.get_offset_text().set_fontsize(_POINTS - 1)
    axes.set_xlabel(_literal(x), size=_POINTS)
    if not numeric:
        labels = [_literal(text(value)) for value in values]
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(len(values)), labels, **slanted if len("".join(labels)) > 20 else {})
        axes.set_xlim(-0.5, len(values) - 0.5)
        axes.grid(False, axis="x")
    elif _spans_decades(values):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,g}")
    elif len(values) == 1:
        axes.set_xticks(values)
    else:
        whole = all(value % 1 == 0 for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))


def _spans_decades(values: list[float]) -> bool:
    """Tell a grid such as 10, 100, 1000, whose lower half a linear axis would crowd together."""
    low, middle, high = values[0], values[(len(values) - 1) // 2], values[-1]
    return len(values) > 2 and low > 0 and high >= 50 * low and middle < high / 5


def _add_legend(panels: list["Axes"], plan: Arrangement, ax: Any) -> None:
    lines = {str(line.get_label()): line for axes in panels for line in axes.lines}
    lines = {label: line for label, line in lines.items() if not label.startswith("_child")}
    curves = [curve for panel in plan.panels.values() for curve in panel.values()]
    counts = sorted({row["runs"] for curve in curves for row in curve.values()})
    runs = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    note = f"Means of {runs} runs, with 95% confidence intervals" if counts[-1] > 1 else "One run"
    letters = max(map(len, lines)) + 8
    fitting = max(1, int(figure_of(panels[0]).get_figwidth() * 17 / letters))
    across = math.ceil(len(lines) / math.ceil(len(lines) / fitting))
    legend = add_legend(
        panels[0],
        ax,
        list(lines.values()),
        [label.replace("_", "\N{ZERO WIDTH SPACE}_", label.startswith("_")) for label in lines],
        ncols=across,
        fontsize=_POINTS,
        title=_literal(f"{plan.held}\n" if plan.held else "") + note,
        title_fontsize=_POINTS - 1,
    )
    legend.get_title().set_multialignment("center")


def _literal(name: str) -> str:
    """Keep Matplotlib from reading a user's name as a formula."""
    return "\n".join(map(visible, name.split("\n"))).replace("$", r"\$")
