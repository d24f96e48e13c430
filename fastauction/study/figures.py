"""Draw one of the study's charts."""

from typing import TYPE_CHECKING

import numpy as np

from ..plots.drawing import new_figure, plain_axes, styles
from .charts import Chart, Panel, Series
from .experiments import TRUTHFUL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw(chart: Chart) -> "Figure":
    # Where both kinds meet, the line and the legend say which mechanisms are truthful.
    mixed = any(series.entrant in TRUTHFUL for series in chart.panels[0].series)
    figure = new_figure(10, 5 if mixed else 4.6)
    figure.suptitle(chart.title)
    for place, panel in enumerate(chart.panels, start=1):
        axes = figure.add_subplot(1, len(chart.panels), place)
        for series in panel.series:
            _draw_series(axes, chart, series, mixed)
        _label(axes, chart, panel)
    lines, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=3, frameon=False, handlelength=3)
    return figure


def _draw_series(axes: "Axes", chart: Chart, series: Series, mixed: bool) -> None:
    mechanism, payment = series.entrant
    colour, marker = styles([mechanism])[mechanism]
    truthful = series.entrant in TRUTHFUL
    hollow = mixed and not truthful
    promise = "truthful" if truthful else "not truthful"
    axes.plot(
        chart.x,
        series.values,
        color=colour,
        marker=marker,
        markersize=5.5 if len(chart.x) < 20 else 3.5,
        markerfacecolor="white" if hollow else colour,
        linestyle="--" if hollow else "-",
        linewidth=1.6 if len(chart.x) < 20 else 0.9,
        label=f"{mechanism}\n{payment}, {promise}" if mixed else mechanism,
    )
    if series.margins is not None:
        values, margins = np.array(series.values), np.array(series.margins)
        axes.fill_between(
            chart.x, values - margins, values + margins, color=colour, alpha=0.25, linewidth=0
        )


def _label(axes: "Axes", chart: Chart, panel: Panel) -> None:
    axes.set(xlabel=chart.x_label, ylabel=f"{panel.quantity} ({panel.unit})")
    plain_axes(axes)
    if chart.x_name == "sellers":
        axes.set_xticks(chart.x[:: max(1, round(len(chart.x) / 10))])
    if panel.logarithmic:
        from matplotlib.ticker import LogLocator, NullFormatter

        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter("{x:,g}")
    if panel.reference is not None:
        level, name = panel.reference
        axes.axhline(level, color="black", linewidth=1)
        axes.annotate(
            name, (chart.x[-1], level), (0, 3), textcoords="offset points", ha="right", va="bottom"
        )
