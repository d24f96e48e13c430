"""`fastauction audit`: search a market for buyers who gain by lying."""

from typing import Annotated, Any, TextIO

import typer

from ..mechanisms.choice import resolve
from . import options
from .inputs import Inputs, with_inputs
from .options import Format
from .printing import destination, records, write_csv, write_json, write_table
from .running import note


@with_inputs
def audit(
    *,
    mechanism: options.Mechanism = "hybrid",
    payment: options.Payment = "auto",
    steps: Annotated[int, typer.Option(metavar="N", help="How fine the search is.")] = 12,
    time_limit: options.TimeLimit = None,
    style: options.OutputFormat = None,
    output: options.Output = None,
    inputs: Inputs,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Search for buyers who gain by a false bid or an overstated demand.

    Shows each buyer's best gain and the lie that earns it, and any higher bid with which a winner
    would lose. To replay a finding, put it in the buyers' file and run clear. For a batch, shows
    the number of findings in each market.
    """
    import fastauction as fa

    from ..mechanisms.loading import load_mechanism

    chosen = load_mechanism(mechanism)
    row, rule = resolve(chosen, payment)
    style = options.output_format(style, output)
    options.check_outputs([output], inputs.paths)
    report = fa.audit(
        inputs.load().content,
        chosen,
        payment,
        steps=steps,
        time_limit=time_limit,
        threads=threads,
        progress=options.show_progress(progress),
    )
    summary: dict[str, Any] = {"mechanism": row.name, "payment_rule": rule}
    summary |= {"trials": report.trials, "passed": report.passed}
    with destination(output, style) as stream:
        if isinstance(report, fa.BatchAuditReport):
            _write(stream, summary | {"share": report.share}, "markets", report._columns(), style)
        else:
            _write(stream, summary, "buyers", report._columns(), style)
    note(
        str(report)
        if report.passed or isinstance(report, fa.BatchAuditReport)
        else f"In {report.trials:,} misreports, {len(report.lies)} of {len(report.gain)} buyers "
        f"gained by lying, and {len(report.reversals)} lost by bidding more."
    )


def _write(
    stream: TextIO, summary: dict[str, Any], key: str, columns: dict[str, Any], style: Format
) -> None:
    names, *numbers = columns.values()
    cells = ([None if cell != cell else cell for cell in column.tolist()] for column in numbers)
    header, rows = tuple(columns), list(zip(map(str, names), *cells, strict=True))
    if style is Format.JSON:
        write_json(stream, {**summary, key: records(header, rows)})
    elif style is Format.CSV:
        write_csv(stream, header, rows)
    else:
        if key == "buyers":  # A lie often lies a millionth from a rival's bid: show every digit.
            rows = [(*row[:4], *(cell and repr(cell) for cell in row[4:])) for row in rows]
        write_table(stream, [name.replace("_", " ") for name in header], rows)
