"""From a chunk's seed to its rows, in three steps: draw, clear and encode."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..comparison.bounds import upper_bounds
from ..comparison.entrants import Entrant, results_of
from ..comparison.metrics import Metric, measure
from ..model.batch import Batch
from ..model.dependencies import require
from ..model.errors import InputError, VerificationError
from ..model.warning import warn
from .axes import BOUNDS, STORED
from .generators import GeneratedMarkets
from .manifest import ID_KEY, RELEASE_KEY, Manifest
from .plan import Chunk, Markets, Plan


class ChunkResults(NamedTuple):
    payment_rules: list[str]  # One for each mechanism.
    columns: dict[str, Any]  # By run and then by mechanism: the same order for any chunk size.


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What a worker needs beside a chunk. Its size does not grow with the grid or the runs."""

    markets: Markets
    seed: int
    entrants: list[Entrant]
    time_limit: float | None
    bound: bool
    metrics: dict[str, Metric]
    sweep_id: str
    results: tuple[str, ...]
    release: str

    @classmethod
    def of(cls, plan: Plan, manifest: Manifest, release: str) -> "Recipe":
        markets = plan.markets
        if isinstance(markets, GeneratedMarkets):  # As the folder's other rows have it.
            markets = dataclasses.replace(markets, fingerprint=manifest.sweep["generator"])
        work = markets, plan.seed, plan.entrants, plan.time_limit, plan.bound, plan.metrics
        return cls(*work, manifest.sweep_id, manifest.results, release)

    @property
    def has_own_code(self) -> bool:
        return bool(self.metrics) or any(each.is_own for each in (self.markets, *self.entrants))

    def compute(self, chunk: Chunk) -> bytes:
        """Take all three steps on one thread."""
        return self.encode(chunk, self.clear(chunk, self.draw(chunk), 1))

    def draw(self, chunk: Chunk) -> Batch:
        return self.markets.sample(chunk.point, chunk.runs, self.seed, chunk.start)

    def clear(self, chunk: Chunk, batch: Batch, threads: int) -> ChunkResults:
        from .._clearing import clear_batch

        stored = {*self.results, *self.metrics, *STORED[2]}
        for name in {*results_of([batch], self.entrants)} - stored:
            warn(
                f"the sweep stores no {name}, since the first markets at the two ends of its grid "
                "had no use for it. To store it, add a metric of your own"
            )
        found, rules = [], []
        with self._naming_the_run(chunk):
            for entrant in self.entrants:
                outcomes = clear_batch(batch, *entrant, time_limit=self.time_limit, threads=threads)
                rules.append(outcomes.payment_rule)
                ours = {name: getattr(outcomes, name) for name in self.results}
                found.append(ours | measure(self.metrics, outcomes))
            if self.bound:
                bounds = upper_bounds(batch, self.entrants, self.results, threads, warn)
                for columns, bound in zip(found, bounds, strict=True):
                    columns |= {BOUNDS[name]: values for name, values in bound.items()}
        return ChunkResults(
            rules, {n: np.ravel([each[n] for each in found], "F") for n in found[0]}
        )

    def encode(self, chunk: Chunk, results: ChunkResults) -> bytes:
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
                "payment_rule": arrow.array(results.payment_rules).take(entrant),
                **results.columns,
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
