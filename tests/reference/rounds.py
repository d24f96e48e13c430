"""`greedy` and `paced` over rounds, straight from their description: every round, every channel."""

import itertools
import math


class Day:
    """A mechanism on one market. `recalls` has rows of (round, seller, first, count, rounds)."""

    def __init__(self, market, mechanism, recalls=()):
        self.paced, self.recalls = mechanism == "paced", list(recalls)
        self.buyers, self.sellers = range(market.buyers), range(market.sellers)
        self.channels, self.width = market.channels.tolist(), market.width.tolist()
        self.linked = market.demand.ndim == 2 or market.bid.ndim == 2
        self.demand, self.bid = self.per_link(market.demand), self.per_link(market.bid)
        mask = market.eligible
        self.eligible = [[mask is None or mask[j, i] for i in self.sellers] for j in self.buyers]
        asks = [0.0] * market.sellers if market.ask is None else market.ask.tolist()
        self.level = [max(ask, market.reserve) for ask in asks]
        self.arrival, self.duration, self.deadline = (
            [default] * market.buyers if times is None else times.tolist()
            for times, default in [(market.arrival, 0), (market.duration, 1), (market.deadline, 0)]
        )
        everyone = itertools.combinations(self.buyers, 2)
        self.neighbours = [[set() for _ in self.sellers] for _ in self.buyers]
        for one, other, *only in (
            everyone if market.conflicts is None else market.conflicts.tolist()
        ):
            for seller in only or self.sellers:
                self.neighbours[one][seller].add(other)
                self.neighbours[other][seller].add(one)

    def per_link(self, values):
        return [v if isinstance(v, list) else [v] * len(self.sellers) for v in values.tolist()]

    def need(self, buyer, seller):
        return math.ceil(self.demand[buyer][seller] / self.width[seller] * (1 - 1e-12))

    def floor(self, buyer, seller):
        return self.level[seller] * (self.demand[buyer][seller] * self.duration[buyer])

    def open_sellers(self, bid, buyer):
        """List the sellers that could serve a buyer: by ask, then narrowest channels first."""
        return [
            i
            for i in sorted(self.sellers, key=lambda i: (self.level[i], self.width[i]))
            if self.eligible[buyer][i]
            and self.demand[buyer][i] < math.inf
            and self.need(buyer, i) <= self.channels[i]
            and 0 < bid[buyer][i] >= self.floor(buyer, i) * (1 - 2**-50)
        ]

    def allocate(self, changed=None, last=math.inf):
        """Return each winner's lease as a dict. `changed` maps buyers to another bid."""
        bid = [
            [changed[j]] * len(self.sellers) if j in (changed or {}) else self.bid[j]
            for j in self.buyers
        ]
        usable = {j: found for j in self.buyers if (found := self.open_sellers(bid, j))}
        turns = [(j, [i]) for j in usable for i in usable[j]] if self.linked else [*usable.items()]
        size = math.sqrt if self.paced else float
        turns.sort(
            key=lambda t: (
                -bid[t[0]][t[1][0]] / (size(self.demand[t[0]][t[1][0]]) * self.duration[t[0]])
            )
        )
        leases, recalled = {}, []
        for now in range(min(last, max([*self.deadline, *(r[0] for r in self.recalls), 0])) + 1):
            for begin, seller, first, count, rounds in self.recalls:
                if begin == now:
                    block = range(first, first + count)
                    recalled.append({"seller": seller, "block": block, "end": now + rounds})
                    for lease in leases.values():
                        if lease["seller"] == seller and set(lease["block"]) & set(block):
                            lease["end"] = min(lease["end"], now)
            remembered = [
                j
                for j in usable
                if self.deadline[j] < now <= self.deadline[j] + 3 * self.duration[j]
            ]
            for buyer, sellers in turns:
                if buyer not in leases and self.arrival[buyer] <= now <= self.deadline[buyer]:
                    ends = [self.ends(leases, recalled, buyer, i, now) for i in self.sellers]
                    reuse = self.reuse(leases, buyer, now)
                    if found := self.best_block(bid, buyer, sellers, ends, remembered, reuse, now):
                        end = now + self.duration[buyer]
                        leases[buyer] = {
                            "seller": found[0],
                            "block": found[1],
                            "round": now,
                            "end": end,
                        }
        return leases

    def ends(self, leases, recalled, buyer, seller, now):
        """Per channel: the round in which it comes free for a buyer, or None if it is free."""
        ends = [None] * self.channels[seller]
        for lease in [leases[j] for j in self.neighbours[buyer][seller] if j in leases] + recalled:
            if lease["seller"] == seller and lease["end"] > now:
                for channel in lease["block"]:
                    ends[channel] = max(ends[channel] or 0, lease["end"])
        return ends

    def reuse(self, leases, buyer, now):
        """Return how many neighbours share a leased MHz on average, by earlier rounds' leases."""
        held = [
            (lease["seller"], channel)
            for j, lease in leases.items()
            if j in self.neighbours[buyer][lease["seller"]] and lease["round"] < now < lease["end"]
            for channel in lease["block"]
        ]
        mhz = [math.fsum(self.width[i] for i, _ in cells) for cells in (held, set(held))]
        return mhz[0] / mhz[1] if held else 1

    def best_block(self, bid, buyer, sellers, ends, remembered, reuse, now):
        duration, blocks = self.duration[buyer], []
        reciprocals = sum(2**36 // self.duration[j] for j in remembered)
        short = 0.2 * (len(remembered) * 2**36 / reciprocals if remembered else 1)
        shortness = short / (short + (duration - 1))
        usable = [i for i in self.sellers if self.eligible[buyer][i]]
        free = sum_in_order(ends[i].count(None) * self.width[i] for i in usable)
        eased = 1 - 0.75 * free / sum_in_order(self.channels[i] * self.width[i] for i in usable)
        price = self.going_price(bid, buyer, remembered, reuse) if self.paced else 0
        threshold = price * eased * (duration - 1) * (1 - shortness)

        def mismatch(seller, channel):
            if not 0 <= channel < self.channels[seller]:
                return shortness
            remaining = ends[seller][channel] - now
            return abs(remaining - duration) / max(remaining, duration)

        for seller in sellers:
            need = self.need(buyer, seller)
            granted = need * self.width[seller]
            waste = max(1 - self.demand[buyer][seller] / granted, 0)
            for run in free_runs(ends[seller]):
                if len(run) >= need and bid[buyer][seller] >= threshold * granted:
                    below, above = mismatch(seller, run.start - 1), mismatch(seller, run.stop)
                    penalty = 0.5 * (len(run) - need) / len(run) + min(below, above)
                    order = (self.level[seller], penalty + 8 * waste) if self.paced else ()
                    block = run[-need:] if self.paced and above < below else run[:need]
                    blocks.append(
                        ((*order, sellers.index(seller), penalty * self.paced), seller, block)
                    )
        return min(blocks, key=lambda found: found[0])[1:] if blocks else None

    def going_price(self, bid, buyer, remembered, reuse):
        spectrum = sum_in_order(c * w for c, w in zip(self.channels, self.width, strict=True))
        density = {
            j: max(bid[j]) / (min(self.demand[j]) * self.duration[j])
            for j in set().union(*self.neighbours[buyer]).intersection(remembered)
        }
        order = sorted(density, key=density.get, reverse=True)
        weights = [math.ceil(min(self.demand[j]) / spectrum * 2**32) for j in order]
        filled = dict(zip(order, itertools.accumulate(weights), strict=True))
        bids = [
            next((density[j] for j in order if filled[j] >= 3 * part * 2**32 * reuse), 0)
            for part in (0.25, 0.75)
        ]
        return sum(bids) / 2

    def critical(self, winner):
        """Bisect for the lowest winning bid, to within 2**-30 of the bid."""
        low, high = 0.0, self.bid[winner][0]
        for _ in range(30):
            middle = (low + high) / 2
            wins = winner in self.allocate({winner: middle}, self.deadline[winner])
            low, high = (low, middle) if wins else (middle, high)
        return high

    def welfare(self, leases, without):
        return math.fsum(self.bid[j][v["seller"]] for j, v in leases.items() if j != without)

    def payment(self, leases, winner, rule):
        if rule == "critical":
            price = self.critical(winner)
        else:
            price = self.welfare(self.allocate({winner: 0.0}), winner) - self.welfare(
                leases, winner
            )
        seller = leases[winner]["seller"]
        return min(max(price, self.floor(winner, seller)), self.bid[winner][seller])


def sum_in_order(terms):
    """Python's own `sum` compensates for rounding."""
    return [0.0, *itertools.accumulate(terms)][-1]


def free_runs(ends):
    for free, group in itertools.groupby(range(len(ends)), lambda channel: ends[channel] is None):
        if free:
            channels = list(group)
            yield range(channels[0], channels[-1] + 1)


def paced(auction):
    """`paced` on a market without times or conflicts, as a step of `mechanisms.allocate`."""
    sellers = sorted(auction.sellers, key=auction.width.__getitem__)

    def penalty(buyer, seller):
        need, free = auction.need(buyer, seller), auction.free[seller]
        waste = max(1 - auction.demand[buyer] / (need * auction.width[seller]), 0)
        return 0.5 * (free - need) / free + (free == auction.channels[seller]) + 8 * waste

    for buyer in auction.losers(lambda j: auction.bid[j] / math.sqrt(auction.demand[j])):
        fitting = [seller for seller in sellers if auction.fits(buyer, seller)]
        auction.assign(buyer, min(fitting, key=lambda i: penalty(buyer, i), default=-1))
