"""Reading a million buyers from CSV, beside `pandas.read_csv` on the same file."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import fastauction as fa

from .measure import alternate, duration, table

SELLERS = "seller,channels,width\nTV,5,6\nGSM,40,0.2\nCBRS,7,10\n"


def kinds_of_file(buyers: int) -> Iterator[tuple[str, pd.DataFrame]]:
    random = np.random.default_rng(0)
    demand = random.uniform(1, 40, buyers)
    exact = pd.DataFrame({"demand": demand, "bid": demand * random.uniform(1, 10, buyers)})
    named = exact.round(2)
    named.insert(0, "buyer", [f"buyer{k}" for k in range(buyers)])
    yield "demand, bid", exact.round(2)
    yield "demand, bid, to 17 digits", exact
    yield "buyer, demand, bid", named
    lists = random.choice(["", "TV", "GSM", "TV;CBRS"], buyers)
    yield "buyer, demand, bid, eligible", named.assign(eligible=lists)


def reading(buyers: int = 1_000_000, rounds: int = 5) -> None:
    """`read_market` also checks every value, and that no two buyers share a name."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "buyers.csv"), Path(folder, "sellers.csv")
        paths[1].write_text(SELLERS)

        def without_pyarrow() -> None:
            with mock.patch.dict(sys.modules, {"pyarrow.csv": None}):
                fa.read_market(*paths)

        for columns, frame in kinds_of_file(buyers):
            frame.to_csv(paths[0], index=False)
            assert np.array_equal(fa.read_market(*paths).bid, frame["bid"])
            works = [lambda: pd.read_csv(paths[0]), lambda: fa.read_market(*paths), without_pyarrow]
            peer, *ours = alternate(works, rounds).min(axis=1)
            cells = [f"{duration(time)} ({time / peer:.1f} times)" for time in ours]
            rows.append([columns, duration(peer), *cells])
    table(
        f"Reading {buyers:,} buyers from CSV (pandas {pd.__version__})",
        ["Columns", "`pandas.read_csv`", "`read_market`", "`read_market` without pyarrow"],
        rows,
    )
