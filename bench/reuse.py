"""`greedy` and `reuse` on markets with conflicts: welfare, time and memory.

`folder` holds `sites.csv.gz`, whose first two columns are the latitude and longitude of CBRS base
stations. Without it, their rows and their table are left out.
"""

import functools
import os
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from numpy.random import Generator, default_rng
from scipy.sparse import coo_array

import fastauction as fa
from fastauction.model.checks import Floats, Ints
from fastauction.model.conflicts import Rows

from .markets import Draw, clustered, sample, town, with_spread_values
from .measure import alternate, duration, in_new_process, one_core, table
from .solvers import cp_sat_with_conflicts, exact

MECHANISMS = ("greedy", "reuse")
SITES = "sites.csv.gz"

_GROWTH = """
import numpy as np, fastauction as fa
from bench.markets import town
from bench.measure import alternate
market = town(np.random.default_rng(0), {buyers})
works = [lambda n=n: fa.clear(market, n, threads=1) for n in {mechanisms}]
result = [len(market.conflicts), *alternate(works, {rounds}).min(axis=1)]
"""


def spread_town(rng: Generator, buyers: int = 400) -> fa.Market:
    """A town whose buyers have log-normal values per MHz."""
    return with_spread_values(rng, town(rng, buyers))


@functools.cache
def _site_conflicts(folder: Path) -> tuple[int, Rows]:
    positions = np.loadtxt(folder / SITES, delimiter=",", skiprows=1, usecols=(0, 1))
    return len(positions), fa.conflicts_within(positions, 5000, geographic=True)


def cbrs(rng: Generator, folder: Path, *, spread: bool = False) -> fa.Market:
    """Sites that conflict within 5 km, and ask for 10 to 40 MHz of 15 channels of 10 MHz.

    Values per MHz are those of a town, or log-normal with `spread`.
    """
    sites, conflicts = _site_conflicts(folder)
    demand = 10 * rng.integers(1, 4, sites, endpoint=True)
    bid = fa.shannon_value(demand, snr=rng.uniform(100, 200, sites))
    market = fa.Market(demand, bid, [15], 10, conflicts=conflicts)
    return with_spread_values(rng, market) if spread else market


def kinds(folder: Path | None) -> dict[str, tuple[Draw, int]]:
    """Return each kind of market with conflicts, and how many of it are drawn."""
    found: dict[str, tuple[Draw, int]] = {
        "town": (town, 100),
        "town, log-normal values": (spread_town, 100),
        "clustered": (clustered, 100),
        "town of 10,000": (functools.partial(town, buyers=10_000), 20),
    }
    if folder:
        sites = functools.partial(cbrs, folder=folder)
        found["CBRS sites"] = (sites, 3)
        found["CBRS sites, log-normal values"] = (functools.partial(sites, spread=True), 3)
    return found


def welfare(folder: Path | None = None) -> None:
    rows = []
    for name, (draw, count) in kinds(folder).items():
        batch = sample(draw, count)
        greedy, reuse = (fa.clear_batch(batch, mechanism) for mechanism in MECHANISMS)
        each = 100 * reuse.welfare / greedy.welfare
        rows.append(
            [
                name,
                count,
                f"{100 * reuse.welfare.sum() / greedy.welfare.sum():.1f}",
                f"{each.min():.1f} to {each.max():.1f}",
                f"{100 * reuse.revenue.sum() / greedy.revenue.sum():.1f}",
            ]
        )
    header = ["Kind", "Markets", "Welfare", "Worst and best market", "Revenue"]
    table("`reuse` in percent of `greedy`", header, rows)


def _shuffled(market: fa.Market, rng: Generator) -> Floats:
    """Clear the same market with its buyers in another order. Return the prices; NaN for losers."""
    order = rng.permutation(market.buyers)
    row = np.argsort(order)
    rows = {"demand": market.demand[order], "bid": market.bid[order]}
    outcome = fa.clear(market.replace(**rows, conflicts=row[market.conflicts]), "reuse")
    return np.where(outcome.won, outcome.payment, np.nan)[row]


def row_order(count: int = 100) -> None:
    """Compare two random orders of each market. A ratio is that of one buyer's two prices."""
    rows = []
    for name, draw in {"town": town, "clustered": clustered}.items():
        rng = default_rng(0)
        pairs = [[_shuffled(market, rng) for _ in range(2)] for market in sample(draw, count)]
        one, other = np.swapaxes(pairs, 0, 1)
        dropped = (~np.isnan(one) & np.isnan(other)).sum(axis=1) / (~np.isnan(one)).sum(axis=1)
        paying = (one > 0) & (other > 0)
        ratio = np.maximum(one, other)[paying] / np.minimum(one, other)[paying]
        shares = (dropped > 0).mean(), dropped.mean(), dropped.max()
        ratios = np.quantile(ratio, 0.99), ratio.max()
        rows.append([name, *(f"{x:.0%}" for x in shares), *(f"{x:.1f}" for x in ratios)])
    header = ["Kind", "Markets with other winners", "Winners who lose", "In the worst market"]
    header += ["Ratio, 99th percentile", "Greatest"]
    table(f"`reuse` on {count} markets, each with its buyers in two random orders", header, rows)


