"""`fastauction clear`: run one auction, or a batch, from files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..model.dependencies import require
from ..model.errors import InputError
from . import options
from .inputs import Inputs, with_inputs
from .printing import destination
from .running import note

if TYPE_CHECKING:
    from ..files.record import Reading

Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Draw who holds which channels: .png, .svg or .pdf."),
]
Map = Annotated[
    Path | None,
    typer.Option("--map", metavar="FILE", help="Draw the winners at their coordinates."),
]
Statement = Annotated[
    bool,
    typer.Option(
        "--statement", help="Show what each seller sold and earned. A CSV then lists sellers."
    ),
]
CriticalBids = Annotated[
    bool, typer.Option("--critical-bids", help="Tell each loser the bid that it needed.")
]


@with_inputs
def clear(
    *,
    mechanism: options.Mechanism = "hybrid",
    payment: options.Payment = "auto",
    time_limit: options.TimeLimit = None,
    statement: Statement = False,
    critical_bids: CriticalBids = False,
    style: options.OutputFormat = None,
    output: options.Output = None,
    plot: Plot = None,
    map_file: Map = None,
    inputs: Inputs,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Pick the winners, their channels and their prices.

    The default mechanism is the paper's. For a truthful auction use refill, or reuse where buyers
    can share channels, paced over rounds, and double where sellers report their costs. A market
    column makes a batch. An --output ending in .xlsx is a workbook.
    """
    import fastauction as fa

    from ..mechanisms.choice import resolve
    from ..mechanisms.loading import load_mechanism
    from .guarantees import missing_guarantee
    from .listing import Report
    from .results import write_result, write_workbook

    chosen, _ = resolve(load_mechanism(mechanism), payment)
    if critical_bids:
        resolve(chosen, "critical")
    workbook = _workbook(output, style)
    style = options.output_format(style, None if workbook else output)
    if statement and critical_bids and style is options.Format.CSV:
        raise InputError(
            "a CSV holds either --statement or --critical-bids; for both, write .xlsx or .json"
        )
    options.check_outputs([output, plot, map_file], inputs.paths)
    reading = inputs.load()
    _check_pictures(reading, plot, map_file)

    content, bar = reading.content, options.show_progress(progress)
    limits: dict[str, Any] = {"time_limit": time_limit, "threads": threads}
    run: Any = fa.clear_batch if isinstance(content, fa.Batch) else fa.clear
    result = run(content, chosen, payment, progress=bar, **limits)
    critical = fa.critical_bids(content, chosen, **limits) if critical_bids else None

    report = Report(result, reading.rows, critical, statement)
    if workbook is not None:
        write_workbook(workbook, report)
    else:
        with destination(output, style) as stream:
            write_result(stream, report, style)
    if plot is not None or map_file is not None:
        outcome = result if isinstance(result, fa.Outcome) else result[0]
        if plot is not None:
            fa.plot_outcome(outcome, plot)
        if map_file is not None and reading.positions is not None:
            fa.plot_map(outcome, reading.positions, map_file, geographic=reading.geographic)
    if caveat := missing_guarantee(result, chosen):
        note(caveat)


def _workbook(output: Path | None, style: options.Format | None) -> Path | None:
    """Return the output if it is to be a workbook."""
    if output is None or output.suffix.lower() != ".xlsx":
        return None
    if style is not None:
        raise InputError(f"{output} would be a workbook, so leave out --format {style}")
    require("openpyxl", "excel")
    return output


def _check_pictures(reading: "Reading", plot: Path | None, map_file: Path | None) -> None:
    """A picture that cannot be drawn should fail before the auction, not after it."""
    from ..model.batch import Batch

    content = reading.content
    for option, path in (("--plot", plot), ("--map", map_file)):
        if path is None:
            continue
        canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
        if path.suffix.lower().lstrip(".") not in canvas.get_supported_filetypes():
            raise InputError(f"{path}: the name of a plot must end in .png, .svg, .pdf or the like")
        if isinstance(content, Batch) and len(content) != 1:
            raise InputError(
                f"{option} draws one market, but there are {len(content):,}; "
                "pick one with --market NAME"
            )
    if map_file is not None and reading.positions is None:
        raise InputError("--map needs the buyers' columns x and y, or latitude and longitude")
