"""A two-sided market as lists."""

import math

import numpy as np


class Exchange:
    """Each free run is a seller."""

    def __init__(self, market):
        taken = [] if market.occupied is None else market.occupied.tolist()
        self.market, self.owner, self.channels = market, [], []
        for seller, channels in enumerate(market.channels.tolist()):
            band = ["f"] * channels
            for _, first, count in (block for block in taken if block[0] == seller):
                band[first : first + count] = " " * count
            runs = [len(run) for run in "".join(band).split()] or [0]
            self.owner += [seller] * len(runs)
            self.channels += runs
        self.linked, self.reserve = market.demand.ndim == 2, market.reserve
        self.buyers, self.sellers = range(market.buyers), range(len(self.owner))
        shape = market.buyers, market.sellers
        demand = np.broadcast_to(market.demand if self.linked else market.demand[:, None], shape)
        mask = np.ones(shape, bool) if market.eligible is None else market.eligible
        self.table, self.mask = demand[:, self.owner], mask[:, self.owner]
        self.demand, self.bid = self.table.tolist(), market.bid.tolist()
        self.least, self.width = market.least_demand.tolist(), market.width[self.owner].tolist()
        self.ask = [0.0 if market.ask is None else market.ask[i] for i in self.owner]
        self.conflicts = market.conflicts
        if market.conflicts is not None and market.conflicts.shape[1] == 3:
            rows = market.conflicts.tolist()
            self.conflicts = [
                (*row[:2], i) for row in rows for i in self.sellers if self.owner[i] == row[2]
            ]

    def fields(self, buyers, sellers):
        """Return the arguments of a market of these traders, without asks and conflicts."""
        links = np.ix_(buyers, sellers)
        return {
            "demand": self.table[links] if self.linked else self.market.demand[buyers],
            "bid": self.market.bid[buyers],
            "channels": [self.channels[i] for i in sellers],
            "width": [self.width[i] for i in sellers],
            "eligible": None if self.market.eligible is None else self.mask[links],
            "reserve": self.reserve,
        }

    def need(self, buyer, seller):
        need = np.ceil(self.demand[buyer][seller] / self.width[seller] * (1 - 1e-12))
        return float(need) if self.mask[buyer, seller] else math.inf

    def fits(self, buyer, seller):
        return self.need(buyer, seller) <= self.channels[seller]

    def least_on(self, buyer, sellers):
        fitting = [self.demand[buyer][i] for i in sellers if self.fits(buyer, i)]
        return min(fitting, default=math.inf)

    def can_pay(self, buyer, demand, price):
        bid = self.bid[buyer]
        return demand < math.inf and bid > 0 and bid >= price * demand * (1 - 2**-50)

    def takes_part(self, buyer):
        return self.can_pay(buyer, self.least[buyer], self.reserve)

    def dearest(self, sellers):
        return max(sellers, key=lambda i: (self.ask[i], i))

    def without(self, sellers, seller):
        return [i for i in sellers if self.owner[i] != self.owner[seller]]

    def outcome(self, host, price, receipts):
        """Return each buyer's real seller and payment, and each real seller's revenue."""
        seller, payment = np.full(len(self.bid), -1), np.zeros(len(self.bid))
        for buyer, run in host.items():
            floor = self.reserve * self.demand[buyer][run]
            seller[buyer] = self.owner[run]
            payment[buyer] = min(max(price[buyer], floor), self.bid[buyer])
        revenue = np.zeros(self.market.sellers)
        for run, amount in receipts.items():
            revenue[self.owner[run]] += amount
        return seller, payment, revenue
