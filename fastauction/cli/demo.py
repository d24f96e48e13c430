"""`fastauction demo`: a glimpse of each kind of market, and a batch."""

import os
import subprocess
import sys
import time
from typing import Annotated

import typer

from . import options
from .printing import Figure, Row, percent, write_table

_MECHANISMS = ("refill", "knapsack", "hybrid")
_CLOSING = """
refill, reuse, double, mcafee and paced are truthful: no buyer gains by a false
bid. docs/truthfulness.md says what each of their proofs assumes.
hybrid is the paper's mechanism, and a buyer can gain by lying to it.
Try it on your own files:

  fastauction clear buyers.csv sellers.csv --mechanism refill"""


def demo(
    *,
    markets: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="The size of the batch.")
    ] = 500,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Clear a small bundled market, a town, links, two sides, rounds, and a batch."""
    from ..engine.threads import thread_count

    threads = thread_count(threads)
    _glimpses()
    _batch(markets, threads, options.show_progress(progress))
    print(_CLOSING)


def _glimpses() -> None:
    """Numba reads its switch once, so only another process can run kernels without compiling."""
    command = [sys.executable, "-m", f"{__package__}.glimpses"]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    shown = subprocess.run(command, env=plain, stdout=subprocess.PIPE, text=True, check=True)
    print(shown.stdout, end="")


def _batch(markets: int, threads: int, progress: bool) -> None:
    import fastauction as fa

    scenario = fa.Scenario()
    print(
        f"\nA batch: means of {markets:,} random markets of {scenario.buyers} buyers and "
        f"{scenario.sellers} sellers, {threads} thread{'s' * (threads > 1)}\n",
        flush=True,
    )
    batch = scenario.sample(markets, seed=0)
    fa.warmup(*_MECHANISMS, only="plain", threads=threads)
    rows: list[Row] = []
    for mechanism in _MECHANISMS:
        for payment in ("none", "auto"):
            bar = payment == "auto" and progress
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
