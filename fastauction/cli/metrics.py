"""The options for users' metrics and a baseline, which `compare` and `sweep` share."""

from typing import Annotated, Any

import typer

from ..model.errors import InputError

Metrics = Annotated[
    list[str] | None,
    typer.Option(
        "--metric", metavar="FILE.py:NAME", help="Your function of an Outcome. Repeatable."
    ),
]
Baseline = Annotated[
    str | None, typer.Option(metavar="NAME", help="Also show the differences from this mechanism.")
]


def load_metrics(given: list[str] | None) -> dict[str, Any]:
    from ..mechanisms.loading import load_object

    metrics = {text.rpartition(":")[2]: load_object(text, "metrics") for text in given or ()}
    if len(metrics) < len(given or ()):
        raise InputError("--metric has two functions of one name", "metrics")
    return metrics
