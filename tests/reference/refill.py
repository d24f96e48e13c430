"""The steps of `refill`, with no shortlist, no skipping and no search in lanes."""

import math

from .steps import best_set

ROUNDS, GROUP, COMPANIONS, TRIES, LINKS, LISTED = 2, 128, 3, 8, 32, 64


def refill(auction):
    order = sorted(auction.sellers, key=lambda i: rank_of(auction, i))
    for turn, seller in enumerate(order):
        for buyer in best_set(auction, seller, scoring(auction, order, turn)):
            auction.assign(buyer, seller)
    for _ in range(ROUNDS):
        gather(auction)
        for seller in order:
            for buyer in best_set(auction, seller, auction.bid.__getitem__):
                auction.assign(buyer, seller)
            while serve_by_chain(auction, seller):
                pass


def bandwidth(auction, seller):
    return auction.channels[seller] * auction.width[seller]


def users(auction, seller):
    return [j for j in auction.buyers if auction.need(j, seller) < math.inf]


def rank_of(auction, seller):
    share = len(users(auction, seller)) / max(len(auction.buyers), 1)
    return bandwidth(auction, seller) * (share * share)


def scoring(auction, order, turn):
    """Return the function that scores a buyer in this turn."""
    winners, later, deduction, spread = auction.winners(), order[turn + 1 :], 0.0, 0.0
    if winners and later:
        offered = supply = 0.0
        for rank, seller in enumerate(order):
            supply += bandwidth(auction, seller)
            offered = supply if rank < turn else offered
        winning = min(len(winners) * supply / (offered * len(auction.buyers)), 1)
        eighths = math.floor(8 * winning * winning * min(64 / len(order), 1))
        deduction = min(auction.bid[j] for j in winners) * (eighths / 64)
    per_mhz = [auction.per_mhz(j) for j in winners]
    if any(per_mhz):
        spread = 1 - min(per_mhz) / max(per_mhz)
    rivals = max(len(users(auction, order[turn])), 1)
    bonus = math.floor(16 * min(2 / rivals + spread, 0.5)) / 16

    def score(buyer):
        chances = sum(auction.need(buyer, i) < math.inf for i in later)
        weight = 1 + bonus * (0.75 ** min(chances, 8) - 0.75 ** min(len(later), 8))
        return max(auction.bid[buyer] - deduction, auction.bid[buyer] * 0.875) * weight

    return score


def gather(auction):
    winners, unused = auction.winners(), [bandwidth(auction, i) for i in auction.sellers]
    for buyer in winners:
        unused[auction.seller[buyer]] -= auction.demand[buyer]
    groups = math.ceil(len(winners) / GROUP)
    for first in range(groups):
        group = winners[first::groups]
        for buyer in sorted(group * TRIES):
            for mover, seller in best_exchange(auction, unused, group, buyer):
                unused[auction.seller[mover]] += auction.demand[mover]
                unused[seller] -= auction.demand[mover]
                auction.assign(mover, seller)


def best_exchange(auction, unused, group, buyer):
    """Return the moves of a winner's best exchange, as pairs of a buyer and its new seller."""

    def gain(seller, leaving, arriving):
        free = auction.free[seller] + sum(auction.need(j, seller) for j in leaving)
        free -= sum(auction.need(j, seller) for j in arriving)
        before, after = auction.free[seller] * auction.width[seller], free * auction.width[seller]
        return after * after - before * before if free >= 0 else -math.inf

    home, best, moves = auction.seller[buyer], (0, 0), []
    if unused[home] < auction.width[home] / 2:
        return moves
    companions = [j for j in group if j > buyer and auction.seller[j] == home]
    for party in [[buyer], *([buyer, j] for j in companions[:COMPANIONS])]:
        for partner in group:
            away = auction.seller[partner]
            if away == home:
                continue
            shift = sum(auction.demand[j] for j in party) - auction.demand[partner]
            gains = (
                gain(home, party, [partner]) + gain(away, [partner], party),
                shift * (unused[home] - unused[away] + shift),
            )
            if gains > best:
                best, moves = gains, [*((j, away) for j in party), (partner, home)]
    return moves


def listed(auction, seller):
    start, allowed = seller * len(auction.buyers) // len(auction.sellers), users(auction, seller)
    return sorted(allowed, key=lambda j: j < start)[:LISTED]


def serve_by_chain(auction, start):
    """Serve the highest bid for which a chain from `start` makes room, if there is one."""
    queue, room, moves, hosts = [start], {start: auction.free[start]}, {start: []}, {}
    for searched, seller in enumerate(queue):
        for buyer in listed(auction, seller):
            home = auction.seller[buyer]
            if auction.need(buyer, seller) > room[seller]:
                continue
            if home < 0:
                hosts.setdefault(buyer, seller)
                continue
            if home not in queue and len(queue) < LINKS:
                queue.append(home)
            vacated = auction.free[home] + auction.need(buyer, home)
            if home in queue[searched + 1 :] and vacated > room.get(home, 0):
                room[home], moves[home] = vacated, [*moves[seller], (buyer, seller)]
    for buyer in auction.losers_by_bid():
        if buyer in hosts:
            for mover, seller in [*moves[hosts[buyer]], (buyer, hosts[buyer])]:
                auction.assign(mover, seller)
            return True
    return False
