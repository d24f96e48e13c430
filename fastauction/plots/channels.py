"""Who holds which channels of each seller: in one round, or over time."""

import heapq
import math
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..model.checks import Floats, Ints
from ..model.outcome import Outcome
from .drawing import GREY, ORANGE, SKY, add_legend, figure_of, finish, one_axes, require_outcome
from .labels import LITERAL, block_of, headline, name_of, offer_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_SELLERS = 120  # Beyond this the rows get thinner than a line of text.
_MOST_TALL_SELLERS = 20  # Up to this many get rows of two lines.
_LINE_INCHES = 0.24
_MOST_INCHES = 12  # Of the rows together, where they are cut into lanes or channels.
_BAR = 0.8  # How much of its row a seller's band fills. Seller i's row is centred on i.
_OCCUPIED: dict[str, Any] = {"facecolor": "#B0B0B0", "edgecolor": "#555555", "hatch": "////"}


class _Rectangles(NamedTuple):
    left: Floats
    right: Floats
    top: Floats
    bottom: Floats


class _BlockLayout(NamedTuple):
    offered: _Rectangles
    occupied: _Rectangles
    held: _Rectangles
    buyer: Ints  # Of each held block.
    shade: Ints  # 0 or 1, so that neighbours differ.
    across: tuple[float, float]  # The ends of the horizontal axis.
    label: str  # Of that axis.
    inches: float  # The height that the rows need together.
    opacity: float = 1.0


def plot_outcome(
    outcome: Outcome, path: str | os.PathLike[str] | None = None, *, ax: Any = None
) -> "Figure":
    """Draw a bar per seller, as long as its MHz, cut into the blocks that the winners hold.

    A block shows its buyer, its channels and its payment, as far as there is room. Winners who
    reuse a channel are stacked, and occupied channels are hatched. For a market with times, rounds
    go across and each seller's channels go down, so that every lease is a block.

    Returns the Matplotlib figure. With `path`, also writes it there, in the format that the suffix
    names. `ax` is a Matplotlib Axes to draw on.
    """
    market = require_outcome(outcome).market
    layout = _one_round(outcome) if market.arrival is None else _over_time(outcome)
    axes = one_axes(ax, 9, 1.6 + layout.inches)
    axes.set(xlim=layout.across, ylim=(max(market.sellers, 1) - 0.5, -0.5))
    axes.set(xlabel=layout.label, ylabel="Seller")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.set_title(headline(outcome), **LITERAL)
    _draw_blocks(axes, layout, ax)
    if market.arrival is not None:
        _label_rounds_and_channels(axes, market.channels)
    if market.sellers <= _MOST_NAMED_SELLERS:
        sellers = range(market.sellers)
        axes.set_yticks(sellers, [offer_of(outcome, i) for i in sellers], size=8, **LITERAL)
        axes.tick_params(axis="y", length=0)
        _name_blocks(axes, outcome, layout)
    return finish(axes, path)


