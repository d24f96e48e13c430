"""`greedy`, `refill` and `hybrid` on links, straight from their definitions."""

import copy
import math

from .link_model import LinkAuction, SpatialAuction


def greedy(auction, mhz_to_sell=math.inf):
    sold = 0.0
    while sold < mhz_to_sell:
        offers = [(j, i) for j in auction.losers() if (i := auction.offer(j)) is not None]
        if not offers:
            return
        link = max(offers, key=lambda link: auction.rate(*link))
        auction.assign(*link)
        sold += auction.granted(*link)


def choose(candidates, free):
    """Choose among (buyer, need, score): by score per channel down to 1,024, then exactly."""
    candidates, chosen = [c for c in candidates if c[2] > 0], []
    for buyer, need, _ in sorted(candidates, key=lambda c: -c[2] / c[1]):
        if free > 1024 and need <= free:
            chosen.append(buyer)
            free -= need
    if free > 1024:
        return chosen
    best = [(0.0, ())] * (free + 1)
    for buyer, need, score in reversed([c for c in candidates if c[0] not in chosen]):
        for room in range(free, need - 1, -1):
            total, others = best[room - need]
            if total + score >= best[room][0]:
                best[room] = (total + score, (buyer, *others))
    return [*chosen, *best[-1][1]]


def swap(auction):
    def trade(moves, p, q):
        free = list(auction.free)
        for j, i in moves:
            free[auction.seller[j]] += auction.need[j, auction.seller[j]]
            free[i] -= auction.need[j, i] if i in auction.row[j] else math.inf
        if min(free) < 0:
            return False
        after = sum(auction.bid[move] for move in moves)
        before = sum(auction.bid[j, auction.seller[j]] for j, _ in moves)
        largest = [max(f[i] * auction.width[i] for i in (p, q)) for f in (free, auction.free)]
        return (after, largest[0]) > (before, largest[1])

    partners = [[j for j in auction.buyers if auction.seller[j] == i][:16] for i in auction.sellers]
    for j in auction.winners():
        p = auction.seller[j]
        trades = (
            moves
            for q in auction.row[j][:16]
            if q != p
            for moves in [[(j, q)]]
            + [[(j, q), (k, p)] for k in partners[q] if auction.seller[k] == q]
            if trade(moves, p, q)
        )
        for move in next(trades, []):
            auction.assign(*move)


def add_up(values):
    """From left to right. Python's own `sum` corrects its rounding."""
    total = 0.0
    for value in values:
        total += value
    return total


def surplus(auction, price, j, i):
    return (0.0 if auction.public else auction.bid[j, i]) - price[i] * auction.need[j, i]


def seller_prices(auction):
    rates = [auction.rate(j, auction.seller[j]) for j in auction.winners()]
    lowest, spread = min(rates, default=1.0), 1.0
    if rates:
        spread = max(4 * (1 - add_up(lowest / rate for rate in rates) / len(rates)), 0.02)
    price = [lowest * max(0.5, 1 - spread / 2) * width for width in auction.width]
    step = min(spread, 1) / 4
    for _ in range(16):
        wanted = [0.0] * len(price)
        for j in (j for j in auction.buyers if auction.row[j]):
            i = max(auction.row[j][:32], key=lambda i: surplus(auction, price, j, i))
            gain = surplus(auction, price, j, i)
            chance = 1.0 if auction.public else gain > 0
            if auction.public and auction.seller[j] < 0:
                needed = -gain / min(auction.granted(j, k) for k in auction.row[j])
                chance = min(max((1 - needed / lowest) / spread, 0), 1)
            wanted[i] += chance * auction.need[j, i]
        for i in auction.sellers:
            price[i] *= 1 + step * min(wanted[i] / max(auction.channels[i], 1) - 1, 1)
        step *= 0.8
    return price


