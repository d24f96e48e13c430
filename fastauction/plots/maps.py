"""A map of the buyers: who won, on which seller and which channels."""

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.checks import Floats, Ints
from ..model.errors import InputError
from ..model.geometry import checked_positions
from ..model.outcome import Outcome
from .drawing import GREY, add_legend, finish, given_axes, new_figure, require_outcome
from .labels import LITERAL, block_of, headline, name_of, offer_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_LABELS = 25  # Per panel.
_MOST_LINES = 1500  # More conflicts than this would hide the buyers.
_MOST_VECTOR_POINTS = 5000


def plot_map(
    outcome: Outcome,
    positions: ArrayLike,
    path: str | os.PathLike[str] | None = None,
    *,
    geographic: bool = False,
    ax: Any = None,
) -> "Figure":
    """Draw a map per seller, on which its winners are coloured by the middle of their block.

    `positions` and `geographic` are those of `conflicts_within`. Losers are crosses, and conflicts
    are lines if there are few. A market of over 12 sellers gets one map, coloured by seller.
    Returns the Matplotlib figure. With `path`, also writes it there, in the format of the suffix.
    `ax` is a Matplotlib Axes to draw one map on, or one for each seller.
    """
    market, points = require_outcome(outcome).market, checked_positions(positions, geographic)
    if len(points) != market.buyers:
        raise InputError(
            f"positions has {len(points):,} rows, but the market has {market.buyers:,} buyers",
            "positions",
        )
    if geographic:
        points = np.column_stack([_unbroken(points[:, 1]), points[:, 0]])
    panels = given_axes(ax) or _new_panels(market.sellers if market.sellers <= _MOST_PANELS else 1)
    if len(panels) not in (1, market.sellers):
        raise InputError(
            f"ax holds {len(panels)} axes; give one, or one for each of {market.sellers} sellers",
            "ax",
        )
    for place, axes in enumerate(panels):
        seller = place if len(panels) == market.sellers else None
        _draw_conflicts(axes, outcome, points, seller)
        _draw_buyers(axes, outcome, points, seller)
        _label_axes(axes, points, geographic)
    if ax is None:
        panels[0].figure.suptitle(headline(outcome), **LITERAL)
    add_legend(panels[0], ax, *panels[0].get_legend_handles_labels(), ncols=4)
    return finish(panels[0], path)


def _unbroken(longitude: Floats) -> Floats:
    """Cut the globe at the widest gap between buyers, so that neighbours stay together."""
    if not len(longitude):
        return longitude
    ordered = np.sort(longitude % 360)
    after_gap = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
    west = longitude[longitude % 360 == after_gap][0]
    return longitude - 360 * np.floor((longitude - west) / 360)


def _new_panels(count: int) -> list["Axes"]:
    count = max(count, 1)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows, side = math.ceil(count / columns), 7.5 if columns == 1 else 4.6
    figure = new_figure(side * columns, 0.85 * side * rows + 0.8)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _draw_conflicts(axes: "Axes", outcome: Outcome, points: Floats, seller: int | None) -> None:
    from matplotlib.collections import LineCollection

    rows = outcome.market.conflicts
    if rows is not None and rows.shape[1] == 3 and seller is not None:
        rows = rows[rows[:, 2] == seller]
    if rows is not None and len(rows) <= _MOST_LINES:
        segments: Any = points[rows[:, :2]]
        axes.add_collection(LineCollection(segments, colors=GREY, zorder=0, label="conflict"))


def _draw_buyers(axes: "Axes", outcome: Outcome, points: Floats, seller: int | None) -> None:
    from matplotlib.ticker import MaxNLocator

    market, won = outcome.market, outcome.won
    here = won if seller is None else outcome.seller == seller
    size = float(np.clip(12_000 / max(len(points), 1), 1.5, 70))
    style: dict[str, Any] = {"rasterized": len(points) > _MOST_VECTOR_POINTS}
    x, y = points.T
    axes.scatter(x[~won], y[~won], size / 3, "#999999", marker="x", lw=0.6, label="lost", **style)
    if seller is not None and market.sellers > 1:
        away = won & ~here
        axes.scatter(x[away], y[away], size / 4, "#BBBBBB", lw=0, label="won elsewhere", **style)
    if seller is None:
        key, value, count = "Seller", outcome.seller * 1.0, market.sellers
    else:
        key, count = "Middle channel of the block", market.channels[seller]
        value = outcome.first_channel + (outcome.channels - 1) / 2
        axes.set_title(offer_of(outcome, seller), size=10, **LITERAL)
    scale: dict[str, Any] = {"vmin": -0.5, "vmax": max(count, 1) - 0.5}
    dots = axes.scatter(x[here], y[here], size, value[here], lw=0, label="won", **scale, **style)
    axes.figure.colorbar(dots, ax=axes, label=key, shrink=0.7, ticks=MaxNLocator(6, integer=True))
    if here.sum() <= _MOST_LABELS:
        _name_winners(axes, outcome, points, np.flatnonzero(here))


def _name_winners(axes: "Axes", outcome: Outcome, points: Floats, winners: Ints) -> None:
    for buyer in winners.tolist():
        label = f"{name_of(outcome.market.buyer_names, buyer)} ({block_of(outcome, buyer)})"
        place: dict[str, Any] = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
        axes.annotate(label, tuple(points[buyer]), size=7, **place, **LITERAL).set_in_layout(False)


def _label_axes(axes: "Axes", points: Floats, geographic: bool) -> None:
    # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
    middle = np.median(points[:, 1]) if geographic and len(points) else 0
    axes.set_aspect(1 / max(math.cos(math.radians(middle)), 0.1), adjustable="datalim")
    axes.set(xlabel="Longitude" if geographic else "x", ylabel="Latitude" if geographic else "y")
    if geographic and (abs(points[:, 0]) > 180).any():
        axes.xaxis.set_major_formatter(lambda east, _: f"{180 - (180 - east) % 360:.9g}")
    axes.margins(0.1)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
