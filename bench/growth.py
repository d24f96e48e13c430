"""Time and memory as markets and batches grow. Each cell is a process of its own."""

import fastauction as fa

from .measure import COMPILED, duration, in_new_process, table

# Buyers, sellers, markets, payment.
SIZES = (
    (100, 50, 100_000, "none"),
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
    fa.warmup(*COMPILED)  # The compiler's memory is not the subject.
    rows = []
    for buyers, sellers, count, payment in SIZES:
        row = [f"{buyers:,} x {sellers:,}", f"{count:,}", f"`{payment}`"]
        for name in COMPILED:
            source = _WORK.format(
                name=name, buyers=buyers, sellers=sellers, count=count, payment=payment
            )
            seconds, peak = in_new_process(source)
            row.append(f"{duration(seconds / count)}, {peak / 1e6:,.0f} MB")
        rows.append(row)
    header = ["Buyers x sellers", "Markets", "Payment", *(f"`{name}`" for name in COMPILED)]
    table("Time per market on one core, and the peak memory of the whole process", header, rows)