@numba.njit
def _first_fit(
    demand: Floats, bid: Floats, channels: int, width: float, start: Rows, neighbour: Rows
) -> Ints:
    """Allocate one seller's channels, at most 62, by bid per MHz. Return each block as bits."""
    held = np.zeros(len(bid), np.int64)
    for buyer in np.argsort(-bid / demand):
        taken, need = 0, int(np.ceil(demand[buyer] / width))
        for entry in range(start[buyer], start[buyer + 1]):
            taken |= held[neighbour[entry]]
        for first in range(channels - need + 1):
            block = ((1 << need) - 1) << first
            if not block & taken:
                held[buyer] = block
                break
    return held


def plain_allocation(market: fa.Market) -> Callable[[], Ints]:
    """Return a plain compiled first fit. Its neighbour lists are built here, outside the timing."""
    assert market.conflicts is not None
    ends = np.concatenate([market.conflicts, market.conflicts[:, ::-1]]).T
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), (market.buyers,) * 2).tocsr()
    arrays = market.demand, market.bid, market.channels[0], market.width[0]
    return functools.partial(_first_fit, *arrays, graph.indptr, graph.indices)


def nationwide(folder: Path, rounds: int = 5, reruns: int = 10) -> None:
    market = cbrs(default_rng(0), folder)
    plain, greedy = plain_allocation(market), fa.clear(market, "greedy")
    assert ((plain() != 0) == greedy.won).all()

    # What pricing costs without a replay: at least one run without each winner.
    absent = default_rng(0).choice(np.flatnonzero(greedy.won), reruns)
    others = (market.replace(bid=market.bid * (np.arange(market.buyers) != j)) for j in absent)
    without = [plain_allocation(other) for other in others]
    works = {"Plain first fit, allocation only": plain}
    for name in MECHANISMS:
        for rule, label in (("none", "allocation only"), ("critical", ""), ("vickrey", "")):
            work = functools.partial(fa.clear, market, name, rule, threads=1)
            works[f"`{name}`, {label or f'every `{rule}` price'}"] = work
    with one_core():
        times = dict(zip(works, alternate(list(works.values()), rounds).min(axis=1), strict=True))
        rerun = alternate(without, 1).mean() * greedy.won.sum()
    times[f"Plain first fit again for each winner, estimated from {reruns}"] = rerun
    unit = next(iter(times.values()))
    table(
        f"{market.buyers:,} CBRS sites, {len(_site_conflicts(folder)[1]):,} conflicts, one core",
        ["Work", "Time", "In plain allocations"],
        ([label, duration(time), f"{time / unit:,.1f}"] for label, time in times.items()),
    )


def growth(largest: int = 1_000_000) -> None:
    """Time towns of one density, each in a new process, which also draws the town."""
    rows, before, sizes = [], None, [largest // 1000, largest // 100, largest // 10, largest]
    for buyers in sizes:
        rounds = int(np.clip(1_000_000 // buyers, 3, 200))
        source = _GROWTH.format(buyers=buyers, mechanisms=MECHANISMS, rounds=rounds)
        (conflicts, *times), peak = in_new_process(source)
        row = [f"{buyers:,}", f"{conflicts:,}"]
        for index, time in enumerate(times):
            row += [duration(time), f"{time / before[index]:.1f}" if before else ""]
        rows.append([*row, f"{peak / 1e6:,.0f} MB"])
        before = times
    header = ["Buyers", "Conflicts", "`greedy`", "Growth", "`reuse`", "Growth"]
    table("Towns of one density, with every critical price", [*header, "Peak memory"], rows)


def batches(count: int = 1000) -> None:
    batch, rows = sample(town, count), []
    for name in MECHANISMS:
        works = [functools.partial(fa.clear_batch, batch, name, threads=n) for n in (1, None)]
        one, every = alternate(works, 5).min(axis=1) / count
        rows.append([f"`{name}`", duration(one), duration(every), f"{one / every:.2f}"])
    header = ["Mechanism", "One thread", f"All {os.cpu_count()} cores", "Speed-up"]
    table(f"Time per town in a batch of {count:,}, with every critical price", header, rows)


def reuse(folder: Path | None = None) -> None:
    welfare(folder)
    row_order()
    if folder:
        nationwide(folder)
    growth()
    batches()


@one_core()
def optimum(folder: Path | None = None) -> None:
    """`exact` for a second, beside CP-SAT for thirty, on a few markets of each kind."""
    fa.warmup("exact", only="plain")
    rows = []
    for name, (draw, _) in kinds(folder).items():
        if "10,000" in name:
            continue
        batch = sample(draw, 1 if "CBRS" in name else 3)
        unit = fa.clear_batch(batch, "greedy", "none").welfare.sum() / 100
        exact(batch[0], 0.01)  # Loads the code.
        found = [
            fa.clear_batch(batch, "reuse", "none").welfare.sum(),
            sum(exact(market, 1).welfare for market in batch),
            sum(cp_sat_with_conflicts(market, 30) for market in batch),
            fa.upper_bound(batch).sum(),
        ]
        rows.append([name, len(batch), *(f"{welfare / unit:.1f}" for welfare in found)])
    header = ["Kind", "Markets", "`reuse`", "`exact`, 1 s", "CP-SAT, 30 s", "`upper_bound`"]
    table("Welfare in percent of `greedy`", header, rows)
