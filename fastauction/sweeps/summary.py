"""Means and confidence intervals of a stored sweep, read from its folder one chunk at a time."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..comparison.intervals import RunningMean, RunningRatio, as_columns
from ..comparison.metrics import GAIN
from ..model.errors import InputError
from ..model.warning import warn
from .axes import BOUNDS, MEANS_1, NOT_AVERAGED, SHARES
from .manifest import MANIFEST, Manifest, read_manifest
from .store import chunk_files, read_chunk


def summarise(folder: Path, baseline: int | None = None) -> Iterator[dict[str, Any]]:
    """Yield a row per point of the grid and mechanism, from the chunks that are there."""
    manifest = read_manifest(folder)
    for _, files in itertools.groupby(sorted(chunk_files(folder)), lambda file: file[1]):
        yield from _summarise_point(_tables(folder, manifest, files), manifest, baseline)


def open_summary(folder: Path) -> list[dict[str, Any]]:
    """Summarise a folder without knowing its sweep's arguments, and warn if it is unfinished."""
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not the folder of a sweep: it has no {MANIFEST}")
    rows, manifest = list(summarise(folder)), read_manifest(folder)
    if not rows:
        raise InputError(f"{folder} holds no finished chunk yet")
    sweep = manifest.sweep
    stored, planned = sum(row["runs"] for row in rows), sweep["runs"] * manifest.points
    stored //= len(sweep["mechanisms"])
    if stored < planned:
        warn(f"the sweep in {folder} is unfinished: it holds {stored:,} of {planned:,} markets")
    return rows


def _tables(
    folder: Path, manifest: Manifest, files: Iterable[tuple[str, int, int]]
) -> Iterator[Any]:
    """Yield a point's chunks: the first whole, and of the others only what is summarised."""
    columns = None
    for name, _, start in files:
        table = read_chunk(folder / name, start, manifest, columns)
        if table is None:
            raise InputError(f"{folder / name} is damaged; run the sweep again to mend it")
        columns = columns or [*_metrics(table), "optimal"]
        yield table


def _metrics(table: Any) -> list[str]:
    results = table.column_names[table.column_names.index("payment_rule") + 1 :]
    return [name for name in results if name not in NOT_AVERAGED]


def _summarise_point(
    tables: Iterator[Any], manifest: Manifest, baseline: int | None
) -> Iterator[dict[str, Any]]:
    first = next(tables)
    count, metrics = len(manifest.sweep["mechanisms"]), _metrics(first)
    summaries = [_Means(entrant, baseline) for entrant in range(count)]
    for table in itertools.chain([first], tables):
        values = {n: table[n].to_numpy().reshape(-1, count).T for n in (*metrics, "optimal")}
        for summary in summaries:
            summary.add(values)
    labels = first.column_names[: first.column_names.index("payment_rule") + 1]
    labels = [name for name in labels if name not in ("scenario", "seed", "run")]
    for row, summary in zip(first.select(labels)[:count].to_pylist(), summaries, strict=True):
        yield row | summary.columns()


class _Means:
    """One mechanism's figures at one point, from chunk after chunk."""

    def __init__(self, entrant: int, baseline: int | None) -> None:
        self.entrant, self.baseline = entrant, baseline
        self.runs = self.proven = 0
        self.means: dict[str, RunningMean] = collections.defaultdict(RunningMean)
        self.gains: dict[str, RunningMean] = collections.defaultdict(RunningMean)
        self.shares: dict[str, RunningRatio] = collections.defaultdict(RunningRatio)

    def add(self, values: dict[str, Any]) -> None:
        """Take a chunk's columns, each with a row per mechanism."""
        own = {name: column[self.entrant] for name, column in values.items()}
        proven = own.pop("optimal")
        self.runs, self.proven = self.runs + len(proven), self.proven + int(proven.sum())
        for name, column in own.items():
            self.means[name].add(column)
            if self.baseline is not None and name not in BOUNDS.values():
                self.gains[name + GAIN].add(column - values[name][self.baseline])
            if BOUNDS.get(name) in own:
                self.shares[SHARES[name]].add(column, own[BOUNDS[name]])

    def columns(self) -> dict[str, Any]:
        figures: dict[str, RunningMean | RunningRatio] = {**self.means, **self.shares, **self.gains}
        later = {name: figure.estimate() for name, figure in figures.items()}
        # Columns keep their places, so what version 1 lacks comes last.
        first = as_columns({name: later.pop(name) for name in MEANS_1})
        return {"runs": self.runs, **first, "optimal_runs": self.proven, **as_columns(later)}
