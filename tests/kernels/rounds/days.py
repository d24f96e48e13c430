"""Markets over rounds for the tests."""

import numpy as np

import fastauction as fa


def small_day(seed, *, links=True, floors=True, conflicts=True, most=30):
    """A crowded day with ties. Some have masks, floors, conflicts or links, in any mix."""
    rng = np.random.default_rng(seed)
    buyers, sellers = rng.integers(1, most + 1), rng.integers(1, 4)
    demand = rng.choice([0.5, 1, 1.4, 2, 3, 4, 6], buyers)
    arrival, duration = rng.integers(0, 1 + buyers // 2, buyers), rng.geometric(0.25, buyers)
    density = rng.integers(0, 5, buyers) if rng.random() < 0.3 else rng.lognormal(0, 1, buyers)
    fields = {
        "demand": demand,
        "bid": demand * duration * density,
        "channels": rng.integers(0, 9, sellers),
        "width": rng.choice([0.5, 1, 2], sellers),
        "arrival": arrival,
        "duration": duration,
        "deadline": arrival + rng.integers(0, rng.choice([1, 4, 8]), buyers),
    }
    if rng.random() < 0.3:
        fields["eligible"] = rng.random((buyers, sellers)) < 0.7
    if rng.random() < 0.3:
        fields["reserve"] = 0.5
    if floors and rng.random() < 0.3:
        fields["ask"] = rng.choice([0, 0.7, 1], sellers)
    if conflicts and rng.random() < 0.3:
        fields["conflicts"] = np.argwhere(np.triu(rng.random((buyers, buyers)) < 0.6, 1))
    elif conflicts and rng.random() < 0.2:
        pairs = np.triu(np.ones((buyers, buyers), bool), 1)[:, :, None]
        fields["conflicts"] = np.argwhere(pairs & (rng.random((buyers, buyers, sellers)) < 0.6))
    if links and rng.random() < 0.2:
        fields["demand"] = demand[:, None] * rng.choice([1, 1, 1.5, 2, np.inf], (buyers, sellers))
    if links and rng.random() < 0.15:
        fields["bid"] = fields["bid"][:, None] * rng.choice([0, 0.5, 1, 1], (buyers, sellers))
    return fa.Market(**fields)


def long_day(seed, rounds=400, load=2.0, stay=20, patience=10):
    """Requests for `load` times the spectrum of four bands, whose values differ widely."""
    rng = np.random.default_rng(seed)
    channels, width = np.array([20, 15, 24, 100]), np.array([6, 10, 5, 0.2])
    sizes = np.array([1.4, 3, 5, 10, 15, 20, 40])
    buyers = round(rounds * load * (channels @ width) / (sizes.mean() * stay))
    arrival, demand = np.sort(rng.integers(0, rounds, buyers)), rng.choice(sizes, buyers)
    duration = rng.geometric(1 / stay, buyers)
    bid = demand * duration * rng.lognormal(0, 0.6, buyers)
    deadline = arrival + rng.integers(0, patience + 1, buyers)
    return fa.Market(
        demand, bid, channels, width, arrival=arrival, duration=duration, deadline=deadline
    )


def long_town(seed, rounds=50):
    """A long day on one band, whose buyers stand in a square and conflict within half its side."""
    market = long_day(seed, rounds, load=1.5, stay=8, patience=6)
    positions = np.random.default_rng(seed).random((market.buyers, 2))
    near = np.linalg.norm(positions[:, None] - positions, axis=2) < 0.5
    return market.replace(channels=[20], width=5, conflicts=np.argwhere(np.triu(near, 1)))
