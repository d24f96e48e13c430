"""What the files in d4478f0/ were made from, in that release's public names alone.

The release itself wrote them, with `record` below. Never write them again: pin a later release in
a folder of its own.
"""

import dataclasses
import hashlib
import inspect
import json
import pickle

import numpy as np
import typer.main

import fastauction as fa
from fastauction.cli import app

MECHANISMS = ("hybrid", "greedy", "enhanced-greedy", "km-swap", "knapsack")
PAIRS = [
    (name, rule)
    for name in MECHANISMS
    for rule in ("vickrey", "critical", "bid", "none")
    if rule != "critical" or name not in ("hybrid", "enhanced-greedy")
]
FILES = [
    ("buyers.csv", "sellers.csv"),
    ("buyers.tsv", "sellers.tsv"),
    ("buyers.parquet", "sellers.parquet"),
    ("both.json",),
    ("both.xlsx",),
]
WIDTHS = np.array([0.2, 1, 1.4, 5, 6, 10])


def market(seed, buyers, sellers, most_channels):
    """Draw from the raw stream and with exact arithmetic, so that every NumPy gives the same."""
    stream = np.random.PCG64(seed)

    def whole(count, low, high):
        return low + (stream.random_raw(count) % np.uint64(high - low + 1)).astype(np.int64)

    demand = whole(buyers, 1, 400) / 10
    bid = whole(buyers, 0, 6) if seed % 4 == 1 else demand * whole(buyers, 100, 999) / 128
    channels, width = whole(sellers, 0, most_channels), WIDTHS[whole(sellers, 0, 5)]
    mask = whole(buyers * sellers, 0, 2).reshape(buyers, sellers) > 0 if seed % 3 == 0 else None
    return fa.Market(demand, bid, channels, width, mask, 1.5 if seed % 5 == 0 else 0)


def batches():
    sizes = {"small": (9, 3, 12), "medium": (100, 40, 20), "wide": (150, 5, 700)}
    return {name: fa.Batch(market(k, *size) for k in range(20)) for name, size in sizes.items()}


def fingerprint(outcomes):
    """The allocation exactly; sums of the payments, which another processor may round apart."""
    blocks = np.stack([outcomes.seller, outcomes.channels, outcomes.first_channel])
    paid = np.nan_to_num(outcomes.payment, nan=-1)
    return {
        "blocks": hashlib.sha256(blocks.astype("<i8").tobytes()).hexdigest()[:16],
        "sums": [outcomes.welfare.sum(), paid.sum(), paid @ np.arange(len(paid))],
    }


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


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # A class that takes what its built-in base does.
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures():
    """Every public name: a callable's parameters, a constant's value, or else None."""
    found = {}
    for prefix, module in (("", fa), ("jit.", fa.jit), ("testing.", fa.testing)):
        for name in module.__all__:
            value = getattr(module, name)
            constant = value if isinstance(value, int) else None
            found[prefix + name] = parameters(value) if callable(value) else constant
            if inspect.isclass(value) and not issubclass(value, Exception):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for member in {*dir(value), *(field.name for field in fields)}:
                    if not member.startswith("_"):
                        method = getattr(value, member, None)
                        found[f"{name}.{member}"] = parameters(method) if callable(method) else None
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: sorted(
            flag
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        )
        for name, command in commands.items()
    }


def record(folder):
    def write(name, content):
        lines = (f"{json.dumps(key)}: {json.dumps(content[key])}" for key in sorted(content))
        (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    outcomes = {
        f"{size} {name} {rule}": fingerprint(fa.clear_batch(batch, name, rule))
        for size, batch in batches().items()
        for name, rule in PAIRS
    }
    best = fa.clear_batch(batches()["small"], "exact")
    outcomes["small exact"] = {"welfare": best.welfare.tolist()}
    outcomes["scenario"] = objects()["Scenario"].sample(2, seed=5, start=3).bid.tolist()
    write("outcomes.json", outcomes)
    write("signatures.json", signatures())
    write("flags.json", flags())
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects(), protocol=4))
    for name, content in stored_markets().items():
        for files in FILES:
            fa.write_market(content, *(folder / f"{name}-{file}" for file in files))
