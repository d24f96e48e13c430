"""`fastauction audit`: search a market for buyers who gain by lying."""

from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from ..engine.mechanisms import resolve
from ..model.errors import InputError
from . import options
from .inputs import Inputs, with_inputs
from .options import Format
from .printing import Row, destination, records, write_csv, write_json, write_table
from .running import note

if TYPE_CHECKING:
    from ..auditing.audit import AuditReport

_COLUMNS = ("buyer", "demand", "bid", "gain", "lie_demand", "lie_bid", "losing_bid")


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
    would lose. To replay a finding, put it in the buyers' file and run clear.
    """
    import fastauction as fa

    resolve(mechanism, payment)
    style = options.output_format(style, output)
    options.check_outputs([output], inputs.paths)
    content = inputs.load().content
    if not isinstance(content, fa.Market):
        raise InputError(f"{inputs.buyers} holds a batch; pick one market to audit with --market")
    report = fa.audit(
        content,
        mechanism,
        payment,
        steps=steps,
        time_limit=time_limit,
        threads=threads,
        progress=options.show_progress(progress),
    )
    with destination(output, style) as stream:
        _write(stream, report, style)
    note(
        str(report)
        if report.passed
        else f"In {report.trials:,} misreports, {len(report.lies)} of {content.buyers} buyers "
        f"gained by lying, and {len(report.reversals)} lost by bidding more."
    )


def _write(stream: TextIO, report: "AuditReport", style: Format) -> None:
    rows = _rows(report)
    if style is Format.JSON:
        summary = {
            "mechanism": report.outcome.mechanism,
            "payment_rule": report.outcome.payment_rule,
            "trials": report.trials,
            "passed": report.passed,
        }
        write_json(stream, {**summary, "buyers": records(_COLUMNS, rows)})
    elif style is Format.CSV:
        write_csv(stream, _COLUMNS, rows)
    else:
        # A lie often lies a millionth from a rival's bid, so it replays only with every digit.
        exact = [[*row[:4], *(cell and repr(cell) for cell in row[4:])] for row in rows]
        write_table(stream, [name.replace("_", " ") for name in _COLUMNS], exact)


def _rows(report: "AuditReport") -> list[Row]:
    market = report.outcome.market
    lies = {lie.buyer: (lie.demand, lie.bid) for lie in report.lies}
    losing = {reversal.buyer: reversal.bid for reversal in report.reversals}
    names = market.buyer_names or tuple(map(str, range(market.buyers)))
    truths = zip(names, market.demand.tolist(), market.bid.tolist(), strict=True)
    return [
        (*truth, report.gain.item(buyer), *lies.get(buyer, (None, None)), losing.get(buyer))
        for buyer, truth in enumerate(truths)
    ]
