"""A SimPy simulation in which radios lease channels by the hour, and a radar takes some back."""

import math
from collections.abc import Generator

import numpy as np
import simpy

import fastauction as fa

Process = Generator[simpy.Event, None, None]

CHANNELS = (8, 25, 4)
WIDTH = (6, 0.2, 10)  # MHz: TV, GSM and CBRS.
CBRS = 2
ARRIVALS_PER_HOUR = 6
MEAN_LEASE_HOURS = 4
HOURS_BETWEEN_RADARS = 48


def radios(env: simpy.Environment, exchange: fa.Exchange, rng: np.random.Generator) -> Process:
    while True:
        yield env.timeout(rng.exponential(1 / ARRIVALS_PER_HOUR))
        demand, hours = rng.choice([1, 2, 5, 10, 20]), rng.geometric(1 / MEAN_LEASE_HOURS)
        value = hours * fa.shannon_value(demand, snr=rng.uniform(5, 200))
        exchange.submit(demand, value, duration=hours, patience=2)


def radar(env: simpy.Environment, exchange: fa.Exchange, rng: np.random.Generator) -> Process:
    while True:
        yield env.timeout(rng.exponential(HOURS_BETWEEN_RADARS))
        exchange.recall(CBRS, first=0, count=2, rounds=math.ceil(rng.uniform(1, 6)))


def auctions(env: simpy.Environment, exchange: fa.Exchange) -> Process:
    while True:
        yield env.timeout(1)
        exchange.step()  # It returns the new leases, for a simulator that tunes its radios.


def simulate(hours: float, seed: int = 0) -> fa.Outcome:
    env, rng = simpy.Environment(), np.random.default_rng(seed)
    exchange = fa.Exchange(CHANNELS, WIDTH, "paced", reserve=1.0)
    env.process(radios(env, exchange, rng))
    env.process(radar(env, exchange, rng))
    env.process(auctions(env, exchange))
    env.run(until=hours)
    return exchange.outcome()


if __name__ == "__main__":
    outcome = simulate(hours=24 * 7)
    assert outcome.market.duration is not None
    recalled = outcome.won & (outcome.served < outcome.market.duration)
    print(f"{outcome.won.sum()} leases in a week, for {outcome.revenue:,.0f}")
    print(f"{recalled.sum()} were recalled, and winners waited {outcome.mean_wait:.1f} hours")
