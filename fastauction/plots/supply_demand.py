"""Supply and demand in one market, with what was traded and at which prices."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.checks import Floats
from ..model.errors import InputError
from ..model.free_runs import for_sale
from ..model.links import on_link
from ..model.market import Market
from ..model.outcome import Outcome
from .drawing import BLUE, VERMILION, add_legend, finish, one_axes, plain_axes, require_outcome
from .labels import LITERAL, headline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_supply_demand(
    outcome: Outcome, ax: Any = None, *, path: str | os.PathLike[str] | None = None
) -> "Figure":
    """Draw the bids and the asks per MHz as two curves, with the MHz traded and the prices.

    The prices are the means per MHz that buyers pay and that sellers receive. With links, a buyer
    counts with its best bid per MHz. The curves ignore masks and conflicts, so trade need not end
    where they cross.

    Returns the Matplotlib figure. `ax` is a Matplotlib Axes to draw on. With `path`, also writes
    the figure there, in the format that the suffix names.
    """
    market = require_outcome(outcome).market
    if market.arrival is not None:
        raise InputError("a market with times has other curves in every round; use plot_outcome")
    if isinstance(ax, str | os.PathLike):  # Where the other plots take their path.
        ax, path = None, ax
    axes = one_axes(ax, 7.2, 5)
    asks = np.zeros(market.sellers) if market.ask is None else market.ask
    _draw_curve(axes, *_best_offers(market), falling=True, color=BLUE, label="demand")
    supply = for_sale(market) * market.width
    _draw_curve(axes, supply, asks, falling=False, color=VERMILION, label="supply")
    _draw_trade(axes, outcome)
    plain_axes(axes)
    axes.set(xlabel="MHz", ylabel="Price per MHz", xlim=(0, None), ylim=(0, None))
    axes.set_title(headline(outcome, "gains_from_trade"), **LITERAL)
    add_legend(axes, ax, *axes.get_legend_handles_labels(), ncols=3, fontsize=9)
    return finish(axes, path)


def _best_offers(market: Market) -> tuple[Floats, Floats]:
    """Per buyer: the MHz and the bid per MHz, on the link where that is highest."""
    demand, bid = (np.atleast_2d(values.T).T for values in (market.demand, market.bid))
    demand, per_mhz = np.broadcast_arrays(demand, bid / demand)
    if not per_mhz.size:
        return np.zeros(0), np.zeros(0)
    best = np.arange(market.buyers), per_mhz.argmax(axis=1)
    bidding = per_mhz[best] > 0
    return demand[best][bidding], per_mhz[best][bidding]


def _draw_curve(axes: "Axes", mhz: Floats, price: Floats, falling: bool, **style: Any) -> None:
    order = np.argsort(-price if falling else price, kind="stable")
    edges = np.append(0, mhz[order].cumsum())
    axes.plot(edges.repeat(2)[1:-1], price[order].repeat(2), linewidth=1.6, **style)


def _draw_trade(axes: "Axes", outcome: Outcome) -> None:
    bought = on_link(outcome.market, "demand", outcome.seller)[outcome.won].sum()
    if not bought:
        return
    if outcome.payment_rule != "none":
        # A seller's cost is its ask for each MHz sold, and MHz that winners share count once.
        sold = dataclasses.replace(outcome, market=outcome.market.replace(ask=1)).seller_cost.sum()
        for who, price, colour, line in (
            ("buyers pay", outcome.revenue / bought, BLUE, "--"),
            ("sellers receive", outcome.seller_revenue.sum() / sold, VERMILION, ":"),
        ):
            axes.axhline(price, color=colour, linestyle=line, label=f"{who} {price:,.4g} per MHz")
    axes.axvline(bought, color="black", linewidth=0.8, label=f"{bought:,.6g} MHz traded")
