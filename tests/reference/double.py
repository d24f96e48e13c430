"""`double`, straight from its description.

`clear(mechanism, fields)` clears the markets that it makes. Those mechanisms have their own twins.
"""

import math
from collections import defaultdict

import numpy as np

from .exchange import Exchange

GROUP, PARTNERS = 64, 128


def most_for_one_seller(demands):
    largest = max(demands, default=0.0)
    return largest + 0.75 * (sum(demands) - largest)


def double(market, clear):
    ex = Exchange(market)
    if market.conflicts is not None:
        return ex.outcome(*with_conflicts(ex, clear))
    host, payment, receipts = {}, {}, defaultdict(float)
    for part in parts(ex):
        price, buyers, sellers = clocks(ex, *part)
        if not buyers or not sellers:
            continue
        cleared = clear("refill", ex.fields(buyers, sellers) | {"reserve": price})
        for place in np.flatnonzero(cleared.won):
            buyer, seller = buyers[place], sellers[cleared.seller[place]]
            host[buyer], payment[buyer] = seller, cleared.payment[place]
            receipts[seller] += price * ex.demand[buyer][seller] * ex.linked
        groups = 0 if ex.linked else math.ceil(len(sellers) / GROUP)
        for first in range(groups):
            clinch(ex, sellers[first::groups], price, host, receipts)
    return ex.outcome(host, payment, receipts)


def parts(ex):
    buyers = [j for j in ex.buyers if ex.takes_part(j)]
    joined = [{i for i in ex.sellers if ex.fits(j, i)} for j in buyers]
    joined += [{i for i in ex.sellers if ex.owner[i] == owner} for owner in set(ex.owner)]
    found = []
    for sellers in filter(None, joined):
        touching = [part for part in found if part & sellers]
        found = [part for part in found if not part & sellers] + [sellers.union(*touching)]
    return [([j for j in buyers if ex.least_on(j, s) < math.inf], sorted(s)) for s in found]


