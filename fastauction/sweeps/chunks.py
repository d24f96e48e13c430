"""From a chunk's seed to its rows, in three steps: draw, clear and encode."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..comparison.entrants import Entrant
from ..model.batch import Batch
from ..model.checks import Floats
from ..model.dependencies import require
from ..model.errors import InputError, VerificationError
from ..model.outcome import BatchOutcome
from .axes import BOUND, RESULTS
from .manifest import ID_KEY, RELEASE_KEY, Manifest
from .plan import Chunk, Markets, Plan


class Results(NamedTuple):
    outcomes: list[BatchOutcome]  # One for each mechanism.
    bounds: Floats | None

    def columns(self, version: int) -> dict[str, Any]:
        """Return the results by run and then by mechanism: the same order for any chunk size."""
        columns = {
            name: np.column_stack([getattr(each, name) for each in self.outcomes]).ravel()
            for name in RESULTS[version]
        }
        if self.bounds is not None:
            columns[BOUND] = self.bounds.repeat(len(self.outcomes))
        return columns


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What a worker needs beside a chunk. Its size does not grow with the grid or the runs."""

    markets: Markets
    seed: int
    entrants: list[Entrant]
    time_limit: float | None
    bound: bool
    sweep_id: str
    version: int
    release: str

    @classmethod
    def of(cls, plan: Plan, manifest: Manifest, release: str) -> "Recipe":
        work = plan.markets, plan.seed, plan.entrants, plan.time_limit, plan.bound
        return cls(*work, manifest.sweep_id, manifest.version, release)

    def compute(self, chunk: Chunk) -> bytes:
        """Take all three steps on one thread."""
        return self.encode(chunk, self.clear(chunk, self.draw(chunk), 1))

    def draw(self, chunk: Chunk) -> Batch:
        return self.markets.sample(chunk.point, chunk.runs, self.seed, chunk.start)

    def clear(self, chunk: Chunk, batch: Batch, threads: int) -> Results:
        from .._clearing import clear_batch

        outcomes = []
        for mechanism, payment in self.entrants:
            limit = self.time_limit if mechanism == "exact" else None
            with self._naming_the_run(chunk):
                outcomes.append(
                    clear_batch(batch, mechanism, payment, time_limit=limit, threads=threads)
                )
        if not self.bound:
            return Results(outcomes, None)
        from ..optimum.bound import upper_bound

        return Results(outcomes, upper_bound(batch, threads=threads))

    def encode(self, chunk: Chunk, results: Results) -> bytes:
        """Return a Parquet file, so that the process that owns the folder has only to write it."""
        arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
        types = {
            bool: arrow.bool_(),
            int: arrow.int64(),
            float: arrow.float64(),
            str: arrow.string(),
        }
        runs = np.arange(chunk.start, chunk.start + chunk.runs).repeat(len(self.entrants))
        entrant = np.tile(np.arange(len(self.entrants)), chunk.runs)
        constants = self.markets.columns(chunk.point) | {"seed": (self.seed, int)}
        table = arrow.table(
            {
                **{
                    name: arrow.repeat(arrow.scalar(value, types[kind]), len(runs))
                    for name, (value, kind) in constants.items()
                },
                "run": runs,
                "mechanism": arrow.array([each.name for each in self.entrants]).take(entrant),
                "payment_rule": arrow.array([each.payment for each in self.entrants]).take(entrant),
                **results.columns(self.version),
            },
            metadata={ID_KEY: self.sweep_id, RELEASE_KEY: self.release},
        )
        file = arrow.BufferOutputStream()
        repeated = [*constants, "mechanism", "payment_rule", "bound"]  # Others would only grow.
        parquet.write_table(table, file, use_dictionary=repeated, write_page_checksum=True)
        return file.getvalue().to_pybytes()

    @contextlib.contextmanager
    def _naming_the_run(self, chunk: Chunk) -> Iterator[None]:
        """Reword errors, which number a chunk's markets from 0, in terms of runs and points."""
        try:
            yield
        except (InputError, VerificationError) as error:

            def place(market: re.Match[str]) -> str:
                return self.markets.place(chunk.start + int(market[1]), chunk.point)

            error.args = (re.sub(r"\bmarket (\d+)", place, str(error), count=1), *error.args[1:])
            raise
