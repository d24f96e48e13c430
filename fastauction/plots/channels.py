"""Who holds which channels of each seller."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.outcome import Outcome
from .drawing import GREY, ORANGE, SKY, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_SELLERS = 120  # Beyond this the rows get thinner than a line of text.
_ROW_INCHES = 0.24
_BAR = 0.8
_LONGEST_NAME = 28
_TIMES = "\N{MULTIPLICATION SIGN}"
# Names come from files, so "$" and the like must stay what they are.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def plot_outcome(outcome: Outcome, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw a bar per seller, cut into the blocks of channels that each winner holds.

    Returns the Matplotlib figure. With `path`, also writes it there, atomically, in the format that
    the suffix names. A block shows its buyer's name or index, where there is room for it.
    """
    if not isinstance(outcome, Outcome):
        raise TypeError(f"expected an Outcome, not {type(outcome).__name__}")
    market = outcome.market
    rows = min(max(market.sellers, 4), _MOST_NAMED_SELLERS)
    figure = new_figure(9, 1.6 + _ROW_INCHES * rows)
    axes = figure.add_subplot()
    _draw_blocks(axes, outcome)
    _label_axes(axes, outcome)
    if _named(outcome):
        _name_blocks(figure, axes, outcome)
    if path is not None:
        save(figure, path)
    return figure


def _named(outcome: Outcome) -> bool:
    return outcome.market.sellers <= _MOST_NAMED_SELLERS


def _draw_blocks(axes: "Axes", outcome: Outcome) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch

    market = outcome.market
    winners = np.flatnonzero(outcome.won)
    winners = winners[np.lexsort((outcome.first_channel[winners], outcome.seller[winners]))]
    seller = outcome.seller[winners]
    place = np.arange(len(winners)) - np.searchsorted(seller, seller)
    # Bars are drawn as shares of each band: one seller may have 3 channels and the next 3,000.
    whole = np.maximum(market.channels[seller], 1)
    left = 100 * outcome.first_channel[winners] / whole
    right = left + 100 * outcome.channels[winners] / whole
    offering = np.flatnonzero(market.channels)
    bands = _rectangles(offering, np.zeros(len(offering)), np.full(len(offering), 100.0))
    axes.add_collection(PolyCollection(bands, facecolors=GREY, linewidths=0, label="offered"))
    axes.add_collection(
        PolyCollection(
            _rectangles(seller, left, right),
            facecolors=np.array([SKY, ORANGE])[place % 2].tolist(),
            # A gap parts neighbours without colour, but would swallow very thin blocks.
            edgecolors="white",
            linewidths=np.where(right - left > 0.5, float(_named(outcome)), 0).tolist() or 0,
            label="held",
        )
    )
    keys = [(Patch(color=SKY), Patch(color=ORANGE)), Patch(color=GREY)]
    _add_legend(axes, keys, ["held: buyer (channels)", "free"])


def _add_legend(axes: "Axes", keys: list[Any], labels: list[str]) -> None:
    from matplotlib.legend_handler import HandlerTuple

    handlers: Any = {tuple: HandlerTuple(ndivide=None, pad=0)}
    axes.figure.legend(
        keys, labels, handler_map=handlers, loc="outside lower center", ncols=2, frameon=False
    )


def _rectangles(row: Any, left: Any, right: Any) -> Any:
    top, bottom = row - _BAR / 2, row + _BAR / 2
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)]).transpose(2, 0, 1)


def _label_axes(axes: "Axes", outcome: Outcome) -> None:
    market = outcome.market
    axes.set(xlim=(0, 100), ylim=(max(market.sellers, 1) - 0.5, -0.5))
    axes.set_xlabel("Position in the seller's band (% of its channels)")
    axes.set_ylabel("Seller")
    axes.spines[["top", "right", "left"]].set_visible(False)
    if _named(outcome):
        labels = [
            f"{_name(market.seller_names, seller)}  ({count:,} {_TIMES} {width:g} MHz)"
            for seller, (count, width) in enumerate(zip(market.channels, market.width, strict=True))
        ]
        axes.set_yticks(range(market.sellers), labels, size=8, **_LITERAL)
        axes.tick_params(axis="y", length=0)
    axes.set_title(
        f"{_printable(outcome.mechanism)}: {outcome.won.sum():,} of {market.buyers:,} buyers win, "
        f"welfare {outcome.welfare:,.7g}",
        **_LITERAL,
    )


def _name_blocks(figure: "Figure", axes: "Axes", outcome: Outcome) -> None:
    """Write on each block the fullest label that fits in it."""
    from matplotlib.backends.backend_agg import RendererAgg

    market = outcome.market
    figure.draw_without_rendering()  # Settles the layout, and so the blocks' sizes in pixels.
    renderer = RendererAgg(1, 1, figure.dpi)
    for buyer in np.flatnonzero(outcome.won).tolist():
        seller, count, first = (
            int(values[buyer])
            for values in (outcome.seller, outcome.channels, outcome.first_channel)
        )
        whole = max(int(market.channels[seller]), 1)
        room = axes.bbox.width * count / whole - 2
        if room < 10:
            continue
        name = _name(market.buyer_names, buyer)
        span = f"{first}\N{EN DASH}{first + count - 1}" if count > 1 else first
        middle = 100 * (first + count / 2) / whole
        text = axes.text(middle, seller, "", ha="center", va="center_baseline", size=8, **_LITERAL)
        text.set_in_layout(False)
        shortened = (f"{name[:end]}\N{HORIZONTAL ELLIPSIS}" for end in range(len(name) - 2, 2, -1))
        for label in (f"{name} ({span})", name, *shortened):
            text.set_text(label)
            if text.get_window_extent(renderer).width <= room:
                break
        else:
            text.remove()


def _name(names: tuple[str, ...] | None, index: int) -> str:
    name = str(index) if names is None else _printable(names[index])
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 1]}\N{HORIZONTAL ELLIPSIS}"
    return name


def _printable(text: str) -> str:
    # A control code would break a line, or make an SVG file invalid.
    return "".join(letter if letter.isprintable() else " " for letter in text)
