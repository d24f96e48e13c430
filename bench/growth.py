"""Time and memory as markets and batches grow. Each cell is a process of its own."""

from functools import partial

import fastauction as fa

from .measure import alternate, duration, in_new_process, one_core, table
from .quality import FAST

# Buyers, sellers, markets, payment.
SIZES = (
    (100, 50, 20_000, "none"),
    (1_000, 500, 20, "none"),
    (1_000, 500, 1, "auto"),
    (10_000, 1_000, 2, "none"),
    (100_000, 1_000, 1, "none"),
)
_WORK = """
import time, fastauction as fa
fa.warmup({name!r})
batch = fa.Scenario({buyers}, {sellers}).sample({count}, seed=0)
start = time.perf_counter()
fa.clear_batch(batch, {name!r}, {payment!r}, threads=1)
result = time.perf_counter() - start
"""


def growth() -> None:
    fa.warmup(*FAST)  # The compiler's memory is not the subject.
    rows = []
    for buyers, sellers, count, payment in SIZES:
        row = [f"{buyers:,} x {sellers:,}", f"{count:,}", f"`{payment}`"]
        for name in FAST:
            source = _WORK.format(
                name=name, buyers=buyers, sellers=sellers, count=count, payment=payment
            )
            seconds, peak = in_new_process(source)
            row.append(f"{duration(seconds / count)}, {peak / 1e6:,.0f} MB")
        rows.append(row)
    header = ["Buyers x sellers", "Markets", "Payment", *(f"`{name}`" for name in FAST)]
    table("Time per market on one core, and the peak memory of the whole process", header, rows)


def prices() -> None:
    """Ten times the winners on ten times the sellers would make separate runs 100 times as long."""
    markets, rows = [fa.Scenario(size, size // 2).market() for size in (1_000, 10_000)], []
    for name in ("greedy", "knapsack", "refill"):
        works = [partial(fa.clear, market, name, threads=1) for market in markets]
        with one_core():
            small, large = alternate(works, 1 if name == "refill" else 5).min(axis=1)
        rows.append([f"`{name}`", duration(small), duration(large), f"{large / small:.0f}"])
    header = ["Mechanism", "1,000 x 500", "10,000 x 5,000", "Ratio"]
    table("One market with every critical price, on one core", header, rows)
