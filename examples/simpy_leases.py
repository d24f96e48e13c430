"""A SimPy simulation in which leases expire, and the freed channels are auctioned again."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import simpy

import fastauction as fa

Process = Generator[simpy.Event, None, None]

CHANNELS = (8, 25, 4)
WIDTH = (6, 0.2, 10)  # MHz: TV, GSM and CBRS.
ARRIVALS_PER_HOUR = 6
MEAN_LEASE_HOURS = 4


@dataclass(frozen=True)
class Lease:
    seller: int
    channels: tuple[int, ...]
    start: float
    end: float
    payment: float


class Exchange:
    """Once an hour, sells whatever is free to those who asked during that hour."""

    def __init__(self, env: simpy.Environment, seed: int) -> None:
        self.env, self.random = env, np.random.default_rng(seed)
        self.free = [set(range(count)) for count in CHANNELS]
        self.demands: list[float] = []
        self.leases: list[Lease] = []
        env.process(self.arrivals())
        env.process(self.auctions())

    def arrivals(self) -> Process:
        while True:
            yield self.env.timeout(self.random.exponential(1 / ARRIVALS_PER_HOUR))
            self.demands.append(float(self.random.choice([1, 2, 5, 10, 20])))

    def auctions(self) -> Process:
        while True:
            yield self.env.timeout(1)
            demand, self.demands = self.demands, []
            bid = fa.shannon_value(demand, self.random.uniform(5, 200, len(demand)))
            # A block must be contiguous, so each unbroken run of free channels is its own seller.
            runs = [(owner, run) for owner, free in enumerate(self.free) for run in unbroken(free)]
            channels, width = [len(run) for _, run in runs], [WIDTH[owner] for owner, _ in runs]
            outcome = fa.clear(fa.Market(demand, bid, channels, width, reserve=1.0), "knapsack")
            for buyer in np.flatnonzero(outcome.won):
                owner, run = runs[outcome.seller[buyer]]
                block = run[outcome.first_channel[buyer] :][: outcome.channels[buyer]]
                end = self.env.now + self.random.exponential(MEAN_LEASE_HOURS)
                lease = Lease(owner, tuple(block), self.env.now, end, outcome.payment[buyer])
                self.env.process(self.hold(lease))

    def hold(self, lease: Lease) -> Process:
        self.leases.append(lease)
        self.free[lease.seller].difference_update(lease.channels)
        yield self.env.timeout(lease.end - lease.start)
        self.free[lease.seller].update(lease.channels)


def unbroken(channels: set[int]) -> list[list[int]]:
    """Split channel numbers into runs of neighbours."""
    runs: list[list[int]] = []
    for channel in sorted(channels):
        if channel - 1 not in channels:
            runs.append([])
        runs[-1].append(channel)
    return runs


def simulate(hours: float, seed: int = 0) -> list[Lease]:
    env = simpy.Environment()
    exchange = Exchange(env, seed)
    env.run(until=hours)
    return exchange.leases


if __name__ == "__main__":
    leases = simulate(hours=24 * 7)
    print(f"{len(leases)} leases in a week, for {sum(lease.payment for lease in leases):,.0f}")
