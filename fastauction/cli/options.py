"""The arguments and options that several commands share, and the step that reads their files."""

import enum
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..engine.mechanisms import DEFAULT_TIME_LIMIT, MECHANISMS, PAYMENTS
from ..model.errors import InputError

if TYPE_CHECKING:
    from ..files.assembly import Reading


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Buyers = Annotated[
    Path,
    typer.Argument(
        metavar="BUYERS",
        help="A CSV, TSV, Excel, JSON or Parquet file: buyer, demand, and bid or snr.",
        readable=False,
    ),
]
Sellers = Annotated[
    Path | None,
    typer.Argument(
        metavar="SELLERS",
        help="Likewise: seller, channels, width. Leave out if one file holds both.",
        readable=False,
    ),
]
Reserve = Annotated[
    float | None,
    typer.Option(metavar="PRICE", help="The least price per MHz, in place of any in the files."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The files' encoding, such as cp1251.")
]
DecimalMark = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The files' decimal mark: . or ,")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="FIELD=HEADER",
        help="Take a field from a column of another name, as in market=region. Repeatable.",
    ),
]
MarketName = Annotated[
    str | None, typer.Option("--market", metavar="NAME", help="Take only this market of a batch.")
]
Mechanism = Annotated[
    str, typer.Option("--mechanism", "-m", metavar="NAME", help=f"One of {', '.join(MECHANISMS)}.")
]
Payment = Annotated[
    str, typer.Option("--payment", "-p", metavar="RULE", help=f"One of {', '.join(PAYMENTS)}.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help=f"Per market, for exact. Default: {DEFAULT_TIME_LIMIT:g}."
    ),
]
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


def load(
    buyers: Path,
    sellers: Path | None,
    *,
    reserve: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: list[str] | None = None,
    market: str | None = None,
) -> "Reading":
    """Read the files. The result's `content` is a `Market`, or a `Batch` unless `market` picks."""
    from ..files.assembly import Reading
    from ..files.reading import read
    from ..model.batch import Batch

    chosen: dict[str, str | None] = {}
    for choice in columns or ():
        field, equals, header = choice.partition("=")
        if not equals:
            raise InputError(f"--column is {choice!r}, but takes FIELD=HEADER, as in bid=offer")
        chosen[field.strip().lower()] = header.strip() or None
    reading = read(buyers, sellers, reserve, encoding, decimal, chosen)
    if market is None:
        return reading
    batch = reading.content
    if not isinstance(batch, Batch):
        raise InputError(f"--market picks from a batch, but {buyers} has no column 'market'")
    names = batch.names or tuple(map(str, range(len(batch))))
    if market not in names:
        known = ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "")
        raise InputError(f"--market is {market!r}, but the markets are {known or 'none'}")
    index = names.index(market)
    return Reading(batch[index], reading.rows[slice(*batch.buyer_offsets[index : index + 2])])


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
