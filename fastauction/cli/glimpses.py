"""For `demo`: a small market of each kind. It runs as plain Python, without compiling."""

import importlib.resources
import sys
from typing import Any

import numpy as np

import fastauction as fa

from .listing import Report
from .options import Format
from .printing import percent, write_table
from .results import write_result


def _one_auction() -> None:
    bundle = importlib.resources.files(__package__) / "demo_market"
    with (
        importlib.resources.as_file(bundle / "buyers.csv") as buyers,
        importlib.resources.as_file(bundle / "sellers.csv") as sellers,
    ):
        market = fa.read_batch(buyers, sellers)[0]
    print(f"One auction: {market.sellers} sellers and {market.buyers} made-up buyers\n")
    offers = market.seller_names or (), market.channels.tolist(), market.width.tolist()
    write_table(sys.stdout, ("seller", "channels", "MHz each"), zip(*offers, strict=True))
    print()
    write_result(sys.stdout, Report(fa.clear(market, "refill")), Format.TABLE)


def _town() -> None:
    town = fa.Scenario(buyers=200, sellers=4, distance=350).market()
    print(
        f"\nA town: {town.buyers} buyers and {town.sellers} sellers. Buyers more than 350 m apart\n"
        "may use the same channel, so more MHz can be granted than are offered.\n"
    )
    outcomes = [fa.clear(town, mechanism) for mechanism in ("reuse", "greedy")]
    outcomes.append(fa.clear(town.replace(conflicts=None), "refill"))
    write_table(
        sys.stdout,
        ("mechanism", "channels", "winners", "welfare", "revenue", "utilisation"),
        (
            (
                outcome.mechanism,
                "sold once" if outcome.market.conflicts is None else "shared",
                int(outcome.won.sum()),
                outcome.welfare,
                outcome.revenue,
                percent(outcome.utilisation),
            )
            for outcome in outcomes
        ),
    )


def _links() -> None:
    print("\nLinks: a weak link takes more MHz for the same rate. Cleared by refill.\n")
    demand = np.array([[4, 8], [4, 5], [6, np.inf], [7, 3]])
    market = fa.Market(demand, [40, 28, 30, 27], [7, 5])
    outcome = fa.clear(market, "refill")
    on_each = ([None if np.isinf(mhz) else mhz for mhz in column] for column in demand.T.tolist())
    sellers = [None if seller < 0 else "AB"[seller] for seller in outcome.seller]
    columns = *on_each, market.bid.tolist(), sellers, outcome.payment.tolist()
    write_table(
        sys.stdout, ("MHz on A", "MHz on B", "bid", "seller", "payment"), zip(*columns, strict=True)
    )


def _two_sides() -> None:
    print("\nTwo sides: sellers report their costs too, and the auction runs no deficit.\n")
    market = fa.Market([1] * 5, [9, 8, 7, 5, 2], [1] * 5, ask=[1, 2, 4, 6, 10])
    outcomes = [fa.clear(market, mechanism) for mechanism in ("double", "mcafee")]
    write_table(
        sys.stdout,
        ("mechanism", "trades", "gains from trade", "buyers pay", "budget surplus"),
        (
            (o.mechanism, int(o.won.sum()), o.gains_from_trade, o.revenue, o.budget_surplus)
            for o in outcomes
        ),
    )


def _rounds() -> None:
    print("\nRounds: leases on 4 channels, of which channel 1 is occupied. Cleared by paced.\n")
    times: dict[str, Any] = {
        "arrival": [0, 0, 1, 2],
        "duration": [2, 3, 2, 1],
        "deadline": [0, 1, 3, 2],
    }
    market = fa.Market([2, 2, 2, 2], [24, 18, 20, 4], [4], occupied=[(0, 1, 1)], **times)
    outcome = fa.clear(market, "paced")
    leases = (
        np.ma.masked_less(each, 0).tolist() for each in (outcome.round, outcome.first_channel)
    )
    columns = (
        market.demand.tolist(),
        market.bid.tolist(),
        *times.values(),
        *leases,
        outcome.payment.tolist(),
    )
    headers = ("MHz", "bid", *times, "begins", "first channel", "payment")
    write_table(sys.stdout, headers, zip(*columns, strict=True))


if __name__ == "__main__":
    _one_auction()
    _town()
    _links()
    _two_sides()
    _rounds()
