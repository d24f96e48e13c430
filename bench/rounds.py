"""Markets over rounds: welfare against the bound with hindsight, and the time that a day takes."""

import itertools
from functools import partial

import numpy as np
from numpy.random import Generator, default_rng

import fastauction as fa

from .baseline import construction
from .markets import Draw, sample, standard
from .measure import alternate, duration, one_core, seconds, table

_CHANNELS, _WIDTH = np.array([20, 15, 24, 100]), np.array([6, 10, 5, 0.2])
_CARRIERS = np.array([1.4, 3, 5, 10, 15, 20, 40])
_DAY = 1440


def day(
    rng: Generator,
    days: float = 1,
    load: float = 2,
    stay: int = 20,
    patience: int = 10,
    spread: float = 0.6,
    day_length: int = _DAY,
) -> fa.Market:
    """Requests for `load` times the spectrum, most at noon. A mean lease lasts `stay` rounds."""
    rounds = np.arange(int(days * day_length))
    rate = load * (_CHANNELS * _WIDTH).sum() / (_CARRIERS.mean() * stay)
    arrival = rounds.repeat(rng.poisson(rate * (1 - 0.7 * np.cos(2 * np.pi * rounds / day_length))))
    demand, length = rng.choice(_CARRIERS, len(arrival)), rng.geometric(1 / stay, len(arrival))
    bid = demand * length * rng.lognormal(0, spread, len(arrival))
    deadline = arrival + rng.integers(0, patience + 1, len(arrival))
    times = {"arrival": arrival, "duration": length, "deadline": deadline}
    return fa.Market(demand, bid, _CHANNELS, _WIDTH, **times)


def town_day(rng: Generator) -> fa.Market:
    """Half a day in a square, whose buyers conflict within half its side."""
    market = day(rng, load=4, day_length=_DAY // 2)
    return market.replace(conflicts=fa.conflicts_within(rng.random((market.buyers, 2)), 0.5))


DAYS: dict[str, Draw] = {
    "quiet": partial(day, load=0.7),
    "busy": day,
    "crowded": partial(day, load=5),
    "brief": partial(day, stay=3, patience=2),
    "slack": partial(day, load=0.3),
    "impatient": partial(day, patience=0),
    "patient": partial(day, patience=100),
    "similar values": partial(day, spread=0.03),
    "wide values": partial(day, spread=1.5),
    "fine rounds": partial(day, stay=2000, patience=1000, day_length=100 * _DAY),
    "town": town_day,
}


def welfare(count: int = 5) -> None:
    names, rows = ("greedy", "refill", "paced"), []
    for kind, draw in DAYS.items():
        batch = sample(draw, count)
        bound, cells = fa.upper_bound(batch), []
        for name in names:
            if fa.MECHANISMS[name].takes(batch):
                share = 100 * fa.clear_batch(batch, name, "none").welfare / bound
                cells.append(f"{share.mean():.1f} ({share.min():.1f} to {share.max():.1f})")
            else:
                cells.append("refused")
        rows.append([kind, f"{len(batch.bid) // count:,}", *cells])
    title = f"Welfare over rounds, % of the bound: the mean and range of {count} days"
    table(title, ["Day", "Requests", *(f"`{name}`" for name in names)], rows)


def loop_over_clear(market: fa.Market) -> float:
    """Clear a day with `greedy`, a round at a time. Its prices are not truthful over time."""
    assert market.arrival is not None
    assert market.duration is not None
    assert market.deadline is not None
    end, blocks = np.full(market.buyers, -1), np.zeros((market.buyers, 3), np.int64)
    for now in range(market.deadline.max() + 1):
        waiting = np.flatnonzero((market.arrival <= now) & (now <= market.deadline) & (end < 0))
        if len(waiting):
            length = market.duration[waiting]
            reports = market.demand[waiting], market.bid[waiting] / length
            one_round = fa.Market(
                *reports, market.channels, market.width, occupied=blocks[end > now]
            )
            outcome = fa.clear(one_round, "greedy")
            blocks[waiting] = np.c_[outcome.seller, outcome.first_channel, outcome.channels]
            end[waiting] = np.where(outcome.won, now + length, -1)
    return float(market.bid[end >= 0].sum())


def in_steps(market: fa.Market) -> None:
    assert market.arrival is not None
    assert market.duration is not None
    assert market.deadline is not None
    exchange = fa.Exchange(market.channels, market.width)
    reports = market.demand, market.bid, market.duration, market.deadline - market.arrival
    starts = market.arrival.searchsorted(np.arange(market.deadline.max() + 2))
    for first, last in itertools.pairwise(starts):
        exchange.submit(*(values[first:last] for values in reports))
        exchange.step()


def speed() -> None:
    busy, ten = day(default_rng(0)), day(default_rng(0), days=10)
    fine, town = DAYS["fine rounds"](default_rng(0)), town_day(default_rng(0))
    units = [(m.demand, m.bid, m.channels, m.width) for m in sample(standard, 50)]
    clear = partial(fa.clear, threads=1)
    works = {
        "`paced`": partial(clear, busy, "paced"),
        "`paced`, without prices": partial(clear, busy, "paced", "none"),
        "`paced`, ten days": partial(clear, ten, "paced"),
        "`paced`, fine rounds": partial(clear, fine, "paced"),
        "`paced`, town": partial(clear, town, "paced"),
        "`greedy`": partial(clear, busy, "greedy"),
        "`refill`, round by round": partial(clear, busy, "refill"),
        "`Exchange` with `paced`": partial(in_steps, busy),
        "A Python loop over `clear` with `greedy`": partial(loop_over_clear, busy),
        "`upper_bound`": partial(fa.upper_bound, busy),
    }
    with one_core():
        timed = alternate([lambda: [construction(*unit) for unit in units], *works.values()], 3)
        long_run = seconds(partial(in_steps, ten))
    unit, *least = timed.min(axis=1)
    times = dict(zip(works, least, strict=True)) | {"`Exchange`, ten days": long_run}
    rows = [[name, duration(t), f"{t / unit * len(units):,.0f}"] for name, t in times.items()]
    table(f"A busy day of {busy.buyers:,} requests, with every price", ["Work", "Time", "S"], rows)
