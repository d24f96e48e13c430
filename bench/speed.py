"""Time per market in S, two threads against one, and the cost of Python."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np

import fastauction as fa

from .baseline import construction
from .measure import COMPILED, alternate, duration, one_core, table

MARKETS = {"none": 1_000, "auto": 200}


def per_market(rounds: int = 15) -> None:
    batches = {name: fa.Scenario().sample(count, seed=0) for name, count in MARKETS.items()}
    markets = [(m.demand, m.bid, m.channels, m.width) for m in batches["auto"]]
    pairs = [(name, payment) for name in COMPILED for payment in MARKETS]
    ours = [partial(fa.clear_batch, batches[rule], name, rule, threads=1) for name, rule in pairs]
    with one_core():
        timed = alternate([lambda: [construction(*m) for m in markets], *ours], rounds)
    baseline, *times = np.median(timed, axis=1)
    unit, rows = baseline / len(markets), []
    for (name, payment), total in zip(pairs, times, strict=True):
        time = total / MARKETS[payment]
        rule = fa.MECHANISMS[name].payment if payment == "auto" else payment
        in_s = f"{time / unit:.2f} S" if time > unit / 2 else f"S / {unit / time:.1f}"
        rows.append([f"`{name}`", f"`{rule}`", duration(time), in_s, f"{1 / time:,.0f}"])
    rows.append(["SciPy, construction only", "", duration(unit), "1 S", f"{1 / unit:,.0f}"])
    header = ["Mechanism", "Payment", "Per market", "In S", "Auctions a second"]
    table("Standard markets on one core", header, rows)


@numba.njit(nogil=True)
def _plain_loop(steps: int) -> float:
    """Sweep a small array, again and again: no allocation, and nothing shared between threads."""
    values = np.ones(512)
    for step in range(steps):
        for index in range(512):
            values[index] = max(values[index] * 0.5, values[index - 1] * 0.25 + step)
    return values.sum()


def _plain(threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_plain_loop, [8_000] * 32))


def threads() -> None:
    rows = []
    for name, rule, count in (("hybrid", "none", 10_000), ("knapsack", "critical", 1_000)):
        work = partial(fa.clear_batch, fa.Scenario().sample(count, seed=0), name, rule)
        rivals = [partial(run, threads=n) for run in (work, _plain) for n in (1, 2)]
        one, two, plain_one, plain_two = alternate(rivals, 9)
        gain, plain_gain = np.median(one / two), np.median(plain_one / plain_two)
        rates = (f"{count / np.median(time):,.0f}" for time in (one, two))
        gains = f"{gain:.2f}", f"{plain_gain:.2f}", f"{gain / plain_gain:.0%}"
        rows.append([f"`{name}`", f"`{rule}`", *rates, *gains])
    header = ["Mechanism", "Payment", "One thread", "Two", "Gain", "Plain loop's gain", "Share"]
    table("Auctions a second on one thread and on two", header, rows)


def overhead() -> None:
    count, rows = 2_000, []
    batch = fa.Scenario(10, 4).sample(count, seed=0)
    arrays = [(m.demand.copy(), m.bid.copy(), m.channels.copy(), m.width.copy()) for m in batch]

    def one_by_one(name: str) -> None:
        for market in arrays:
            fa.clear(fa.Market(*market), name)

    for name in ("hybrid", "knapsack"):
        rivals = [partial(one_by_one, name), partial(fa.clear_batch, batch, name, threads=1)]
        with one_core():
            whole, kernel = np.median(alternate(rivals, 15), axis=1) / count
        rows.append([f"`{name}`", *map(duration, (whole, kernel, whole - kernel))])
    header = ["Mechanism", "`clear(Market(...))`", "In a batch", "Spent in Python"]
    table("One market of 10 buyers and 4 sellers, with payments", header, rows)
