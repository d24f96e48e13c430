"""The kinds of market on which mechanisms are judged. All are made up.

Each function takes a NumPy generator and returns one market.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

import fastauction as fa

Draw = Callable[[Generator], fa.Market]

_BAND_WIDTHS = np.array([0.2, 5, 6, 10])  # In MHz: GSM, LTE, television and CBRS.
_CARRIERS = [1.4, 3, 5, 10, 15, 20, 40]


def standard(rng: Generator, buyers: int = 100, sellers: int = 50, usable: float = 1) -> fa.Market:
    """The ranges of `fa.Scenario()`. `usable` is the chance that a buyer can use a seller."""
    demand = rng.integers(50, 200, buyers, endpoint=True)
    bid = fa.shannon_value(demand, snr=rng.uniform(100, 200, buyers))
    channels, width = (rng.integers(10, 20, sellers, endpoint=True) for _ in range(2))
    mask = rng.random((buyers, sellers)) < usable if usable < 1 else None
    return fa.Market(demand, bid, channels, width, mask)


def with_spread_values(rng: Generator, market: fa.Market) -> fa.Market:
    """Give the buyers log-normal values per MHz."""
    return market.replace(bid=rng.lognormal(0, 0.6, market.buyers) * market.demand)


def city(rng: Generator, *, banded: bool = False) -> fa.Market:
    """100 carriers and 20 sellers in four real bands. With `banded`, a radio covers only some."""
    demand, band = rng.choice(_CARRIERS, 100), rng.integers(4, size=20)
    per_mhz, width = rng.lognormal(1, 0.5, 100), _BAND_WIDTHS[band]
    market = fa.Market(demand, per_mhz * demand, rng.uniform(20, 80, 20) // width, width)
    if not banded:
        return market
    covers = rng.random((100, 4)) < 0.5
    covers[range(100), rng.integers(4, size=100)] = True  # Every radio covers one band at least.
    return market.replace(eligible=covers[:, band])


def meters(rng: Generator, buyers: int = 400) -> fa.Market:
    """A smart grid: demands of 0.1 to 5 MHz, and six sellers who each offer 12% of their sum."""
    demand = rng.integers(1, 50, buyers, endpoint=True) / 10
    per_mhz, width = rng.lognormal(1, 0.5, buyers), np.array([0.2, 0.2, 0.1, 1.4, 6, 10])
    return fa.Market(demand, per_mhz * demand, (0.12 * demand.sum() // width).clip(min=1), width)


def town(rng: Generator, buyers: int = 400, sellers: int = 4) -> fa.Market:
    """Standard buyers in a square, one to a hectare. Those within 350 m of each other conflict."""
    market = standard(rng, buyers, sellers)
    side = 100 * np.sqrt(buyers)
    return market.replace(conflicts=fa.conflicts_within(rng.uniform(0, side, (buyers, 2)), 350))


def clustered(rng: Generator, buyers: int = 400) -> fa.Market:
    """A town of eight districts, the k-th with 1/k of the first one's buyers; log-normal values."""
    share = 1 / np.arange(1, 9)
    districts = rng.uniform(0, 200 * np.sqrt(buyers), (len(share), 2))
    positions = rng.normal(rng.choice(districts, buyers, p=share / share.sum()), 300)
    market = with_spread_values(rng, standard(rng, buyers, 4))
    return market.replace(conflicts=fa.conflicts_within(positions, 350))


def _small_demands(rng: Generator, buyers: int, channels: int, conflicts: object) -> fa.Market:
    demand = rng.integers(1, 3, buyers, endpoint=True)
    return fa.Market(demand, demand * rng.uniform(1, 2, buyers), [channels], conflicts=conflicts)


def star(rng: Generator, buyers: int) -> fa.Market:
    """Demands of 1 to 3 of a seller's 4 channels. One buyer conflicts with all the others."""
    return _small_demands(rng, buyers, 4, [(0, other) for other in range(1, buyers)])


def one_point(rng: Generator, buyers: int) -> fa.Market:
    """Demands of 1 to 3 channels, and a channel per buyer. Every pair is listed as a conflict."""
    return _small_demands(rng, buyers, buyers, np.transpose(np.triu_indices(buyers, 1)))


def with_different_asks(rng: Generator, market: fa.Market, highest: float = 1) -> fa.Market:
    """Give each seller an ask from 0 to `highest` times the median value per MHz."""
    usual = np.median(market.bid / market.demand)
    return market.replace(ask=rng.uniform(0, highest * usual, market.sellers))


KINDS: dict[str, Draw] = {
    "standard": standard,
    "scarce": partial(standard, sellers=20),
    "plentiful": partial(standard, sellers=56),
    "masked-5": partial(standard, usable=0.05),
    "masked-10": partial(standard, usable=0.1),
    "spread": lambda rng: with_spread_values(rng, standard(rng)),
    "city": city,
    "city-banded": partial(city, banded=True),
    "meters": meters,
}


def sample(draw: Draw, count: int, first_seed: int = 0) -> fa.Batch:
    """Draw one market from each of `count` consecutive seeds."""
    return fa.Batch(draw(np.random.default_rng(first_seed + run)) for run in range(count))
