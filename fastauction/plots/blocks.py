"""The rectangles of a channel plot: their colours, their legend, and the labels inside them."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..model.checks import Floats, Ints
from ..model.outcome import Outcome
from .drawing import GREY, ORANGE, SKY, add_legend, figure_of
from .labels import LITERAL, block_of, name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAR = 0.8  # How much of its row a seller's band fills. Seller i's row is centred on i.
_OCCUPIED: dict[str, Any] = {"facecolor": "#B0B0B0", "edgecolor": "#555555", "hatch": "////"}


class Rectangles(NamedTuple):
    left: Floats
    right: Floats
    top: Floats
    bottom: Floats


class BlockLayout(NamedTuple):
    offered: Rectangles
    occupied: Rectangles
    held: Rectangles
    buyer: Ints  # Of each held block.
    shade: Ints  # 0 or 1, so that neighbours differ.
    across: tuple[float, float]  # The ends of the horizontal axis.
    label: str  # Of that axis.
    inches: float  # The height that the rows need together.
    opacity: float = 1.0


def draw_blocks(axes: "Axes", layout: BlockLayout, ax: Any) -> None:
    from matplotlib.legend_handler import HandlerTuple
    from matplotlib.patches import Patch

    _add(axes, layout.offered, "offered", facecolor=GREY, linewidths=0)
    # A gap parts neighbours without colour, but would swallow very thin blocks.
    gaps = (np.minimum(*_sizes(axes, layout.held)) > 5) * (1.0 if len(layout.buyer) < 500 else 0.4)
    colours = np.array([SKY, ORANGE])[layout.shade].tolist()
    style = {"edgecolor": "white", "linewidths": gaps.tolist() or 0, "alpha": layout.opacity}
    _add(axes, layout.held, "held", facecolors=colours, **style)
    keys: dict[str, Any] = {"held: buyer (channels)": (Patch(color=SKY), Patch(color=ORANGE))}
    keys |= {"free": (Patch(color=GREY),)}
    if len(layout.occupied.left):
        _add(axes, layout.occupied, "occupied", linewidths=0, **_OCCUPIED)
        keys["occupied"] = (Patch(linewidth=0, **_OCCUPIED),)
    handlers = {tuple: HandlerTuple(ndivide=None, pad=0)}
    add_legend(axes, ax, list(keys.values()), list(keys), handler_map=handlers, ncols=3)


def _add(axes: "Axes", rectangles: Rectangles, label: str, **style: Any) -> None:
    from matplotlib.collections import PolyCollection

    left, right, top, bottom = np.broadcast_arrays(*rectangles)
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    shapes: Any = corners.transpose(2, 0, 1)
    axes.add_collection(PolyCollection(shapes, label=label, **style), autolim=False)


def _sizes(axes: "Axes", rectangles: Rectangles) -> tuple[Floats, Floats]:
    """Return widths and heights in pixels."""
    return (
        (rectangles.right - rectangles.left) / axes.viewLim.width * axes.bbox.width,
        (rectangles.bottom - rectangles.top) / abs(axes.viewLim.height) * axes.bbox.height,
    )


def name_blocks(axes: "Axes", outcome: Outcome, layout: BlockLayout) -> None:
    """Write on each held block the fullest label that fits in it."""
    from matplotlib.backends.backend_agg import RendererAgg

    figure, held = figure_of(axes), layout.held
    figure.draw_without_rendering()  # Settles the layout, and so the blocks' sizes in pixels.
    renderer, (widths, heights) = RendererAgg(1, 1, figure.dpi), _sizes(axes, held)
    x, y = (held.left + held.right) / 2, (held.top + held.bottom) / 2
    for block in np.flatnonzero((widths >= 0.08 * figure.dpi) & (heights >= 0.107 * figure.dpi)):
        text = axes.text(x[block], y[block], "", ha="center", va="center", size=8, **LITERAL)
        text.set_in_layout(False)
        for label in _labels(outcome, layout.buyer[block]):
            text.set_text(label)
            box = text.get_window_extent(renderer)
            low_enough = "\n" not in label or box.height <= heights[block]
            if low_enough and box.width <= widths[block] - 4:
                break
        else:
            text.remove()


def _labels(outcome: Outcome, buyer: int) -> list[str]:
    """Return a winner's labels, the fullest first."""
    name, paid = name_of(outcome.market.buyer_names, buyer), outcome.payment[buyer]
    shortened = [f"{name[:end]}\N{HORIZONTAL ELLIPSIS}" for end in range(len(name) - 2, 2, -1)]
    plain = [f"{name} ({block_of(outcome, buyer)})", name, *shortened]
    if math.isnan(paid):
        return plain
    price = f"{paid:,.0f}" if 1000 <= paid < 1e12 else f"{paid:.4g}"
    two_lines = [f"{label}\npays {price}" for label in plain]
    return [*two_lines, *(f"{label} pays {price}" for label in plain[:2]), *plain]
