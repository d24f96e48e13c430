"""Write a study to a folder: each figure with its data, the comparison, and every run."""

import csv
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..files.atomic import replacing
from ..model.dependencies import require
from ..model.errors import InputError
from ..model.results import METRICS
from ..plots.drawing import save
from ..sweeps.manifest import MANIFEST
from .charts import Chart, charts
from .claims import Finding
from .experiments import Study
from .figures import draw

Rows = Iterator[Sequence[Any]]


def prepare(folder: Path) -> None:
    """Fail now, and not after minutes of work, if the report could not be written."""
    require("matplotlib", "plot")
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds a sweep, which other files would spoil", "out")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but the study needs a folder", "out")
    folder.mkdir(parents=True, exist_ok=True)
    trial = folder / ".trial"  # Windows reports every folder as writable, so try it.
    trial.touch()
    trial.unlink(missing_ok=True)


def write_report(
    folder: Path, study: Study, findings: list[Finding], formats: Sequence[str]
) -> None:
    _write_csv(folder / "runs.csv", _run_rows(study))
    _write_csv(folder / "comparison.csv", _finding_rows(findings))
    for chart in charts(study):
        _write_csv(folder / f"{chart.name}.csv", _chart_rows(chart))
        figure = draw(chart)
        for suffix in formats:
            save(figure, folder / f"{chart.name}.{suffix}")


def _write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _run_rows(study: Study) -> Rows:
    yield "experiment", "sellers", "seed", "run", "mechanism", "payment_rule", *METRICS, "bound"
    for experiment, trial in [
        ("fixed", study.fixed),
        *(("varied", trial) for trial in study.varied),
        *(("truthful", trial) for trial in study.truthful),
    ]:
        bounds = [""] * trial.runs if trial.bound is None else trial.bound.tolist()
        for entrant, metrics in trial.metrics.items():
            columns = (metrics[metric].tolist() for metric in METRICS)
            for run, values in enumerate(zip(*columns, bounds, strict=True)):
                yield experiment, trial.sellers, trial.seed, run, *entrant, *values


def _finding_rows(findings: list[Finding]) -> Rows:
    yield "figure", "metric", "baseline", "scope", "paper", "ours", "margin", "direction", "size"
    for finding in findings:
        ours = finding.ours
        yield *finding.claim, ours.value, ours.margin, finding.direction, finding.size


def _chart_rows(chart: Chart) -> Rows:
    yield chart.x_name, "mechanism", "payment_rule", "quantity", "unit", "value", "margin"
    for panel in chart.panels:
        for series in panel.series:
            for x, value, margin in itertools.zip_longest(
                chart.x, series.values, series.margins or ()
            ):
                yield x, *series.entrant, panel.quantity, panel.unit, value, margin
