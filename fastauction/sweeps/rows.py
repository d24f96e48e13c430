"""From a chunk's seed to its rows, and from a row back to its market."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.errors import InputError
from ..model.extras import require
from ..model.market import Market
from ..model.outcome import GUARANTEES, METRICS
from ..model.scenario import Scenario
from .plan import PARAMETERS, RANGES, Chunk

ID_KEY = b"fastauction.sweep"
RELEASE_KEY = b"fastauction.version"


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What a worker needs beside a chunk. Its size does not grow with the grid or the runs."""

    sweep_id: str
    seed: int
    payments: dict[str, str]
    time_limit: float | None
    release: str


def compute_chunk(recipe: Recipe, chunk: Chunk, threads: int | None) -> bytes:
    """Draw a chunk's markets, clear them by every mechanism, and return a Parquet file.

    Encoding here leaves the one process that owns the folder nothing to do but write.
    """
    from .. import __version__
    from .._clearing import clear_batch

    if __version__ != recipe.release:
        raise InputError(
            f"a worker has fastauction {__version__}, but the sweep runs on {recipe.release}; "
            "install the same release everywhere"
        )
    batch = chunk.scenario.sample(chunk.runs, recipe.seed, start=chunk.start)
    results: dict[str, list[Any]] = {name: [] for name in METRICS + GUARANTEES}
    for mechanism, payment in recipe.payments.items():
        time_limit = recipe.time_limit if mechanism == "exact" else None
        outcomes = clear_batch(batch, mechanism, payment, time_limit=time_limit, threads=threads)
        for name, columns in results.items():
            columns.append(getattr(outcomes, name))
    return _encode(recipe, chunk, results)


def _encode(recipe: Recipe, chunk: Chunk, results: dict[str, list[Any]]) -> bytes:
    arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
    # Rows go by run and then by mechanism, so that their order is the same for any chunk size.
    runs = np.arange(chunk.start, chunk.start + chunk.runs).repeat(len(recipe.payments))
    mechanism = np.tile(np.arange(len(recipe.payments)), chunk.runs)
    constants = {**parameter_columns(chunk.scenario), "seed": recipe.seed}
    table = arrow.table(
        {
            **{name: np.full(len(runs), value) for name, value in constants.items()},
            "run": runs,
            "mechanism": arrow.array(list(recipe.payments)).take(mechanism),
            "payment_rule": arrow.array(list(recipe.payments.values())).take(mechanism),
            **{name: np.column_stack(columns).ravel() for name, columns in results.items()},
        },
        metadata={ID_KEY: recipe.sweep_id, RELEASE_KEY: recipe.release},
    )
    file = arrow.BufferOutputStream()
    parquet.write_table(table, file, write_page_checksum=True)
    return file.getvalue().to_pybytes()


def parameter_columns(scenario: Scenario) -> dict[str, float]:
    """Return a scenario as the columns of a row. A range takes two, and they are always real."""
    columns = {}
    for name in PARAMETERS:
        value = getattr(scenario, name)
        if name in RANGES:
            columns[f"{name}_low"], columns[f"{name}_high"] = map(float, value)
        else:
            columns[name] = value
    return columns


def sweep_market(row: Any) -> Market:
    """Draw the market behind one row of a sweep again.

    `row` is `frame.iloc[k]`, an item of `frame.itertuples()`, or a mapping of the same columns.
    """
    values = row._asdict() if hasattr(row, "_asdict") else row
    if not (isinstance(values, Mapping) or getattr(values, "ndim", None) == 1):
        raise TypeError(f"expected one row, such as frame.iloc[0], not a {type(row).__name__}")

    def column(name: str) -> Any:
        try:
            return values[name]
        except (KeyError, IndexError):
            raise InputError(f"the row has no column {name}, so it names no market", name) from None

    def whole(name: str) -> Any:
        # A row of numeric columns alone comes out of pandas as floats, exact only below 2**53.
        value = column(name)
        return int(value) if isinstance(value, float) and value % 1 == 0 <= value < 2**53 else value

    scenario = Scenario(
        whole("buyers"),
        whole("sellers"),
        reserve=column("reserve"),
        eligibility=column("eligibility"),
        **{name: (column(f"{name}_low"), column(f"{name}_high")) for name in RANGES},
    )
    return scenario.market(whole("run"), whole("seed"))
