"""`mcafee`, straight from its description."""

import math

from .exchange import Exchange


def mcafee(market):
    ex, groups = Exchange(market), []
    rows = (
        None if market.conflicts is None else {tuple(row[:2]) for row in market.conflicts.tolist()}
    )
    for buyer in ex.buyers:
        free = [g for g in groups if rows is not None and all((j, buyer) not in rows for j in g)]
        if free:
            free[0].append(buyer)
        else:
            groups.append([buyer])
    groups = [members for group in groups if (members := list(filter(ex.takes_part, group)))]
    groups.sort(key=lambda group: -len(group) * min(ex.bid[j] for j in group))
    sellers = sorted(ex.sellers, key=ex.ask.__getitem__) if groups else []
    bids = [len(group) * min(ex.bid[j] for j in group) for group in groups] + [0.0]
    costs = [ex.ask[i] * ex.least[0] for i in sellers] + [math.inf]
    k = sum(bid >= cost and bid > 0 for bid, cost in zip(bids, costs, strict=False))
    paid = received = (bids[k] + costs[k]) / 2
    if k and not costs[k - 1] <= paid <= bids[k - 1]:
        k, paid, received = k - 1, bids[k - 1], costs[k - 1]
    host = {j: sellers[rank] for rank in range(k) for j in groups[rank]}
    price = {j: paid / len(group) for group in groups for j in group}
    return ex.outcome(host, price, dict.fromkeys(sellers[:k], received))
