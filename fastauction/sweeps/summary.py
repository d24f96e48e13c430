"""Means and confidence intervals of a stored sweep, read from its folder one chunk at a time."""

import collections
import itertools
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..comparison.intervals import RunningMean, RunningRatio, as_columns
from ..model.errors import InputError
from .axes import BOUND, MEANS, MEANS_1, OUR_COLUMNS, SHARE
from .manifest import MANIFEST, Manifest, read_manifest
from .store import chunk_files, read_chunk


def summarise(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield a row per point of the grid and mechanism, from the chunks that are there."""
    manifest = read_manifest(folder)
    for _, files in itertools.groupby(sorted(chunk_files(folder)), lambda file: file[1]):
        yield from _summarise_point(_tables(folder, manifest, files), manifest)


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
        message = f"the sweep in {folder} is unfinished: it holds {stored:,} of {planned:,} markets"
        warnings.warn(message, stacklevel=3)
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
        columns = columns or [name for name in (*MEANS, "optimal") if name in table.column_names]
        yield table


def _summarise_point(tables: Iterator[Any], manifest: Manifest) -> Iterator[dict[str, Any]]:
    first = next(tables)
    count = len(manifest.sweep["mechanisms"])
    metrics = [name for name in MEANS if name in first.column_names]
    means: dict[tuple[int, str], RunningMean] = collections.defaultdict(RunningMean)
    shares = [RunningRatio() for _ in range(count)]
    proven, runs = np.zeros(count, np.int64), 0
    for table in itertools.chain([first], tables):
        # A row per mechanism.
        values = {
            name: table[name].to_numpy().reshape(-1, count).T for name in (*metrics, "optimal")
        }
        proven += values["optimal"].sum(axis=1)
        runs += len(table) // count
        for entrant in range(count):
            for metric in metrics:
                means[entrant, metric].add(values[metric][entrant])
            if BOUND in metrics:
                shares[entrant].add(values["welfare"][entrant], values[BOUND][entrant])

    for entrant, stored in enumerate(first.slice(0, count).to_pylist()):
        row = {name: value for name, value in stored.items() if name not in OUR_COLUMNS}
        row |= {"mechanism": stored["mechanism"], "payment_rule": stored["payment_rule"]}
        estimates = {metric: means[entrant, metric].estimate() for metric in metrics}
        if BOUND in metrics:
            estimates[SHARE] = shares[entrant].estimate()
        # Columns keep their places, so what version 2 adds comes last.
        row |= {"runs": runs} | as_columns({name: estimates.pop(name) for name in MEANS_1})
        yield row | {"optimal_runs": int(proven[entrant])} | as_columns(estimates)
