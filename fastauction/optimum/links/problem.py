"""The generalised assignment problem: a value and a need for each buyer on each seller."""

import dataclasses
import functools
import math

import numpy as np

from ...kernels.base.need import channels_needed
from ...kernels.base.reserve import meets_reserve
from ...model.checks import Bools, Floats, Ints
from ...model.market import Market
from ..problem import common_step


def has_links(market: Market) -> bool:
    return market.demand.ndim == 2 or market.bid.ndim == 2


def link_tables(market: Market) -> tuple[Floats, Floats]:
    """Return each link's bid, or 0 if the mask, the reserve or an ask closes it, and its need."""
    shape = market.buyers, market.sellers
    demand, bid = (
        np.broadcast_to(field if field.ndim == 2 else field[:, None], shape)
        for field in (market.demand, market.bid)
    )
    least = np.maximum(market.reserve, 0 if market.ask is None else market.ask)
    with np.errstate(invalid="ignore"):  # An infinite demand, at a price of 0.
        usable = meets_reserve(bid, demand, least)
    if market.eligible is not None:
        usable &= market.eligible
    return bid * usable, channels_needed(demand, market.width)


@dataclasses.dataclass(frozen=True, eq=False)
class LinkProblem:
    """Tables have a row per buyer, a column per seller, and a last one, -1, for losing."""

    values: Floats  # In units of `unit`, and -inf on a closed link.
    needs: Ints  # 0 on a closed link.
    channels: Ints
    unit: float
    step: float  # Every value is a whole multiple of this, unless it is 0.

    @classmethod
    def of(cls, value: Floats, need: Ints | Floats, channels: Ints) -> "LinkProblem":
        """Close the links that are worth nothing or do not fit."""
        usable = (value > 0) & (need <= channels)
        unit = math.ldexp(0.5, math.frexp(value.max(initial=0, where=usable))[1])
        values = np.zeros((len(value), len(channels) + 1))
        needs = np.zeros(values.shape, np.int64)
        values[:, :-1] = -np.inf
        values[:, :-1][usable] = np.maximum(value[usable] / unit, 1e-300)
        needs[:, :-1] = np.where(usable, need, 0)
        return cls(values, needs, channels.astype(np.int64), unit, common_step(values[values > 0]))

    def part(self, buyers: Ints, sellers: Ints, channels: Ints) -> "LinkProblem":
        """Return the problem of giving `channels` of `sellers` to `buyers`."""
        cells = buyers[:, None], np.append(sellers, -1)
        needs = self.needs[cells]
        values = np.where(needs <= np.append(channels, 0), self.values[cells], -np.inf)
        return LinkProblem(values, needs, channels, self.unit, self.step)

    @functools.cached_property
    def value(self) -> Floats:
        """The most that each buyer can be worth."""
        return self.values.max(axis=1)

    def worth(self, seller: Ints) -> Floats:
        """Return what each buyer is worth in an allocation."""
        return self.values[np.arange(len(seller)), seller]

    def free(self, seller: Ints) -> Ints:
        """Return the channels that an allocation leaves unsold."""
        load = np.bincount(
            seller + 1, self.needs[np.arange(len(seller)), seller], len(self.channels) + 1
        )
        return self.channels - load[1:].astype(np.int64)

    def need(self, buyers: Ints, seller: int) -> Ints:
        return self.needs[buyers, seller]

    def offers(self, buyers: Ints, seller: int) -> tuple[Ints, Floats]:
        """Return the needs of those who may use a seller, in rising order, and their values."""
        buyers = buyers[np.argsort(self.needs[buyers, seller])]
        return self.needs[buyers, seller], self.values[buyers, seller]

    def twins(self, buyer: int) -> Bools:
        """Find the buyers who differ from this one in nothing."""
        same = (self.values == self.values[buyer]) & (self.needs == self.needs[buyer])
        return np.asarray(same.all(axis=1))
