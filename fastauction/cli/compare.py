"""`fastauction compare`: every mechanism on the same files, beside the bound."""

import math
import time
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from ..engine.mechanisms import MECHANISMS, PAYMENTS, resolve
from ..model.errors import InputError, LimitError
from . import options
from .inputs import Inputs, with_inputs
from .options import Format
from .printing import Figure, destination, figure, percent, write_csv, write_json, write_table
from .running import note

if TYPE_CHECKING:
    from ..model.batch import Batch
    from ..model.market import Market

_COLUMNS = (
    *("mechanism", "payment_rule", "welfare", "bound", "gap", "revenue"),
    *("satisfaction_ratio", "winning_ratio", "truthful", "optimal", "seconds"),
)


@with_inputs
def compare(
    *,
    mechanisms: Annotated[
        str | None, typer.Option(metavar="LIST", help="Separated by commas. Default: all.")
    ] = None,
    payment: options.Payment = "auto",
    time_limit: options.TimeLimit = None,
    style: options.OutputFormat = None,
    output: options.Output = None,
    inputs: Inputs,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Show every mechanism side by side, with its gap to the bound.

    No allocation has more welfare than the bound. For a batch, the figures are means.
    """
    import numpy as np

    import fastauction as fa

    names = _chosen(mechanisms, payment)
    style = options.output_format(style, output)
    options.check_outputs([output], inputs.paths)
    content = inputs.load().content
    count = len(content) if isinstance(content, fa.Batch) else 1
    if not count:
        raise InputError(f"{inputs.buyers}: there are no markets to compare on")

    settings = {
        "time_limit": time_limit,
        "threads": threads,
        "progress": options.show_progress(progress),
    }
    rows, bounds = [], np.atleast_1d(fa.upper_bound(content, threads=threads))
    for name in names:
        row: dict[str, Any] = dict.fromkeys(_COLUMNS)
        row.update(mechanism=name, payment_rule=resolve(name, payment)[1])
        try:
            figures, bound = _run(content, name, payment, settings)
        except LimitError as error:
            note(f"Note: {name} has no result: {error}")
        else:
            row.update(figures)
            bounds = np.minimum(bounds, bound)
        rows.append(row)
    bound = float(bounds.mean())
    for row in rows:
        row["bound"] = bound
        if row["welfare"] is not None:
            row["gap"] = max(1 - row["welfare"] / bound, 0.0) if bound else 0.0

    with destination(output, style) as stream:
        if style is Format.JSON:
            write_json(stream, {"markets": count, "bound": bound, "mechanisms": rows})
        elif style is Format.CSV:
            write_csv(stream, _COLUMNS, (list(row.values()) for row in rows))
        else:
            _write_table(stream, rows, bound, count)


def _chosen(mechanisms: str | None, payment: str) -> list[str]:
    if mechanisms is not None:
        names = dict.fromkeys(name.strip() for name in mechanisms.split(","))
        return [resolve(name, payment)[0].name for name in names]
    if payment not in PAYMENTS:
        resolve("hybrid", payment)
    return [row.name for row in MECHANISMS.values() if row.monotone or payment != "critical"]


def _run(
    content: "Market | Batch", mechanism: str, payment: str, settings: dict[str, Any]
) -> tuple[dict[str, Any], Any]:
    """Return one mechanism's figures, and its own bound on each market."""
    import numpy as np

    import fastauction as fa

    from ..model.outcome import METRICS

    fa.warmup(mechanism)  # Compiling is no part of a mechanism's time.
    run: Any = fa.clear_batch if isinstance(content, fa.Batch) else fa.clear
    start = time.perf_counter()
    result = run(content, mechanism, payment, **settings)
    seconds = time.perf_counter() - start
    return {
        **{name: float(np.mean(getattr(result, name))) for name in METRICS},
        "truthful": bool(np.all(result.truthful)),
        "optimal": bool(np.all(result.optimal)),
        "seconds": seconds,
    }, result.bound


def _write_table(stream: TextIO, rows: list[dict[str, Any]], bound: float, count: int) -> None:
    def share(row: dict[str, Any], name: str, decimals: int = 1) -> Figure:
        return percent(math.nan if row[name] is None else row[name], decimals)

    write_table(
        stream,
        ("mechanism", "welfare", "gap", "revenue", "served", "winning", "truthful", "ms"),
        (
            (
                row["mechanism"],
                row["welfare"],
                share(row, "gap", 2),
                row["revenue"],
                share(row, "satisfaction_ratio"),
                share(row, "winning_ratio"),
                row["truthful"],
                row["seconds"] and Figure(f"{row['seconds'] * 1000:,.1f}"),
            )
            for row in rows
        ),
    )
    proven = any(row["optimal"] for row in rows)
    kind = "the proven optimum" if proven else "an upper bound on welfare"
    stream.write(f"\nThe gap is to {figure(bound)}, {kind}.\n")
    if count > 1:
        stream.write(f"Figures are means over {count:,} markets, and times are totals.\n")
