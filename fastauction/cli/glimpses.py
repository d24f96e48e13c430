"""For `demo`: a tiny market of each further kind. It runs as plain Python, without compiling."""

import sys
from typing import Any

import numpy as np

import fastauction as fa

from .printing import write_table


def _links() -> None:
    print("Links: a weak link takes more MHz for the same rate. Cleared by refill.\n")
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
    _links()
    _two_sides()
    _rounds()