def refill(auction):
    greedy(auction, 0.3 * add_up(map(math.prod, zip(auction.channels, auction.width, strict=True))))
    price = seller_prices(auction)
    order = sorted(auction.sellers, key=lambda i: -price[i] / auction.width[i])
    order.sort(key=lambda i: auction.level[i] * auction.has_floors)

    def best_with_room(j, among):
        sellers = [i for i in auction.row[j][:32] if i in among and auction.fits(j, i)]
        return max(sellers, key=lambda i: surplus(auction, price, j, i), default=None)

    def priced_score(j, i):
        if i not in auction.row[j][:32]:
            return 0.0
        k = best_with_room(j, order[order.index(i) + 1 :])
        elsewhere = 0 if k is None else auction.bid[j, k] - price[k] * auction.need[j, k]
        return auction.bid[j, i] - max(elsewhere, 0) * (7 / 8)

    def make_room(i):
        for j in auction.winners():
            shortlist = auction.row[j][:32]
            others = [k for k in shortlist if k != i and auction.bid[j, k] >= auction.bid[j, i]]
            if auction.seller[j] == i and i in shortlist:
                auction.assign(j, next((k for k in others if auction.fits(j, k)), i))

    def take_turns(score=lambda j, i: auction.bid[j, i], first=lambda i: None):
        waiting = len(auction.losers())
        for i in order:
            first(i)
            buyers = [j for j in auction.losers() if auction.fits(j, i) and auction.pays(j, i)]
            buyers = [j for j in buyers if not auction.has_floors or auction.offer(j) == i]
            for j in choose(
                [(j, auction.need[j, i], score(j, i)) for j in buyers], auction.free[i]
            ):
                auction.assign(j, i)
        return len(auction.losers()) < waiting

    if not auction.public:
        auction.clear_out()
    for j in [] if auction.has_floors else auction.winners():
        best, own = best_with_room(j, order), surplus(auction, price, j, auction.seller[j])
        if best is not None and surplus(auction, price, j, best) > own:
            auction.assign(j, best)
    take_turns(priced_score)
    while take_turns() and auction.has_floors:
        pass
    for _ in range(0 if auction.has_floors else 2):
        swap(auction)
        take_turns(first=make_room)


def best_matching(auction):
    """Return the seller of each buyer in a matching with the greatest sum of rates."""
    holder, price = {}, dict.fromkeys(auction.buyers, 0.0)
    for newcomer in auction.sellers:
        seller, offset, end = newcomer, 0.0, (math.inf, None, None)
        held, frontier, visited, via = {i: j for j, i in holder.items()}, {}, {}, {}
        while True:
            end = (offset, seller, None) if offset < end[0] else end
            for j in auction.column(seller):
                if auction.seller[j] < 0 and auction.fits(j, seller):
                    loss, other = offset - auction.rate(j, seller) + price[j], holder.get(j)
                    if other is None and loss < end[0]:
                        end = (loss, seller, j)
                    elif other not in {None, *visited} and loss < frontier.get(other, math.inf):
                        frontier[other], via[other] = loss, seller
            seller = min(sorted(frontier), key=frontier.get, default=None)
            if seller is None or frontier[seller] >= end[0]:
                break
            visited[seller], j = frontier.pop(seller), held[seller]
            offset = visited[seller] + (auction.rate(j, seller) - price[j])
        length, seller, j = end
        for other, distance in visited.items():
            price[held[other]] = max(price[held[other]] - distance + length, 0.0)
        while seller is not None:
            holder.update({} if j is None else {j: seller})
            seller, j = via.get(seller), held.get(seller)
    return holder


def construction(auction):
    while matching := best_matching(auction):
        for link in matching.items():
            auction.assign(*link)


def interchange(auction):
    substitutes = [[j for j in auction.column(i) if auction.seller[j] < 0] for i in auction.sellers]

    def fill(i, room):
        for j in substitutes[i][:16]:
            if auction.seller[j] < 0 and auction.need[j, i] <= room:
                room -= auction.need[j, i]
                yield j

    def loss_without(j):
        k = auction.seller[j]
        filling = fill(k, auction.free[k] + auction.need[j, k])
        return max(add_up([auction.bid[j, k], *(-auction.bid[other, k] for other in filling)]), 0)

    for i in auction.sellers:
        candidates, losers, outsiders = [], 0, 0
        for j in auction.column(i):
            host = auction.seller[j]
            if host == i or (losers < 24 and (host < 0 or outsiders < 16)):
                loss = 0 if host in (-1, i) else loss_without(j)
                candidates.append((j, auction.need[j, i], auction.bid[j, i] - loss))
                losers, outsiders = losers + (host < 0), outsiders + (host not in (-1, i))
        chosen, before, moves = choose(candidates, auction.channels[i]), copy.copy(auction), []
        before.seller, before.free = list(auction.seller), list(auction.free)

        def move(j, target, moves=moves):
            moves.append((j, auction.seller[j], target))
            auction.assign(j, target)

        for j in auction.column(i):
            if auction.seller[j] == i and j not in chosen:
                move(j, -1)
        for j in chosen:
            if auction.seller[j] != i:
                move(j, i)
        for host in [before.seller[j] for j in chosen if before.seller[j] not in (-1, i)]:
            for j in fill(host, auction.free[host]):
                move(j, host)
        gained = add_up(auction.bid[j, target] for j, _, target in moves if target >= 0)
        if gained <= add_up(auction.bid[j, source] for j, source, _ in moves if source >= 0):
            auction.seller, auction.free = before.seller, before.free


def hybrid(auction):
    construction(auction)
    for step in (swap, interchange, construction) * 2:
        step(auction)


def allocate(market, mechanism):
    auction = (LinkAuction if market.conflicts is None else SpatialAuction)(market, mechanism)
    {"greedy": greedy, "refill": refill, "hybrid": hybrid}[mechanism](auction)
    return auction
