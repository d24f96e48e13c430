"""Time and memory as markets and batches grow. Each cell is a process of its own."""

import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

import fastauction as fa

from .markets import one_point, standard, star, with_different_asks
from .measure import duration, in_new_process, table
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
fa.warmup({name!r}, only="plain")
batch = fa.Scenario({buyers}, {sellers}).sample({count}, seed=0)
start = time.perf_counter()
fa.clear_batch(batch, {name!r}, {payment!r}, threads=1)
result = time.perf_counter() - start
"""


def growth() -> None:
    fa.warmup(*FAST, only="plain")  # The compiler's memory is not the subject.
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


def _standard(rng: Generator, buyers: int) -> fa.Market:
    return standard(rng, buyers, buyers // 2)


def _with_asks(rng: Generator, buyers: int) -> fa.Market:
    return with_different_asks(rng, _standard(rng, buyers))


@fa.mechanism(payment="bid")
def _first_who_fit(market: Any, out: Any) -> None:
    """A user's rule that names sellers only, and leaves the engine to lay out the blocks."""
    free = market.channels[0]
    for buyer in range(len(market.demand)):
        if market.demand[buyer] <= free:
            out.seller[buyer] = 0
            free -= market.demand[buyer]


# A kind of market, the smaller number of buyers, and the mechanisms.
SHAPES: dict[str, tuple[Callable[[Generator, int], fa.Market], int, list[Any]]] = {
    "standard": (_standard, 1_000, ["greedy", "knapsack", "refill"]),
    "small standard": (_standard, 100, ["greedy", "refill"]),
    "every ask different": (_with_asks, 100, ["greedy", "refill"]),
    "star": (star, 2_000, ["greedy", "reuse"]),
    "one point": (one_point, 150, ["greedy", "reuse"]),
    "one point, blocks laid out": (one_point, 300, [_first_who_fit]),
}


def time_shape(shape: str, entrant: int) -> list[float]:
    """Return the least processor time for a market, and for one with ten times the buyers."""
    draw, buyers, mechanisms = SHAPES[shape]
    markets = [draw(default_rng(0), size) for size in (buyers, 10 * buyers)]
    works = [partial(fa.clear, market, mechanisms[entrant], threads=1) for market in markets]
    works[0]()
    times: list[list[float]] = []
    while len(times) < 2 or np.sum(times) < 2:
        times.append([timeit.timeit(work, timer=time.process_time, number=1) for work in works])
    return np.min(times, axis=0).tolist()


def prices() -> None:
    """Ten times the winners on ten times the sellers would make separate runs 100 times as long."""
    rows = []
    for shape, (draw, buyers, mechanisms) in SHAPES.items():
        for entrant, mechanism in enumerate(mechanisms):
            fa.clear(draw(default_rng(0), 20), mechanism)  # The compiler's memory is left out.
            call = f"from bench.growth import time_shape; result = time_shape({shape!r}, {entrant})"
            (small, large), peak = in_new_process(call)
            name = f"`{mechanism}`" if isinstance(mechanism, str) else "Your own rule"
            times = duration(small), duration(large), f"{large / small:.0f}"
            rows.append([shape, name, f"{buyers:,}", *times, f"{peak / 1e6:,.0f} MB"])
    header = ["Market", "Mechanism", "Buyers", "Time", "Ten times the buyers", "Ratio"]
    table("One market with every price, on one core", [*header, "Peak memory"], rows)
