"""Who holds which channels of each seller."""

import heapq
import math
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..model.checks import Floats, Ints
from ..model.outcome import Outcome
from .drawing import GREY, ORANGE, SKY, new_figure, save
from .labels import LITERAL, block_of, headline, name_of, offer_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_SELLERS = 120  # Beyond this the rows get thinner than a line of text.
_MOST_TALL_SELLERS = 20  # Up to this many get rows of two lines.
_LINE_INCHES = 0.24
_MOST_INCHES = 12  # Of the rows together, where reuse stacks blocks.
_BAR = 0.8


class _Blocks(NamedTuple):
    """Per winner, by seller and then by position. Across is MHz, and down is rows."""

    buyer: Ints
    left: Floats
    right: Floats
    top: Floats
    bottom: Floats
    shade: Ints  # 0 or 1, so that neighbours differ.
    lanes: int  # The most blocks that one seller stacks.


def plot_outcome(outcome: Outcome, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw a bar per seller, as long as its MHz, cut into the blocks that the winners hold.

    A block shows its buyer, its channels and its payment, as far as there is room. Winners who
    reuse a channel are stacked. Returns the Matplotlib figure. With `path`, also writes it there,
    in the format that the suffix names.
    """
    if not isinstance(outcome, Outcome):
        raise TypeError(f"expected an Outcome, not {type(outcome).__name__}")
    sellers, blocks = outcome.market.sellers, _blocks_of(outcome)
    lines = min(max(sellers, 2), _MOST_NAMED_SELLERS) * (2 if sellers <= _MOST_TALL_SELLERS else 1)
    inches = _LINE_INCHES * lines
    figure = new_figure(9, 1.6 + max(inches, min(inches * blocks.lanes, _MOST_INCHES)))
    axes = figure.add_subplot()
    _draw_blocks(axes, outcome, blocks)
    _label_axes(axes, outcome)
    if _named(outcome):
        _name_blocks(figure, axes, outcome, blocks)
    if path is not None:
        save(figure, path)
    return figure


def _named(outcome: Outcome) -> bool:
    return outcome.market.sellers <= _MOST_NAMED_SELLERS


def _blocks_of(outcome: Outcome) -> _Blocks:
    market, winners = outcome.market, np.flatnonzero(outcome.won)
    winners = winners[np.lexsort((outcome.first_channel[winners], outcome.seller[winners]))]
    seller, low = outcome.seller[winners], outcome.first_channel[winners]
    high, lane = low + outcome.channels[winners], np.zeros(len(winners), np.int64)
    shade = np.arange(len(winners)) - np.searchsorted(seller, seller)
    if market.conflicts is not None:
        lane, shade = _stack(seller, low, high)
    lanes = np.ones(market.sellers, np.int64)
    np.maximum.at(lanes, seller, lane + 1)
    height, width = _BAR / lanes[seller], market.width[seller]
    top = seller - _BAR / 2 + lane * height
    most = int(lanes.max(initial=1))
    return _Blocks(winners, low * width, high * width, top, top + height, shade % 2, most)


def _stack(seller: Ints, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Give overlapping blocks different lanes. Return each one's lane, and a count for shading."""
    lane, shade = np.zeros((2, len(seller)), np.int64)
    ends: list[tuple[int, int, int]] = []
    for block in range(len(seller)):
        if block and seller[block] != seller[block - 1]:
            ends.clear()
        lane[block] = shade[block] = len(ends)
        if ends and ends[0][0] <= low[block]:
            _, lane[block], shade[block] = heapq.heappop(ends)
        heapq.heappush(ends, (high[block], lane[block], shade[block] + 1))
    return lane, shade


def _draw_blocks(axes: "Axes", outcome: Outcome, blocks: _Blocks) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.legend_handler import HandlerTuple
    from matplotlib.patches import Patch

    market = outcome.market
    offered, row = market.channels * market.width, np.flatnonzero(market.channels)
    bands = _rectangles(np.zeros(len(row)), offered[row], row - _BAR / 2, row + _BAR / 2)
    axes.add_collection(PolyCollection(bands, facecolors=GREY, linewidths=0, label="offered"))
    axes.set(xlim=(0, offered.max(initial=0) or 1), ylim=(max(market.sellers, 1) - 0.5, -0.5))
    # A gap parts neighbours without colour, but would swallow very thin blocks.
    wide = blocks.right - blocks.left > 0.005 * axes.get_xlim()[1]
    gap = float(_named(outcome) and blocks.lanes * market.sellers < 200)
    axes.add_collection(
        PolyCollection(
            _rectangles(blocks.left, blocks.right, blocks.top, blocks.bottom),
            facecolors=np.array([SKY, ORANGE])[blocks.shade].tolist(),
            edgecolors="white",
            linewidths=np.where(wide, gap, 0).tolist() or 0,
            label="held",
        ),
        autolim=False,
    )
    keys: Any = [(Patch(color=SKY), Patch(color=ORANGE)), Patch(color=GREY)]
    handlers: Any = {tuple: HandlerTuple(ndivide=None, pad=0)}
    labels = ["held: buyer (channels)", "free"]
    axes.figure.legend(
        keys, labels, handler_map=handlers, loc="outside lower center", ncols=2, frameon=False
    )


def _rectangles(left: Any, right: Any, top: Any, bottom: Any) -> Any:
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)]).transpose(2, 0, 1)


def _label_axes(axes: "Axes", outcome: Outcome) -> None:
    sellers = range(outcome.market.sellers)
    axes.set(xlabel="MHz from the start of the seller's band", ylabel="Seller")
    axes.spines[["top", "right", "left"]].set_visible(False)
    if _named(outcome):
        axes.set_yticks(sellers, [offer_of(outcome, i) for i in sellers], size=8, **LITERAL)
        axes.tick_params(axis="y", length=0)
    axes.set_title(headline(outcome), **LITERAL)


def _name_blocks(figure: "Figure", axes: "Axes", outcome: Outcome, blocks: _Blocks) -> None:
    """Write on each block the fullest label that fits in it."""
    from matplotlib.backends.backend_agg import RendererAgg

    figure.draw_without_rendering()  # Settles the layout, and so the blocks' sizes in pixels.
    renderer = RendererAgg(1, 1, figure.dpi)
    widths = (blocks.right - blocks.left) / axes.get_xlim()[1] * axes.bbox.width - 2
    heights = (blocks.bottom - blocks.top) / max(outcome.market.sellers, 1) * axes.bbox.height
    for block in np.flatnonzero((widths >= 10) & (heights >= 16)).tolist():
        x = (blocks.left[block] + blocks.right[block]) / 2
        y = (blocks.top[block] + blocks.bottom[block]) / 2
        text = axes.text(x, y, "", ha="center", va="center", size=8, **LITERAL)
        text.set_in_layout(False)
        for label in _labels(outcome, blocks.buyer[block]):
            text.set_text(label)
            box = text.get_window_extent(renderer)
            if box.width <= widths[block] and ("\n" not in label or box.height <= heights[block]):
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
