"""`greedy` and `reuse` with conflicts, straight from their description."""

import itertools
import math


class Town:
    """A market as lists, with each buyer's neighbours on each seller."""

    def __init__(self, market):
        self.demand, self.bid = market.demand.tolist(), market.bid.tolist()
        self.channels, self.width = market.channels.tolist(), market.width.tolist()
        self.buyers, self.sellers = range(len(self.bid)), range(len(self.width))
        self.eligible = None if market.eligible is None else market.eligible.tolist()
        asks = [0.0] * len(self.width) if market.ask is None else market.ask.tolist()
        self.ask = [max(ask, market.reserve) for ask in asks]
        everyone = itertools.combinations(self.buyers, 2)
        rows = everyone if market.conflicts is None else market.conflicts.tolist()
        self.neighbours = [[[] for _ in self.sellers] for _ in self.buyers]
        for one, other, *only in rows:
            for seller in only or self.sellers:
                self.neighbours[one][seller].append(other)
                self.neighbours[other][seller].append(one)

    def around(self, buyer):
        """List a buyer's neighbours, once for each seller on which they conflict."""
        return [other for others in self.neighbours[buyer] for other in others]


def depths(town):
    depth = {}
    for root in sorted(town.buyers, key=lambda j: len(town.around(j)) // len(town.sellers)):
        front, distance = {root} - depth.keys(), 0
        while front:
            depth |= dict.fromkeys(front, distance)
            front = {other for buyer in front for other in town.around(buyer)} - depth.keys()
            distance += 1
    return depth


def divisors(town):
    height = {buyer: min(depth % 32, -depth % 32) for buyer, depth in depths(town).items()}
    found = []
    for buyer in town.buyers:
        heights = [height[j] for j in [buyer] * len(town.sellers) + town.around(buyer)]
        crowding = len(heights) / len(town.sellers)
        found.append(math.sqrt(crowding) * math.exp(sum(heights) / len(heights)))
    return [divisor / found[0] for divisor in found]


class Rule:
    """One of the two mechanisms, on one market whose bids may be changed."""

    def __init__(self, market, mechanism):
        self.town = town = Town(market)
        self.reuse = mechanism == "reuse"
        self.size = [math.sqrt(d) if self.reuse else d for d in town.demand]
        self.divisor = divisors(town) if self.reuse and town.sellers else [1.0] * len(town.bid)
        self.sellers = sorted(
            town.sellers, key=lambda i: town.width[i] * (town.channels[i] if self.reuse else 1)
        )

    def allocate(self, changed_bids=None):
        """Return each winner's seller, first channel, and one past its last channel."""
        town, blocks = self.town, {}
        bid = dict(enumerate(town.bid)) | (changed_bids or {})
        order = sorted(town.buyers, key=lambda j: -bid[j] / (self.size[j] * self.divisor[j]))
        for ask in sorted(set(town.ask)):
            for buyer in order:
                enough = bid[buyer] > 0 and bid[buyer] >= ask * town.demand[buyer] * (1 - 2**-50)
                if enough and buyer not in blocks:
                    for block in self.free_blocks(blocks, buyer, ask):
                        blocks[buyer] = block
                        break
        return blocks

    def free_blocks(self, blocks, buyer, ask):
        town = self.town
        for seller in self.sellers:
            if town.ask[seller] != ask or (town.eligible and not town.eligible[buyer][seller]):
                continue
            need = math.ceil(town.demand[buyer] / town.width[seller] * (1 - 1e-12))
            top = town.channels[seller] - need
            held = [blocks[j] for j in town.neighbours[buyer][seller] if j in blocks]
            held = [(low, high) for host, low, high in held if host == seller]
            # The lowest free block starts at channel 0 or where another ends.
            for first in [0, *[top] * self.reuse, *sorted(high for _, high in held)]:
                if 0 <= first <= top and all(first >= b or first + need <= a for a, b in held):
                    yield seller, first, first + need

    def vickrey(self, winner):
        town, blocks = self.town, self.allocate()
        without = math.fsum(town.bid[j] for j in self.allocate({winner: 0.0}))
        price = without - math.fsum(town.bid[j] for j in blocks if j != winner)
        floor = town.ask[blocks[winner][0]] * town.demand[winner]
        return min(max(price, floor), town.bid[winner])

    def critical(self, winner):
        """Bisect for the lowest winning bid, to within 2**-30 of the bid."""
        low, high = 0.0, self.town.bid[winner]
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (
                (low, middle) if winner in self.allocate({winner: middle}) else (middle, high)
            )
        return high


def reuse(auction):
    """`reuse` where every pair conflicts, as a step of `mechanisms.allocate`."""
    sellers = sorted(auction.sellers, key=lambda i: auction.channels[i] * auction.width[i])
    for buyer in auction.losers(lambda j: auction.bid[j] / math.sqrt(auction.demand[j])):
        auction.assign(buyer, next((i for i in sellers if auction.fits(buyer, i)), -1))
