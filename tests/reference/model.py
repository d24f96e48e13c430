"""A market as lists, and the rules that all mechanisms share."""

import copy
import math


class Auction:
    """A market, and an allocation in progress."""

    def __init__(self, market):
        self.demand, self.bid = market.demand.tolist(), market.bid.tolist()
        self.channels, self.width = market.channels.tolist(), market.width.tolist()
        self.eligible = None if market.eligible is None else market.eligible.tolist()
        self.reserve = market.reserve
        self.buyers, self.sellers = range(len(self.bid)), range(len(self.width))
        self.seller = [-1] * len(self.bid)
        self.free = list(self.channels)

    def with_bid(self, buyer, bid):
        """Return the same market, unallocated, with one bid changed."""
        other = copy.copy(self)
        other.bid = [bid if j == buyer else self.bid[j] for j in self.buyers]
        other.seller, other.free = [-1] * len(self.bid), list(self.channels)
        return other

    def need(self, buyer, seller):
        if self.eligible is not None and not self.eligible[buyer][seller]:
            return math.inf
        return math.ceil(self.demand[buyer] / self.width[seller] * (1 - 1e-12))

    def fits(self, buyer, seller):
        return self.need(buyer, seller) <= self.free[seller]

    def floor(self, buyer):
        return self.reserve * self.demand[buyer]

    def takes_part(self, buyer):
        return self.bid[buyer] > 0 and self.bid[buyer] >= self.floor(buyer) * (1 - 2**-50)

    def per_mhz(self, buyer):
        return self.bid[buyer] / self.demand[buyer]

    def losers(self, key):
        """Return the unserved buyers who take part: greatest key first, then lowest index."""
        active = [j for j in self.buyers if self.takes_part(j)]
        return sorted((j for j in active if self.seller[j] < 0), key=lambda j: -key(j))

    def losers_by_bid(self):
        return self.losers(self.bid.__getitem__)

    def winners(self):
        return [j for j in self.buyers if self.seller[j] >= 0]

    def held_by(self, seller):
        return [j for j in self.buyers if self.seller[j] == seller]

    def assign(self, buyer, seller):
        if self.seller[buyer] >= 0:
            self.free[self.seller[buyer]] += self.need(buyer, self.seller[buyer])
        self.seller[buyer] = seller
        if seller >= 0:
            self.free[seller] -= self.need(buyer, seller)

    def welfare(self):
        return math.fsum(self.bid[j] for j in self.winners())