def supplies(ex, buyers, sellers):
    """Return the MHz that each owner counts for."""
    closed = sum(not ex.mask[j, i] for j in buyers for i in sellers)
    allowance = 1 + closed / max(len(buyers) * len(sellers), 1) / 4
    supply = defaultdict(float)
    for i in sellers:
        sold = [ex.channels[i] // ex.need(j, i) * ex.demand[j][i] for j in buyers if ex.fits(j, i)]
        supply[ex.owner[i]] += max(sold, default=0.0) * allowance
    return supply


def clocks(ex, buyers, sellers):
    low, high = ex.reserve, math.inf
    buyers = [j for j in buyers if ex.can_pay(j, ex.least_on(j, sellers), low)]
    supply, peak = supplies(ex, buyers, sellers), 0.0
    most = most_for_one_seller([ex.least_on(j, sellers) for j in buyers])
    while buyers and sellers:
        demand, owners = (
            {j: ex.least_on(j, sellers) for j in buyers},
            {ex.owner[i] for i in sellers},
        )
        if len(buyers) == len(owners) == 1 and high < math.inf:
            price = high if low == ex.reserve else (low + high) / 2
            return price, buyers, [i for i in sellers if ex.ask[i] <= price]
        wanted = sum(demand.values())
        peak = max(peak, low * wanted)
        cap = most if low * wanted >= 31 / 32 * peak else math.inf
        if wanted > sum(min(supply[owner], cap) for owner in owners) * (1 + 1e-9):
            per_mhz, negated = min((ex.bid[j] / demand[j], -j) for j in buyers)
            if per_mhz >= high:
                return high, buyers, sellers
            low = max(low, per_mhz)
            buyers.remove(-negated)
        else:
            seller = ex.dearest(sellers)
            if ex.ask[seller] <= low:
                break
            high, sellers = ex.ask[seller], ex.without(sellers, seller)
            buyers = [j for j in buyers if ex.can_pay(j, ex.least_on(j, sellers), low)]
    return low, buyers, sellers


def clinch(ex, sellers, price, host, receipts):
    placed = {j: host[j] for j in sorted(host) if host[j] in sellers}
    clinched = defaultdict(float)
    while sellers:
        trials = {}
        for owner, seller in {ex.owner[i]: i for i in sellers}.items():
            trials[owner] = trial = hand_over(ex, sellers, dict(placed), owner, clinched[owner])
            kept = sum(ex.least[j] for j in trial if ex.owner[trial[j]] == owner)
            receipts[seller] += price * (kept - clinched[owner])
            clinched[owner] = kept
        seller = ex.dearest(sellers)
        placed, price, sellers = (
            trials[ex.owner[seller]],
            ex.ask[seller],
            ex.without(sellers, seller),
        )
    host.update(placed)


def hand_over(ex, sellers, host, owner, clinched):
    def has_room(seller, arriving, leaving=None):
        staying = [j for j in host if host[j] == seller and j != leaving]
        return sum(ex.need(j, seller) for j in [*staying, arriving]) <= ex.channels[seller]

    winners, others = list(host), [i for i in sellers if ex.owner[i] != owner]
    own = [j for j in winners if ex.owner[host[j]] == owner]
    served = sum(ex.least[j] for j in own)
    spare = served * (1 + 1e-12) - clinched
    for buyer in own if served > clinched else []:
        demand, home = ex.least[buyer], host[buyer]
        hosts = [i for i in others if demand <= spare and has_room(i, buyer)]
        first = winners.index(buyer) // PARTNERS * PARTNERS
        partners = [
            j
            for j in winners[first : first + PARTNERS]
            if host[j] in others and 0 < demand - ex.least[j] <= spare
            if has_room(host[j], buyer, j) and has_room(home, j, buyer)
        ]
        if hosts:
            host[buyer], spare = hosts[0], spare - demand
        elif partners:
            partner = min(partners, key=ex.least.__getitem__)
            host[buyer], host[partner] = host[partner], home
            spare -= demand - ex.least[partner]
    return host


def in_use(ex, host, first_channel):
    used, covered = defaultdict(float), defaultdict(float)
    for buyer in sorted(host, key=lambda j: (host[j], first_channel[j])):
        seller = host[buyer]
        low, demand = first_channel[buyer] * ex.width[seller], ex.demand[buyer][seller]
        used[seller] += max(demand - max(covered[seller] - low, 0), 0)
        covered[seller] = max(covered[seller], low + demand)
    return used


def with_conflicts(ex, clear):
    buyers = [j for j in ex.buyers if ex.takes_part(j) and ex.least_on(j, ex.sellers) < math.inf]
    sellers = [i for i in ex.sellers if any(ex.fits(j, i) for j in buyers)]
    value = {j: ex.bid[j] / ex.least[j] for j in buyers}
    price = dict.fromkeys(buyers, ex.reserve)  # Of the buyers who remain.
    most = most_for_one_seller([ex.least[j] for j in buyers])
    high, peak, step, risen = math.inf, 0.0, 1 / 8, False
    while price := {j: p for j, p in price.items() if ex.least_on(j, sellers) < math.inf}:
        offers = [(price[j] or 1) * ex.least[j] if j in price else 0 for j in ex.buyers]
        channels = [ex.channels[i] * (i in sellers) for i in ex.sellers]
        fields = {"bid": offers, "channels": channels, "conflicts": ex.conflicts}
        placed = clear(
            "greedy" if ex.linked else "reuse", ex.fields(ex.buyers, ex.sellers) | fields
        )
        host = {j: int(placed.seller[j]) for j in price if placed.won[j]}
        raised, one_in, rise = [j for j in price if j not in host], 4, 1 + step
        if not raised:
            used = in_use(ex, host, placed.first_channel)
            per_mhz = sum(price[j] * ex.least[j] for j in price) / sum(used.values())
            served = [
                sum(ex.least[j] for j in host if ex.owner[host[j]] == owner)
                for owner in {ex.owner[i] for i in sellers}
            ]
            alone, peak = len(price) == 1 and high < math.inf, max(peak, per_mhz)
            dominant = max(served) > most and per_mhz >= 31 / 32 * peak
            if not (per_mhz < high and min(served) > 0 and (alone or dominant)):
                target = high = min(high, per_mhz)
                if ex.ask[ex.dearest(sellers)] <= target:
                    payment = {j: price[j] * ex.least[j] for j in price}
                    return host, payment, {i: high * mhz for i, mhz in used.items()}
                enough = len(sellers) - math.ceil(len(sellers) / 16)
                while len(sellers) > enough and (high := ex.ask[ex.dearest(sellers)]) > target:
                    sellers = ex.without(sellers, ex.dearest(sellers))
                high = max(high, target)
                continue
            raised, one_in = list(price), 32
            rise = high / per_mhz * (1 + 1e-12) if per_mhz else math.inf
        if not risen:
            lowest, risen = min(price, key=lambda j: (value[j], -j)), True
            price = dict.fromkeys(price, max(min(value[lowest], high), ex.reserve))
            if value[lowest] < high:
                del price[lowest]
            continue
        room, rise = {j: value[j] / price[j] for j in raised}, min(rise, 2.0**64)
        count = math.ceil(len(raised) / one_in)
        leaving = [j for j in sorted(room, key=lambda j: (room[j], -j))[:count] if room[j] < rise]
        rise = max(room[leaving[-1]], 1) if len(leaving) == count else rise
        price = {j: p * rise if j in room else p for j, p in price.items() if j not in leaving}
        step = 1 / 8 if leaving else 2 * step
    return {}, {}, {}
