"""A market with links, and the rules that the mechanisms on it share."""

import itertools

import numpy as np


class LinkAuction:
    """A market as dictionaries by (buyer, seller), and an allocation in progress."""

    def __init__(self, market, mechanism):
        self.buyers, self.sellers = range(market.buyers), range(market.sellers)
        self.channels, self.width = market.channels.tolist(), market.width.tolist()
        asks = [0.0] * market.sellers if market.ask is None else market.ask.tolist()
        self.level = [max(ask, market.reserve) for ask in asks]
        self.demand, self.bid = self.per_link(market.demand), self.per_link(market.bid)
        self.need = {}
        for (j, i), demand in self.demand.items():
            need = np.ceil(demand / self.width[i] * (1 - 1e-12))
            if need <= self.channels[i] and (market.eligible is None or market.eligible[j, i]):
                self.need[j, i] = int(need)
        self.by_demand = mechanism == "greedy"
        self.public = mechanism != "hybrid" and market.bid.ndim == 1
        self.has_floors = self.public and any(self.level)
        self.row = [self.order_links(j) for j in self.buyers]
        self.clear_out()

    def per_link(self, values):
        links = itertools.product(self.buyers, self.sellers)
        return {(j, i): float(values[j, i] if values.ndim == 2 else values[j]) for j, i in links}

    def order_links(self, j):
        row = [i for i in self.sellers if (j, i) in self.need and (self.public or self.pays(j, i))]
        row.sort(key=self.width.__getitem__)
        row.sort(key=lambda i: self.mhz(j, i) if self.public else -self.rate(j, i))
        return sorted(row, key=lambda i: self.floor(j, i) * self.has_floors)

    def clear_out(self):
        self.seller, self.free = [-1] * len(self.buyers), list(self.channels)

    def granted(self, j, i):
        return self.need[j, i] * self.width[i]

    def mhz(self, j, i):
        return self.demand[j, i] if self.by_demand else self.granted(j, i)

    def rate(self, j, i):
        return max(self.bid[j, i] / self.mhz(j, i), 5e-324)

    def floor(self, j, i):
        return self.level[i] * self.demand[j, i]

    def pays(self, j, i):
        return self.bid[j, i] > 0 and self.bid[j, i] >= self.floor(j, i) * (1 - 2**-50)

    def fits(self, j, i):
        return i in self.row[j] and self.need[j, i] <= self.free[i]

    def offer(self, j):
        """Return a buyer's first link with room, if it can pay for that."""
        first = next((i for i in self.row[j] if self.fits(j, i)), None)
        return first if first is not None and self.pays(j, first) else None

    def column(self, i):
        linked = [j for j in self.buyers if i in self.row[j]]
        return sorted(linked, key=lambda j: -self.rate(j, i))

    def losers(self):
        return [j for j in self.buyers if self.seller[j] < 0]

    def winners(self):
        return [j for j in self.buyers if self.seller[j] >= 0]

    def assign(self, j, i):
        if self.seller[j] >= 0:
            self.free[self.seller[j]] += self.need[j, self.seller[j]]
        self.seller[j] = i
        if i >= 0:
            self.free[i] -= self.need[j, i]


class SpatialAuction(LinkAuction):
    """With conflicts, a link has room if the buyer's neighbours leave it a block."""

    def __init__(self, market, mechanism):
        super().__init__(market, mechanism)
        self.rows, self.first = {tuple(row) for row in market.conflicts.tolist()}, {}

    def lowest_block(self, j, i):
        taken = set()
        for k in self.winners():
            pair = min(j, k), max(j, k)
            if self.seller[k] == i and self.rows & {pair, (*pair, i)}:
                taken.update(range(self.first[k], self.first[k] + self.need[k, i]))
        starts = range(self.channels[i] - self.need[j, i] + 1)
        return next((s for s in starts if taken.isdisjoint(range(s, s + self.need[j, i]))), None)

    def fits(self, j, i):
        return self.lowest_block(j, i) is not None

    def assign(self, j, i):
        self.first[j], self.seller[j] = self.lowest_block(j, i), i
