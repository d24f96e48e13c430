"""Each step changes an `Auction` in place."""

from .assignment import cheapest


def construction_round(auction):
    """Grant one round, and return its winners."""
    holder = {}

    def seat(buyer, seen):
        for seller in auction.sellers:
            if seller not in seen and auction.fits(buyer, seller):
                seen.add(seller)
                if seller not in holder or seat(holder[seller], seen):
                    holder[seller] = buyer
                    return True
        return False

    winners = sorted(j for j in auction.losers_by_bid() if seat(j, set()))
    steps = 1e21
    while max(auction.width, default=0) * steps > 2**27 // (len(auction.width) + 2):
        steps /= 10

    def waste(j, i):
        return int(max(auction.need(j, i) * auction.width[i] - auction.demand[j], 0) * steps + 0.5)

    cost = [{i: waste(j, i) for i in auction.sellers if auction.fits(j, i)} for j in winners]
    for buyer, seller in zip(winners, cheapest(cost, len(auction.width)), strict=True):
        auction.assign(buyer, seller)
    return winners


def construction(auction):
    while construction_round(auction):
        pass


def swap(auction):
    need = auction.need
    order = sorted(auction.sellers, key=lambda i: -auction.free[i] * auction.width[i])
    for rank, p in enumerate(order):
        for q in order[rank + 1 :]:
            for buyer in auction.held_by(p):
                if auction.fits(buyer, q):
                    auction.assign(buyer, q)
                    continue
                for other in auction.held_by(q):
                    smaller = need(other, p) < need(buyer, p)
                    if smaller and need(buyer, q) <= auction.free[q] + need(other, q):
                        auction.assign(other, p)
                        auction.assign(buyer, q)
                        break
            for loser in auction.losers_by_bid():
                if auction.fits(loser, p):
                    auction.assign(loser, p)
                    break


def interchange(auction):
    for winner in sorted(auction.winners(), key=auction.per_mhz):
        seller = auction.seller[winner]
        room, filling, total = auction.free[seller] + auction.need(winner, seller), [], 0.0
        for loser in auction.losers(auction.per_mhz):
            if auction.need(loser, seller) <= room:
                room -= auction.need(loser, seller)
                filling.append(loser)
                total += auction.bid[loser]
        if total > auction.bid[winner]:
            auction.assign(winner, -1)
            for loser in filling:
                auction.assign(loser, seller)


def greedy(auction):
    order = sorted(auction.sellers, key=auction.width.__getitem__)
    for buyer in auction.losers(auction.per_mhz):
        auction.assign(buyer, next((i for i in order if auction.fits(buyer, i)), -1))


def best_set(auction, seller, score):
    """The textbook table over a seller's free channels: no narrowing, common factor or shortcut."""
    best = [(0.0, ())] * (auction.free[seller] + 1)
    for buyer in reversed(auction.losers_by_bid()):
        if auction.fits(buyer, seller):
            need, value = auction.need(buyer, seller), score(buyer)
            for room in range(len(best) - 1, need - 1, -1):
                total, chosen = best[room - need]
                if total + value >= best[room][0]:
                    best[room] = (total + value, (buyer, *chosen))
    return best[-1][1]


def knapsack(auction):
    for seller in sorted(auction.sellers, key=lambda i: auction.channels[i] * auction.width[i]):
        for buyer in best_set(auction, seller, auction.bid.__getitem__):
            auction.assign(buyer, seller)
