"""`fastauction clear`: run one auction, or a batch, from files."""

from pathlib import Path
from typing import Annotated

import typer

from ..engine.mechanisms import resolve
from ..model.errors import InputError
from ..model.extras import require
from . import options
from .inputs import Inputs, with_inputs
from .printing import destination
from .running import note


@with_inputs
def clear(
    *,
    mechanism: options.Mechanism = "hybrid",
    payment: options.Payment = "auto",
    time_limit: options.TimeLimit = None,
    style: options.OutputFormat = None,
    output: options.Output = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw who holds which channels: .png, .svg or .pdf."),
    ] = None,
    inputs: Inputs,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Pick the winners, their channels and their prices.

    A market column makes a batch. The default mechanism is the paper's; knapsack is truthful.
    """
    import fastauction as fa

    from .results import missing_guarantee, write_result

    resolve(mechanism, payment)
    style = options.output_format(style, output)
    options.check_outputs([output, plot], inputs.paths)
    if plot is not None:
        _check_plot(plot)
    reading = inputs.load()
    content = reading.content
    if plot is not None and isinstance(content, fa.Batch) and len(content) != 1:
        raise InputError(
            f"--plot draws one market, but there are {len(content):,}; pick one with --market NAME"
        )

    result: fa.Outcome | fa.BatchOutcome
    bar = options.show_progress(progress)
    if isinstance(content, fa.Batch):
        result = fa.clear_batch(
            content, mechanism, payment, time_limit=time_limit, threads=threads, progress=bar
        )
    else:
        result = fa.clear(
            content, mechanism, payment, time_limit=time_limit, threads=threads, progress=bar
        )
    with destination(output, style) as stream:
        write_result(stream, result, style, reading.rows)
    if plot is not None:
        fa.plot_outcome(result if isinstance(result, fa.Outcome) else result[0], plot)
    if caveat := missing_guarantee(result):
        note(caveat)


def _check_plot(plot: Path) -> None:
    """A plot that cannot be drawn should fail before the auction, not after it."""
    known = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if plot.suffix.lower().lstrip(".") not in known:
        raise InputError(f"{plot}: the name of a plot must end in .png, .svg, .pdf or the like")
