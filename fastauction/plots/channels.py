"""Who holds which channels of each seller: in one round, or over time."""

import heapq
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import Ints
from ..model.outcome import Outcome
from .blocks import BAR, BlockLayout, Rectangles, draw_blocks, name_blocks
from .drawing import finish, one_axes, require_outcome
from .labels import LITERAL, headline, offer_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_SELLERS = 120  # Beyond this the rows get thinner than a line of text.
_MOST_TALL_SELLERS = 20  # Up to this many get rows of two lines.
_LINE_INCHES = 0.24
_MOST_INCHES = 12  # Of the rows together, where they are cut into lanes or channels.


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
    draw_blocks(axes, layout, ax)
    if market.arrival is not None:
        _label_rounds_and_channels(axes, market.channels)
    if market.sellers <= _MOST_NAMED_SELLERS:
        sellers = range(market.sellers)
        axes.set_yticks(sellers, [offer_of(outcome, i) for i in sellers], size=8, **LITERAL)
        axes.tick_params(axis="y", length=0)
        name_blocks(axes, outcome, layout)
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


def _one_round(outcome: Outcome) -> BlockLayout:
    market, (winners, seller, first, count) = outcome.market, _winners(outcome)

    def placed(seller: Ints, first: Ints, count: Ints, lane: Any = 0, lanes: Any = 1) -> Rectangles:
        width, top = market.width[seller], seller - BAR / 2 + lane * BAR / lanes
        return Rectangles(first * width, (first + count) * width, top, top + BAR / lanes)

    lane, shade = 0 * seller, np.arange(len(winners)) - np.searchsorted(seller, seller)
    if market.conflicts is not None:
        lane, shade = _stack(seller, first, first + count)
    lanes = np.ones(market.sellers, np.int64)
    np.maximum.at(lanes, seller, lane + 1)
    offered, occupied = (placed(*blocks) for blocks in _other_blocks(outcome))
    return BlockLayout(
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


def _over_time(outcome: Outcome) -> BlockLayout:
    market, (winners, seller, first, count) = outcome.market, _winners(outcome)
    arrival: Any = market.arrival
    begins, ends = outcome.round[winners], (outcome.round + outcome.served)[winners]
    day = min(arrival.tolist(), default=0), max(arrival.max(initial=0) + 1, ends.max(initial=0))

    def placed(seller: Ints, first: Ints, count: Ints, rounds: Any = day) -> Rectangles:
        height = BAR / market.channels[seller]
        top = seller - BAR / 2 + first * height
        return Rectangles(*np.broadcast_arrays(*rounds, top, top + count * height))

    offered, occupied = (placed(*blocks) for blocks in _other_blocks(outcome))
    return BlockLayout(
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
        places = [seller + BAR * ((channel + 0.5) / count - 0.5) for seller, channel, count in ends]
        right.set_yticks(places, [f"{channel:,}" for _, channel, _ in ends], size=7)
        right.spines[:].set_visible(False)
