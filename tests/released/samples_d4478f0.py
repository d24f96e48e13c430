"""What the files in d4478f0/ were made from, in that release's public names alone."""

import numpy as np

import fastauction as fa

MECHANISMS = ("hybrid", "greedy", "enhanced-greedy", "km-swap", "knapsack")
PAIRS = [
    (name, rule)
    for name in MECHANISMS
    for rule in ("vickrey", "critical", "bid", "none")
    if rule != "critical" or name not in ("hybrid", "enhanced-greedy")
]
WIDTHS = np.array([0.2, 1, 1.4, 5, 6, 10])


def whole_numbers(seed):
    """Draw from the raw stream and with exact arithmetic, so that every NumPy gives the same."""
    stream = np.random.PCG64(seed)

    def whole(count, low, high):
        return low + (stream.random_raw(count) % np.uint64(high - low + 1)).astype(np.int64)

    return whole


def market(seed, buyers, sellers, most_channels):
    whole = whole_numbers(seed)
    demand = whole(buyers, 1, 400) / 10
    bid = whole(buyers, 0, 6) if seed % 4 == 1 else demand * whole(buyers, 100, 999) / 128
    channels, width = whole(sellers, 0, most_channels), WIDTHS[whole(sellers, 0, 5)]
    mask = whole(buyers * sellers, 0, 2).reshape(buyers, sellers) > 0 if seed % 3 == 0 else None
    return fa.Market(demand, bid, channels, width, mask, 1.5 if seed % 5 == 0 else 0)


def batches():
    sizes = {"small": (9, 3, 12), "medium": (100, 40, 20), "wide": (150, 5, 700)}
    return {name: fa.Batch(market(k, *size) for k in range(20)) for name, size in sizes.items()}


def cases():
    """Yield each pinned outcome's name, batch, mechanism and payment rule."""
    for size, batch in batches().items():
        for name, rule in PAIRS:
            yield f"{size} {name} {rule}", batch, name, rule


def named_market():
    return fa.Market(
        [12, 5.5, 0.1 + 0.2],
        [80, 41, 1 / 3],
        [3, 40],
        [6, 0.2],
        [[1, 1], [0, 1], [1, 0]],
        0.5,
        buyer_names=["Müller", "007", "=1+1"],
        seller_names=["TV", "GSM, 900"],
    )


def stored_markets():
    plain = fa.Batch([market(1, 4, 2, 9), fa.Market([], [], [2]), market(15, 3, 2, 9)])
    named = fa.Batch([named_market(), named_market().replace(reserve=0)], names=["North", "South"])
    return {"market": named_market(), "batch": plain, "named": named}


def objects():
    """An object of every public class."""
    batch = stored_markets()["named"]
    report = fa.audit(fa.Market([3, 1, 2, 2], [5, 7, 6, 3], [4, 2]), "hybrid")
    return {
        "Market": named_market(),
        "Batch": batch,
        "Outcome": fa.clear(named_market(), "greedy"),
        "BatchOutcome": fa.clear_batch(batch, "greedy"),
        "Scenario": fa.Scenario(7, 3, demand=(5, 9), reserve=0.5, eligibility=0.5),
        "Mechanism": fa.MECHANISMS["km-swap"],
        "AuditReport": report,
        "Misreport": report.reversals[0],
        "InputError": fa.InputError("bad", "bid", 2, 1),
        "LimitError": fa.LimitError("large", market=3),
        "VerificationError": fa.VerificationError("capacity: oversold", "capacity"),
        "UnprovenWarning": fa.UnprovenWarning("late"),
    }
