"""The options that several commands share. Those that say what to read are in `inputs.py`."""

import enum
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..mechanisms.table import DEFAULT_TIME_LIMIT, MECHANISMS, PAYMENTS
from ..model.errors import InputError

MECHANISM_NAMES, PAYMENT_NAMES = ", ".join(MECHANISMS), ", ".join(PAYMENTS)
_WITH_A_LIMIT = " and ".join(name for name, row in MECHANISMS.items() if row.has_time_limit)
TIME_LIMIT_HELP = f"Per market, for {_WITH_A_LIMIT}. Default: {DEFAULT_TIME_LIMIT:g}."


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Mechanism = Annotated[
    str,
    typer.Option(
        "--mechanism",
        "-m",
        metavar="NAME",
        help=f"One of {MECHANISM_NAMES}, or FILE.py:NAME for a rule of your own.",
    ),
]
Payment = Annotated[
    str, typer.Option("--payment", "-p", metavar="RULE", help=f"One of {PAYMENT_NAMES}.")
]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help=TIME_LIMIT_HELP)]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Default: one per core.")]
Progress = Annotated[
    bool | None,
    typer.Option("--progress/--no-progress", help="Show a bar. Default: in a terminal."),
]
OutputFormat = Annotated[
    Format | None,
    typer.Option(
        "--format", "-f", case_sensitive=False, help="Default: table, or by the suffix of --output."
    ),
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write here, not to standard output.", readable=False
    ),
]


def show_progress(progress: bool | None) -> bool:
    return sys.stderr.isatty() if progress is None else progress


def output_format(asked: Format | None, output: Path | None) -> Format:
    suffix = output.suffix.lower() if output else ""
    if suffix in (".xlsx", ".xls", ".ods", ".parquet", ".tsv"):
        raise InputError(f"{output}: results are written as a table, CSV or JSON, not as {suffix}")
    return asked or {".csv": Format.CSV, ".json": Format.JSON}.get(suffix, Format.TABLE)


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse, before any long work, an output that has no folder or would replace another file."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path and path.is_file()}
    for path in filter(None, outputs):
        target = os.path.realpath(path)
        if target in taken:
            raise InputError(f"{path} is also {taken[target]}; write to another file")
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file to write")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        taken[target] = "the other output"
