"""What the files in 6c924c5/ were made from, in that release's public names alone.

Pickles there name this module's rules, and sweeps hold their fingerprints: do not edit them.
"""

import numpy as np

import fastauction as fa
from fastauction.jit import need
from tests import rules
from tests.released import samples_d4478f0 as earlier

MONOTONE = ("greedy", "km-swap", "knapsack", "refill", "reuse")
PAYMENTS = ("vickrey", "critical", "bid", "none")


def market(seed, size, fields):
    plain, whole = earlier.market(seed, *size), earlier.whole_numbers(1000 + seed)
    buyers, sellers = plain.buyers, plain.sellers
    pairs = whole(6 * buyers, 0, buyers - 1).reshape(-1, 2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    on_one_seller = np.column_stack([pairs, whole(len(pairs), 0, sellers - 1)])
    added = {
        "ask": whole(sellers, 0, 3) * 1.25 if seed % 2 else whole(sellers, 0, 500) / 128,
        "start": 470 + 8000 * np.arange(sellers),
        "conflicts": on_one_seller if seed % 4 == 2 else pairs,
    }
    return plain.replace(**{name: added[name] for name in fields})


def batches():
    kinds = {"plain": [()], "asks": [("ask", "start")], "conflicts": [("conflicts",)]}
    kinds["mixed"] = [(), ("ask",), ("conflicts", "ask"), ("start",), ("conflicts", "start")]
    sizes = {"small": (9, 3, 12), "medium": (60, 12, 20), "wide": (80, 3, 300)}
    return {
        f"{name} {kind}": fa.Batch(market(k, size, fields[k % len(fields)]) for k in range(15))
        for name, size in sizes.items()
        for kind, fields in kinds.items()
    }


@fa.mechanism(monotone=True)
def by_bid(market, out):
    free = market.channels.copy()
    for j in np.argsort(-market.bid, kind="mergesort"):
        for i in range(market.sellers):
            if need(market, j, i) <= free[i]:
                out.seller[j], free[i] = i, free[i] - need(market, j, i)
                break


def cases():
    """Yield each pinned outcome's name, batch, mechanism and payment rule."""
    for kind, batch in batches().items():
        for name in ("hybrid", "enhanced-greedy", *MONOTONE):
            for rule in PAYMENTS:
                if rule != "critical" or name in MONOTONE:
                    yield f"{kind} {name} {rule}", batch, name, rule
        if kind.startswith("small"):
            yield f"{kind} exact", batch, "exact", "none"
            for own in (rules.compiled, rules.whole, by_bid):
                for rule in ("auto", "vickrey"):
                    yield f"{kind} {own.name} {rule}", batch, own, rule


def town():
    return fa.Market(
        [12, 5.5, 6, 18],
        [80, 41, 100 / 3, 70],
        [3, 40],
        [6, 0.2],
        [[1, 1], [0, 1], [1, 1], [1, 0]],
        0.5,
        ask=[1.5, 0.25],
        start=[470, 935.2],
        conflicts=[("Müller", "=1+1"), ("Müller", "far"), ("007", "=1+1")],
        buyer_names=["Müller", "007", "=1+1", "far"],
        seller_names=["TV", "GSM, 900"],
    )


def stored_markets():
    numbered = [market(k, (5, 2, 30), ("ask", "start", "conflicts")) for k in (2, 3)]
    mixed = [town(), earlier.named_market(), town().replace(conflicts=[], start=None)]
    return {
        "plain": earlier.named_market(),
        "market": town(),
        "batch": fa.Batch(numbered),
        "named": fa.Batch(mixed, names=["North", "South", "East"]),
    }


def objects():
    """An object of every public class."""
    batch = stored_markets()["named"]
    reversal = fa.Market([3, 1, 2, 2], [5, 7, 6, 3], [4, 2])
    return earlier.objects() | {
        "Market": town(),
        "Batch": batch,
        "Outcome": fa.clear(town(), "greedy"),
        "BatchOutcome": fa.clear_batch(batch, "greedy"),
        "Scenario": fa.Scenario(7, 3, demand=(5, 9), reserve=0.5, distance=120, density=50),
        "Mechanism": fa.MECHANISMS["refill"],
        "BatchAuditReport": fa.audit(fa.Batch([reversal, earlier.named_market()]), "hybrid"),
        "NoReuseWarning": fa.NoReuseWarning("once"),
        "every mechanism": [fa.MECHANISMS[name] for name in (*MONOTONE, "hybrid", "exact")],
        "own mechanisms": [by_bid, rules.whole],
        "own outcome": fa.clear(town(), by_bid),
    }


# Each runs on the stored markets, in the release's folder.
COMMANDS = [
    f"{command} {name}-buyers.csv {name}-sellers.csv --format {style}"
    for name in stored_markets()
    for command in (
        "clear --mechanism greedy",
        "clear --mechanism reuse --payment none",
        "clear --mechanism greedy --statement",
        *["clear --mechanism greedy --critical-bids"] * (name in ("plain", "market")),
        "compare",
        "audit --mechanism greedy --payment bid --steps 4",
    )
    for style in ("csv", "json")
]

BAND = fa.Market([], [], [4, 3], [6, 5], ask=[0.5, 0], start=[470, 600])


def draw(rng, buyers, crowded=False):
    """Use the raw stream alone, which NumPy promises to keep."""
    demand, bid = 1 + rng.bit_generator.random_raw((2, buyers)) % [[15], [90]]
    conflicts = None if crowded else [(j - 1, j) for j in range(1, buyers)]
    return BAND.replace(demand=demand, bid=bid, conflicts=conflicts)


SWEEPS = {
    "own-sweep": {"scenario": draw, "buyers": [5, 8], "crowded": [False, True], "runs": 3}
    | {"mechanisms": [by_bid, rules.compiled, rules.whole, "greedy"], "seed": 7},
    "exact-sweep": {"buyers": 6, "sellers": 2, "runs": 3, "mechanisms": ["exact", "refill"]}
    | {"bound": True, "time_limit": 20},
}