def _winners(outcome: Outcome) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the winners by seller and position, with their sellers, first channels and counts."""
    winners = np.flatnonzero(outcome.won)
    winners = winners[np.lexsort((outcome.first_channel[winners], outcome.seller[winners]))]
    blocks = outcome.seller, outcome.first_channel, outcome.channels
    seller, first, count = (values[winners] for values in blocks)
    return winners, seller, first, count


def _other_blocks(outcome: Outcome) -> tuple[Ints, Ints]:
    """Return the offered and the occupied blocks, each as sellers, first channels and counts."""
    market, seller = outcome.market, np.flatnonzero(outcome.market.channels)
    offered = np.array([seller, 0 * seller, market.channels[seller]])
    return offered, offered[:, :0] if market.occupied is None else market.occupied.T


def _inches(sellers: int, lanes: float) -> float:
    lines = min(max(sellers, 2), _MOST_NAMED_SELLERS) * (2 if sellers <= _MOST_TALL_SELLERS else 1)
    return max(_LINE_INCHES * lines, min(_LINE_INCHES * lines * lanes, _MOST_INCHES))


def _one_round(outcome: Outcome) -> _BlockLayout:
    market, (winners, seller, first, count) = outcome.market, _winners(outcome)

    def placed(
        seller: Ints, first: Ints, count: Ints, lane: Any = 0, lanes: Any = 1
    ) -> _Rectangles:
        width, top = market.width[seller], seller - _BAR / 2 + lane * _BAR / lanes
        return _Rectangles(first * width, (first + count) * width, top, top + _BAR / lanes)

    lane, shade = 0 * seller, np.arange(len(winners)) - np.searchsorted(seller, seller)
    if market.conflicts is not None:
        lane, shade = _stack(seller, first, first + count)
    lanes = np.ones(market.sellers, np.int64)
    np.maximum.at(lanes, seller, lane + 1)
    offered, occupied = (placed(*blocks) for blocks in _other_blocks(outcome))
    return _BlockLayout(
        offered,
        occupied,
        held=placed(seller, first, count, lane, lanes[seller]),
        buyer=winners,
        shade=shade % 2,
        across=(0, offered.right.max(initial=0) or 1),
        label="MHz from the start of the seller's band",
        inches=_inches(market.sellers, lanes.max(initial=1)),
    )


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


def _over_time(outcome: Outcome) -> _BlockLayout:
    market, (winners, seller, first, count) = outcome.market, _winners(outcome)
    arrival: Any = market.arrival
    begins, ends = outcome.round[winners], (outcome.round + outcome.served)[winners]
    day = min(arrival.tolist(), default=0), max(arrival.max(initial=0) + 1, ends.max(initial=0))

    def placed(seller: Ints, first: Ints, count: Ints, rounds: Any = day) -> _Rectangles:
        height = _BAR / market.channels[seller]
        top = seller - _BAR / 2 + first * height
        return _Rectangles(*np.broadcast_arrays(*rounds, top, top + count * height))

    offered, occupied = (placed(*blocks) for blocks in _other_blocks(outcome))
    return _BlockLayout(
        offered,
        occupied,
        held=placed(seller, first, count, (begins, ends)),
        buyer=winners,
        shade=winners % 2,
        across=day,
        label="Round",
        inches=_inches(market.sellers, np.clip(market.channels.max(initial=0) / 3, 2, 4)),
        opacity=1.0 if market.conflicts is None else 0.5,  # Leases may lie on top of each other.
    )


def _label_rounds_and_channels(axes: "Axes", channels: Ints) -> None:
    axes.locator_params(axis="x", integer=True)
    if len(channels) <= _MOST_TALL_SELLERS:
        ends = [(i, c, n) for i, n in enumerate(channels.tolist()) if n for c in {0, n - 1}]
        right = axes.secondary_yaxis("right", ylabel="Channel")
        places = [
            seller + _BAR * ((channel + 0.5) / count - 0.5) for seller, channel, count in ends
        ]
        right.set_yticks(places, [f"{channel:,}" for _, channel, _ in ends], size=7)
        right.spines[:].set_visible(False)


def _draw_blocks(axes: "Axes", layout: _BlockLayout, ax: Any) -> None:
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


def _add(axes: "Axes", rectangles: _Rectangles, label: str, **style: Any) -> None:
    from matplotlib.collections import PolyCollection

    left, right, top, bottom = np.broadcast_arrays(*rectangles)
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    shapes: Any = corners.transpose(2, 0, 1)
    axes.add_collection(PolyCollection(shapes, label=label, **style), autolim=False)


def _sizes(axes: "Axes", rectangles: _Rectangles) -> tuple[Floats, Floats]:
    """Return widths and heights in pixels."""
    return (
        (rectangles.right - rectangles.left) / axes.viewLim.width * axes.bbox.width,
        (rectangles.bottom - rectangles.top) / abs(axes.viewLim.height) * axes.bbox.height,
    )


def _name_blocks(axes: "Axes", outcome: Outcome, layout: _BlockLayout) -> None:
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
