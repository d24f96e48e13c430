"""`fastauction compare`: every mechanism on the same files, beside the bound."""

import math
from typing import Annotated, Any, TextIO

import typer

from ..model.errors import InputError
from . import options
from .inputs import Inputs, with_inputs
from .metrics import Baseline, Metrics, load_metrics
from .options import Format
from .printing import Figure, destination, figure, percent, write_csv, write_json, write_table
from .running import note

# Programs may read CSV by position, so these columns stay first and in this order.
_FIRST_COLUMNS = (
    *("mechanism", "payment_rule", "welfare", "bound", "gap", "revenue"),
    *("satisfaction_ratio", "winning_ratio", "truthful", "optimal", "seconds"),
)


@with_inputs
def compare(
    *,
    mechanisms: Annotated[
        list[str] | None,
        typer.Option(
            "--mechanisms",
            "--mechanism",
            "-m",
            metavar="LIST",
            help="Names, or FILE.py:NAME for a rule of your own, separated by commas. "
            "Default: all that suit the market.",
        ),
    ] = None,
    payment: options.Payment = "auto",
    metrics: Metrics = None,
    baseline: Baseline = None,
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
    from ..comparison.comparing import comparison_rows
    from ..comparison.entrants import enter
    from ..mechanisms.loading import load_mechanism
    from ..model.batch import Batch

    chosen = None
    if mechanisms:
        names = dict.fromkeys(name.strip() for name in ",".join(mechanisms).split(","))
        chosen = [entrant.mechanism for entrant in enter(map(load_mechanism, names), payment)]
    style = options.output_format(style, output)
    options.check_outputs([output], inputs.paths)
    content = inputs.load().content
    count = len(content) if isinstance(content, Batch) else 1
    if not count:
        raise InputError(f"{inputs.buyers}: there are no markets to compare on")

    settings = {
        "time_limit": time_limit,
        "threads": threads,
        "progress": options.show_progress(progress),
    }
    found = comparison_rows(
        content,
        chosen,
        payment,
        settings,
        lambda text: note(f"Note: {text}"),
        load_metrics(metrics),
        baseline,
    )
    rows = [dict.fromkeys(_FIRST_COLUMNS) | row for row in found]
    with destination(output, style) as stream:
        if style is Format.JSON:
            write_json(stream, {"markets": count, "bound": rows[0]["bound"], "mechanisms": rows})
        elif style is Format.CSV:
            write_csv(stream, list(rows[0]), (list(row.values()) for row in rows))
        else:
            _write_table(stream, rows, count)


def _write_table(stream: TextIO, rows: list[dict[str, Any]], count: int) -> None:
    reused = any(row["utilisation"] > 1 for row in rows)
    cells = [_cells(row, count > 1, reused) for row in rows]
    write_table(stream, [header for header, _ in cells[0]], ([c for _, c in row] for row in cells))
    bounds = dict.fromkeys(figure(row["bound"]) for row in rows if math.isfinite(row["bound"]))
    proven = any(row["optimal"] and row["gap"] < 1e-6 for row in rows) and len(bounds) == 1
    kind = "the proven optimum" if proven else "an upper bound on welfare"
    if bounds:
        stream.write(f"\nThe gap is to {' or '.join(bounds)}, {kind}.\n")
    if len(bounds) > 1:
        stream.write("The greater is for two-sided mechanisms, under which an ask bars no buyer.\n")
    shown = (*_FIRST_COLUMNS, "utilisation")
    margins = [f"{name}_margin" for name in rows[0]]
    if further := [name for name in rows[0] if name not in (*shown, *margins)]:
        # A line per figure, since a baseline adds more of them than a terminal has room for.
        lines = [[name, *(_with_margin(row, name) for row in rows)] for name in further]
        stream.write("\n")
        write_table(stream, ["", *(row["mechanism"] for row in rows)], lines)
        stream.write("\n" * (count > 1))
    if count > 1:
        stream.write(f"Figures are means over {count:,} markets, and times are totals.\n")
        stream.write("Each +/- is half the width of a 95% confidence interval.\n")


def _with_margin(row: dict[str, Any], name: str) -> Any:
    value, margin = row[name], row.get(f"{name}_margin")
    if not isinstance(value, float):
        return Figure({True: "yes", False: "no", None: "-"}[value])
    return figure(value) if margin is None else Figure(f"{figure(value)} +/- {figure(margin)}")


def _cells(row: dict[str, Any], margins: bool, utilisation: bool) -> list[tuple[str, Any]]:
    """Return one line of the table, each cell with its column's header."""
    ran = row["truthful"] is not None
    return [
        ("mechanism", row["mechanism"]),
        ("welfare", row["welfare"]),
        *([("+/-", row["welfare_margin"])] if margins else []),
        ("gap", percent(row["gap"], 2)),
        *([("+/-", percent(row["gap_margin"], 2))] if margins else []),
        ("revenue", row["revenue"]),
        *([("+/-", row["revenue_margin"])] if margins else []),
        ("served", percent(row["satisfaction_ratio"])),
        ("winning", percent(row["winning_ratio"])),
        *([("utilisation", percent(row["utilisation"]))] if utilisation else []),
        ("truthful", row["truthful"]),
        ("ms", Figure(f"{row['seconds'] * 1000:,.1f}") if ran else None),
    ]
