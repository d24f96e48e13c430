"""What is pinned of a release, and how. Each release's own code runs `record`, once.

Never write a pinned folder again: pin a later release in a folder of its own.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import pickle
import warnings

import numpy as np
import typer.main

import fastauction as fa
from fastauction.cli import app, main

FILES = [
    ("buyers.csv", "sellers.csv"),
    ("buyers.tsv", "sellers.tsv"),
    ("buyers.parquet", "sellers.parquet"),
    ("both.json",),
    ("both.xlsx",),
]


def fingerprint(outcomes):
    """The allocation exactly; sums of the payments, which another processor may round apart."""
    blocks = np.stack([outcomes.seller, outcomes.channels, outcomes.first_channel])
    paid = np.nan_to_num(outcomes.payment, nan=-1)
    return {
        "blocks": hashlib.sha256(blocks.astype("<i8").tobytes()).hexdigest()[:16],
        "sums": [outcomes.welfare.sum(), paid.sum(), paid @ np.arange(len(paid))],
    }


def cleared(batch, mechanism, rule):
    with warnings.catch_warnings(action="ignore", category=fa.NoReuseWarning):
        outcomes = fa.clear_batch(batch, mechanism, rule)
    if mechanism == "exact":  # Among equal optima, it promises no particular one.
        return {"sums": outcomes.welfare.tolist()}
    return fingerprint(outcomes) | {"truthful": np.flatnonzero(outcomes.truthful).tolist()}


def printed(command, folder):
    """Return the standard output of a command that is run in a folder."""
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="")
    with contextlib.chdir(folder), contextlib.redirect_stdout(output):
        try:
            main(command.split())
        except SystemExit as stop:
            if stop.code:
                raise
    output.flush()
    return output.buffer.getvalue().decode()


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


def record(samples, folder):
    def write(name, content):
        lines = (f"{json.dumps(key)}: {json.dumps(content[key])}" for key in sorted(content))
        (folder / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    for name, content in samples.stored_markets().items():
        for files in FILES:
            fa.write_market(content, *(folder / f"{name}-{file}" for file in files))
    write("signatures.json", signatures())
    write("flags.json", flags())
    (folder / "objects.pickle").write_bytes(pickle.dumps(samples.objects(), protocol=4))
    write("printed.json", {command: printed(command, folder) for command in samples.COMMANDS})
    for name, arguments in samples.SWEEPS.items():
        fa.sweep(folder / name, chunk_size=2, **arguments).to_csv(folder / f"{name}.csv")
    write("outcomes.json", {name: cleared(*case) for name, *case in samples.cases()})
