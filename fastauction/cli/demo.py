"""`fastauction demo`: one small auction, then a batch."""

import importlib.resources
import sys
import time
from typing import Annotated

import typer

from . import options
from .printing import Figure, Row, percent, write_table

_MECHANISMS = ("hybrid", "knapsack")


def demo(
    *,
    markets: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="The size of the batch.")
    ] = 500,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Clear a small bundled market, then a batch of random ones."""
    import fastauction as fa

    from ..engine.threads import thread_count
    from .results import write_outcome_table

    threads = thread_count(threads)
    bundle = importlib.resources.files(__package__) / "demo_market"
    with (
        importlib.resources.as_file(bundle / "buyers.csv") as buyers,
        importlib.resources.as_file(bundle / "sellers.csv") as sellers,
    ):
        market = fa.read_batch(buyers, sellers)[0]
    print(f"One auction: {market.sellers} sellers and {market.buyers} made-up buyers\n")
    offers = market.seller_names or (), market.channels.tolist(), market.width.tolist()
    write_table(sys.stdout, ("seller", "channels", "MHz each"), zip(*offers, strict=True))
    print(flush=True)
    write_outcome_table(sys.stdout, fa.clear(market, "hybrid"))

    scenario = fa.Scenario()
    print(
        f"\nA batch: means of {markets:,} random markets of {scenario.buyers} buyers and "
        f"{scenario.sellers} sellers, {threads} thread{'s' * (threads > 1)}\n",
        flush=True,
    )
    batch = scenario.sample(markets, seed=0)
    rows: list[Row] = []
    for mechanism in _MECHANISMS:
        fa.warmup(mechanism)
        for payment in ("none", "auto"):
            bar = payment == "auto" and options.show_progress(progress)
            start = time.perf_counter()
            outcomes = fa.clear_batch(batch, mechanism, payment, threads=threads, progress=bar)
            rate = markets / (time.perf_counter() - start)
            rows.append(
                (
                    mechanism,
                    outcomes.payment_rule,
                    outcomes.welfare.mean().item(),
                    outcomes.revenue.mean().item(),
                    percent(outcomes.satisfaction_ratio.mean()),
                    percent(outcomes.winning_ratio.mean()),
                    Figure(f"{rate:,.0f}"),
                )
            )
    headers = ("mechanism", "payments", "welfare", "revenue", "satisfaction", "winning")
    write_table(sys.stdout, (*headers, "auctions/s"), rows)
    print(
        "\nhybrid is the paper's mechanism, and a buyer can gain by lying to it.\n"
        "knapsack with critical payments is truthful. Try it on your own files:\n\n"
        "  fastauction clear buyers.csv sellers.csv --mechanism knapsack"
    )
