"""Markets with conflicts that are large enough for one change to set off a long chain."""

import itertools

import numpy as np

import fastauction as fa

MECHANISMS = ["greedy", "reuse"]


def town(seed, buyers=150, sellers=4, *, distance=220, length=1, channels=(4, 16), width=(1, 4)):
    """Buyers at one to a hectare, on ground that is `length` times as long as it is wide."""
    rng = np.random.default_rng(seed)
    demand, wide = rng.integers(2, 20, buyers), 100 * (buyers / length) ** 0.5
    positions = rng.uniform(0, [wide, wide * length], (buyers, 2))
    return fa.Market(
        demand,
        demand * rng.lognormal(0, 0.5, buyers),
        rng.integers(*channels, sellers),
        rng.integers(*width, sellers) if isinstance(width, tuple) else width,
        conflicts=fa.conflicts_within(positions, distance),
    )


def with_all_fields(market, seed):
    rng = np.random.default_rng(seed)
    return market.replace(
        eligible=rng.random((market.buyers, market.sellers)) < 0.8,
        reserve=0.3,
        ask=rng.permutation(np.resize([0.1, 0.5, 0.6, 0.6], market.sellers)),
    )


def with_every_pair(market):
    return market.replace(conflicts=list(itertools.combinations(range(market.buyers), 2)))


def _with_groups(market, seed):
    """Add two cliques, one of them short of a pair, among buyers who conflict with no others."""
    groups = np.random.default_rng(seed).permutation(market.buyers)[:70].reshape(2, -1)
    rows = market.conflicts[~np.isin(market.conflicts[:, :2], groups).any(axis=1)]
    pairs = [pair for group in groups for pair in itertools.combinations(group, 2)]
    if rows.shape[1] == 3:
        pairs = [(*pair, seller) for pair in pairs for seller in range(market.sellers)]
    return market.replace(conflicts=np.vstack([rows, pairs[:-1]]))


def _as_hubs(market, idle=1000):
    """Add so many buyers without bids or neighbours that most of the town's own are hubs."""
    return market.replace(
        demand=np.append(market.demand, np.ones(idle)), bid=np.append(market.bid, np.zeros(idle))
    )


def _tied(market):
    return market.replace(bid=market.demand * np.ceil(market.bid / market.demand))


KINDS = {
    "plain": town,
    "ties": lambda seed: _tied(town(seed)),
    "scattered": lambda seed: town(seed, distance=90, sellers=1),
    "long": lambda seed: town(seed, 260, 2, length=40),
    "narrow channels": lambda seed: town(seed, sellers=2, channels=(100, 260), width=0.2),
    "about a word": lambda seed: town(seed, sellers=3, channels=(61, 66), width=0.6),
    "a billion channels": lambda seed: town(seed, 100, 2, channels=(10**8, 10**9), width=5e-8),
    "all fields": lambda seed: with_all_fields(town(seed), seed),
    "per seller": lambda seed: with_all_fields(town(seed, distance=[150, 300, 0, 220]), seed),
    "cliques": lambda seed: _with_groups(with_all_fields(town(seed), seed), seed),
    "cliques per seller": lambda seed: _with_groups(town(seed, distance=[150, 300, 0, 220]), seed),
    "hubs": lambda seed: _as_hubs(town(seed, 60, 2)),
    "hubs with all fields": lambda seed: with_all_fields(_as_hubs(town(seed, 50)), seed),
    "no conflicts given": lambda seed: with_all_fields(
        town(seed, 60, 11).replace(conflicts=None), seed
    ),
}
