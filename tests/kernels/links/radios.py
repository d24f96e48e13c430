"""Markets with links that are larger than Hypothesis draws, each of which meets some limit."""

import numpy as np

import fastauction as fa

MECHANISMS = ["greedy", "refill", "hybrid"]
TRUTHFUL = ["greedy", "refill"]


def radio(rng, buyers=60, sellers=6, channels=(10, 30), width=1.0):
    """Buyers who want a data rate, so that a weak link takes more MHz."""
    offset = rng.uniform(0, 1000, (buyers, 1, 2)) - rng.uniform(0, 1000, (sellers, 2))
    efficiency = np.log2(1 + 1e10 / (20 + np.linalg.norm(offset, axis=2)) ** 3.5)
    rate, width = rng.uniform(10, 60, buyers), rng.choice(np.atleast_1d(width), sellers)
    bid, channels = rate * rng.lognormal(0, 0.5, buyers), rng.integers(*channels, sellers) // width
    return fa.Market(rate[:, None] / efficiency, bid, channels, width)


def with_tastes(rng, market):
    shape = market.demand.shape
    liking = rng.uniform(0.5, 1, shape) * (rng.random(shape) > 0.1)
    return market.replace(bid=market.bid[:, None] * liking)


def with_ties(rng, buyers=50, sellers=7):
    demand = rng.choice([1, 2, 3, 4, np.inf], (buyers, sellers))
    return fa.Market(demand, rng.integers(0, 5, buyers), rng.integers(0, 12, sellers))


KINDS = {
    "plain": radio,
    "tastes": lambda rng: with_tastes(rng, radio(rng)),
    "ties": with_ties,
    "tied tastes": lambda rng: with_ties(rng).replace(bid=rng.integers(0, 4, (50, 7))),
    "reserve": lambda rng: radio(rng).replace(reserve=4),
    "asks": lambda rng: radio(rng).replace(ask=rng.choice([0, 2, 3, 6], 6)),
    "tastes and asks": lambda rng: with_tastes(rng, radio(rng)).replace(ask=rng.uniform(0, 6, 6)),
    "masked": lambda rng: radio(rng, width=[0.5, 1, 5]).replace(eligible=rng.random((60, 6)) < 0.5),
    "many sellers": lambda rng: radio(rng, 45, 40, channels=(2, 9)),
    "many winners each": lambda rng: radio(rng, 140, 2, channels=(200, 300)),
    "narrow channels": lambda rng: radio(rng, 20, 3, channels=(15, 45), width=[0.01, 0.02]),
}


def sample(kind, count=2):
    return [KINDS[kind](np.random.default_rng(seed)) for seed in range(count)]


def with_bid(market, buyer, bid):
    bids = market.bid.copy()
    bids[buyer] = bid
    return market.replace(bid=bids)


def floors(market, outcome):
    """Return each winner's least payment, on the link that it won."""
    seller = outcome.seller[outcome.won]
    level = market.reserve if market.ask is None else np.maximum(market.ask[seller], market.reserve)
    return level * on_links_won(market, outcome, market.demand)


def on_links_won(market, outcome, values):
    return (
        values[outcome.won]
        if values.ndim == 1
        else values[outcome.won, outcome.seller[outcome.won]]
    )
