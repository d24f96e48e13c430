"""A market as the search sees it."""

import dataclasses
import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..kernels.base.need import channels_needed
from ..kernels.base.reserve import meets_reserve
from ..model.checks import Bools, Floats, Ints, frozen
from ..model.market import Market
from .kernels.admission import admit, bound_by_pool
from .kernels.dominance import sum_dominating_demand
from .kernels.node import BARRED
from .scratch import View, view, view_of


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Some of a market's buyers, by rising demand then falling bid, and some of its channels."""

    market: Market
    buyers: Ints  # Indices into the market, as are `sellers`.
    sellers: Ints
    value: Floats  # The bids, in units of `unit`.
    demand: Floats
    channels: Ints
    width: Floats
    unit: float
    step: float  # Every value is a whole multiple of this, unless it is 0.

    @classmethod
    def of(cls, market: Market, start: Ints) -> "Problem":
        """Keep the buyers who can matter to the optimum or to a price, and those of `start`."""
        value = np.empty(market.buyers)
        unit = admit(view_of(market), value)
        buyers = np.flatnonzero(value)
        buyers = buyers[np.lexsort((-value[buyers], market.demand[buyers]))]
        smallest = market.demand[buyers].min(initial=np.inf)
        sellers = np.flatnonzero(channels_needed(smallest, market.width) <= market.channels)
        channels, width = market.channels[sellers], market.width[sellers]
        if market.eligible is None and market.ask is None:
            hopeless = _dominated_out(
                market.demand[buyers], value[buyers], np.sum(channels * width)
            )
            buyers = buyers[~hopeless | (start[buyers] >= 0)]
        value, demand = value[buyers], market.demand[buyers]
        return cls(
            market, buyers, sellers, value, demand, channels, width, unit, common_step(value)
        )

    def part(self, buyers: Ints, sellers: Ints, channels: Ints) -> "Problem":
        """Return the problem of giving `channels` of `sellers` to `buyers`, who must be sorted."""
        return dataclasses.replace(
            self,
            buyers=self.buyers[buyers],
            sellers=self.sellers[sellers],
            value=self.value[buyers],
            demand=self.demand[buyers],
            channels=channels,
            width=self.width[sellers],
        )

    def in_market(self, seller: Ints) -> Ints:
        """Return an allocation in the market's own indices."""
        translated = np.full(self.market.buyers, -1)
        translated[self.buyers] = np.append(self.sellers, -1)[seller]
        return translated

    @property
    def masked(self) -> bool:
        return self.market.eligible is not None or self.market.ask is not None

    def allowed(self, buyers: Ints, sellers: Ints | int) -> Bools:
        """Apply the mask and the asks. Indices broadcast."""
        market, buyers, sellers = self.market, self.buyers[buyers], self.sellers[sellers]
        allowed = np.ones(np.broadcast(buyers, sellers).shape, np.bool_)
        if market.eligible is not None:
            allowed &= market.eligible[buyers, sellers]
        if market.ask is not None:
            allowed &= meets_reserve(market.bid[buyers], market.demand[buyers], market.ask[sellers])
        return allowed

    def need(self, buyers: Ints, sellers: Ints | int) -> Ints:
        """Return the channels needed, or `BARRED` where the mask forbids. Indices broadcast."""
        need = np.minimum(channels_needed(self.demand[buyers], self.width[sellers]), BARRED)
        if self.masked:
            need[~self.allowed(buyers, sellers)] = BARRED
        return need.astype(np.int64)

    def worth(self, seller: Ints) -> Floats:
        """Return what each buyer is worth in an allocation."""
        return self.value * (seller >= 0)

    def free(self, seller: Ints) -> Ints:
        """Return the channels that an allocation leaves unsold."""
        winners = np.flatnonzero(seller >= 0)
        hosts = seller[winners]
        need = channels_needed(self.demand[winners], self.width[hosts])
        return self.channels - np.bincount(hosts, need, len(self.sellers)).astype(np.int64)

    def offers(self, buyers: Ints, seller: int) -> tuple[Ints, Floats]:
        """Return the needs of those who may use a seller, in rising order, and their values."""
        buyers = buyers[self.allowed(buyers, seller)]
        return self.need(buyers, seller), self.value[buyers]

    def twins(self, buyer: int) -> Bools:
        """Find the buyers who differ from this one in nothing."""
        twins = (self.demand == self.demand[buyer]) & (self.value == self.value[buyer])
        if (mask := self.market.eligible) is not None:
            twins[twins] = (mask[self.buyers[twins]] == mask[self.buyers[buyer]]).all(axis=1)
        return np.asarray(twins)

    def view(self, *, masked: bool) -> View:
        """Return the problem in the form that the bound's kernels take."""
        eligible = np.empty(0, np.bool_)
        if masked and self.masked:
            eligible = self.allowed(
                *np.ix_(range(len(self.buyers)), range(len(self.sellers)))
            ).ravel()
        arrays = self.demand, self.value, self.channels, self.width, eligible
        copies: list[Any] = [frozen(array.copy()) for array in arrays]
        return view(*copies)

    def pooled(self, value: Floats) -> tuple[float, Floats]:
        """Return the bound of the pooled bandwidth, and what the pool charges each buyer."""
        charge = np.empty(len(value))
        return bound_by_pool(self.view(masked=False), value, charge), charge

    @functools.cached_property
    def by_width(self) -> Ints:
        return np.argsort(self.width, kind="stable")

    @functools.cached_property
    def by_rate(self) -> Ints:
        """The buyers by falling bid per MHz, and the larger first among equals."""
        return np.lexsort((-self.demand, -self.value / self.demand))


def kinds(*tables: Any) -> Ints:
    """Number the rows of tables laid side by side, from 0 and with one number for equal rows."""
    known: dict[bytes, int] = {}
    numbers = [known.setdefault(row.tobytes(), len(known)) for row in np.hstack(tables)]
    return np.array(numbers, np.int64)


def renumbered(seller: Ints, kept: Ints, sellers: int) -> Ints:
    """Return an allocation with each seller's place among the `kept`, or -1."""
    place = np.full(sellers + 1, -1)
    place[kept] = np.arange(len(kept))
    return place[seller]


def _dominated_out(demand: Floats, value: Floats, supply: float) -> Bools:
    """Find the buyers who cannot win beside all who dominate them, even if one of those leaves."""
    rank = np.empty(len(value), np.int64)
    rank[np.argsort(-value, kind="stable")] = np.arange(1, len(value) + 1)
    total = np.empty(len(value))
    sum_dominating_demand(demand, rank, np.zeros(len(value) + 1), total)
    return total > supply * (1 + 1e-7)


def common_step(value: Floats) -> float:
    """Return the values' greatest common divisor, or 0 if it is too small to be of use.

    It is found from their ratios, so it serves for whole numbers, for cents and for any scale.
    """
    highest, parts = float(value.max(initial=0)), 1
    while highest and parts <= 10**7:
        multiples = value / highest * parts
        broken = np.abs(multiples - np.rint(multiples)) > 2e-15 * multiples
        if not broken.any():
            return highest / parts
        ratio = Fraction(value[broken.argmax()] / highest).limit_denominator(10**7)
        if parts % ratio.denominator == 0:
            break
        parts = math.lcm(parts, ratio.denominator)
    return 0.0
