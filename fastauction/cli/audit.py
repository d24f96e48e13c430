"""`fastauction audit`: search a market for buyers or sellers who gain by lying."""

import itertools
from typing import Annotated, Any, TextIO

import typer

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
    sellers_lie: Annotated[
        bool, typer.Option("--sellers", help="Also try false asks, taking the asks as costs.")
    ] = False,
    rounding: Annotated[
        bool, typer.Option("--rounding", help="Also try smaller demands that get enough channels.")
    ] = False,
    time_limit: options.TimeLimit = None,
    style: options.OutputFormat = None,
    output: options.Output = None,
    inputs: Inputs,
    threads: options.Threads = None,
    progress: options.Progress = None,
) -> None:
    """Search for buyers who gain by a false bid, an overstated demand or false times.

    Shows each buyer's best gain and the lie that earns it, and any higher bid with which a winner
    would lose. To replay a finding, put it in the buyers' file and run clear. For a batch, shows
    the number of findings in each market.
    """
    import fastauction as fa

    from ..mechanisms.choice import resolve
    from ..mechanisms.loading import load_mechanism

    chosen, _ = resolve(load_mechanism(mechanism), payment)
    style = options.output_format(style, output)
    options.check_outputs([output], inputs.paths)
    content = inputs.load().content
    report = fa.audit(
        content,
        chosen,
        payment,
        sellers=sellers_lie,
        rounding=rounding,
        steps=steps,
        time_limit=time_limit,
        threads=threads,
        progress=options.show_progress(progress),
    )
    rule = chosen._rule_for(content, payment)
    summary: dict[str, Any] = {"mechanism": chosen.name, "payment_rule": rule}
    summary |= {"trials": report.trials, "passed": report.passed}
    if isinstance(report, fa.BatchAuditReport):
        summary["share"], tables, words = report.share, {"markets": report._columns()}, str(report)
    else:
        tables = {"buyers": report._columns()}
        tables |= {"sellers": _seller_columns(report)} if sellers_lie else {}
        liars = " and ".join(
            f"{(columns['gain'] > 0).sum()} of {len(columns['gain'])} {party}"
            for party, columns in tables.items()
        )
        words = (
            f"In {report.trials:,} misreports, {liars} gained by lying, and "
            f"{len(report.reversals)} lost by bidding more."
        )
    with destination(output, style) as stream:
        _write(stream, summary, tables, style)
    note(str(report) if report.passed else words)


def _seller_columns(report: Any) -> dict[str, Any]:
    import numpy as np

    from ..model.market import party_columns

    offers = party_columns(report.outcome.market, "seller")
    lie_ask = np.full(len(report.seller_gain), np.nan)
    for lie in report.lies:
        if lie.seller is not None:
            lie_ask[lie.seller] = lie.ask
    ask = offers.get("ask", np.zeros(len(lie_ask)))
    return {"seller": offers["seller"], "ask": ask, "gain": report.seller_gain, "lie_ask": lie_ask}


def _write(
    stream: TextIO, summary: dict[str, Any], tables: dict[str, dict[str, Any]], style: Format
) -> None:
    listed = {}
    for key, columns in tables.items():
        names, *numbers = columns.values()
        cells = ([None if cell != cell else cell for cell in column.tolist()] for column in numbers)
        listed[key] = list(records(list(columns), zip(map(str, names), *cells, strict=True)))
    if style is Format.JSON:
        write_json(stream, summary | listed)
    elif style is Format.CSV:  # The sellers' rows follow the buyers'.
        header = list(dict.fromkeys(itertools.chain(*tables.values())))
        rows = itertools.chain(*listed.values())
        write_csv(stream, header, ([row.get(name) for name in header] for row in rows))
    else:
        for key, columns in tables.items():
            stream.write("\n" * (key == "sellers"))
            lines = ([_in_full(name, cell) for name, cell in row.items()] for row in listed[key])
            write_table(stream, [name.replace("_", " ") for name in columns], lines)


def _in_full(name: str, cell: Any) -> Any:
    """A lie often lies a millionth from a rival's bid, so show every digit."""
    return repr(cell) if cell and name.startswith(("lie_", "losing_")) else cell
