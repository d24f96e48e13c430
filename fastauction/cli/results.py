"""An outcome or a batch's outcomes, as a table, CSV, JSON or a workbook."""

import itertools
import math
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..files.atomic import replacing
from ..mechanisms.table import MECHANISMS
from ..model.market import asks_differ
from ..model.outcome import BatchOutcome, Outcome
from ..model.results import METRICS
from .listing import Listing, Report
from .options import Format
from .printing import Figure, figure, percent, records, write_csv, write_json, write_table

_TABLE_HEADERS = {"demand": "MHz", "first_channel": "first", "critical_bid": "needed"}


def write_result(stream: TextIO, report: Report, style: Format) -> None:
    result = report.result
    if style is Format.CSV:
        write_csv(stream, *(report.sellers() if report.statement else report.buyers()))
    elif style is Format.JSON and isinstance(result, Outcome):
        write_json(stream, _rules(result) | _document(report))
    elif style is Format.JSON:
        markets = ({"market": name, **_document(own)} for name, own in report.markets())
        write_json(stream, _rules(result) | {"markets": markets})
    elif isinstance(result, Outcome):
        _write_listing(stream, report.buyers(with_bids=True))
        _write_statement(stream, report)
        _write_summary(stream, result)
    else:
        _write_batch_table(stream, result)
        if report.critical is not None:
            stream.write("\n")
            _write_listing(stream, report.buyers(with_bids=True))
        _write_statement(stream, report)


def write_workbook(path: Path, report: Report) -> None:
    """Write a sheet each for the buyers, the sellers and the metrics."""
    from ..files.formats import excel

    result = report.result
    if isinstance(result, Outcome):
        summaries = [_rules(result) | _metrics(result, True)]
    else:
        markets = zip(report.markets(), result, strict=True)
        summaries = [
            {"market": name} | _rules(result) | _metrics(o, True) for (name, _), o in markets
        ]
    summary = list(summaries[0]) if summaries else ["market"], (list(s.values()) for s in summaries)
    listings = {
        "buyers": report.buyers(with_bids=True),
        "sellers": report.sellers(),
        "summary": summary,
    }
    with replacing(path) as draft:
        excel.write_workbook(draft, {name: _columns(listing) for name, listing in listings.items()})


def missing_guarantee(result: Outcome | BatchOutcome) -> str | None:
    """Say that a result carries no guarantee of truthfulness, and what would give one."""
    if np.all(result.truthful):
        return None
    if result.payment_rule == "none":
        return "Note: without payments, this result carries no guarantee of truthfulness."
    mechanism, subject = MECHANISMS.get(result.mechanism), result._subject
    if mechanism is None:
        return (
            f"Note: fastauction holds no proof that {_rule_words(result)} is truthful. "
            "fastauction audit searches for a buyer who gains by misreporting."
        )
    remedy = f"--mechanism {'refill' if subject.conflicts is None else 'reuse'}"
    if mechanism.monotone and mechanism.compiled:
        remedy = f"--payment {mechanism.payment}"
    elif mechanism.monotone and not _asks_differ(result):
        longer = f"a longer --time-limit, or {remedy}"
        remedy = f"--payment {mechanism.payment}" if result.payment_rule == "bid" else longer
    return (
        f"Note: {_rule_words(result)} carries no guarantee of truthfulness here: a buyer may "
        f"gain by misreporting. For a truthful auction, use {remedy}."
    )


def _asks_differ(result: Outcome | BatchOutcome) -> bool:
    return any(map(asks_differ, [result.market] if isinstance(result, Outcome) else result.batch))


def _rule_words(result: Outcome | BatchOutcome) -> str:
    rule = {"none": "no", "bid": "pay-as-bid"}.get(result.payment_rule, result.payment_rule)
    return f"{result.mechanism} with {rule} payments"


def _rules(result: Outcome | BatchOutcome) -> dict[str, Any]:
    return {"mechanism": result.mechanism, "payment_rule": result.payment_rule}


def _metrics(outcome: Outcome, with_utilisation: bool) -> dict[str, Any]:
    names = METRICS + ("truthful", "bound", "optimal") + ("utilisation",) * with_utilisation
    return {"reserve": outcome.market.reserve, **{name: getattr(outcome, name) for name in names}}


def _document(report: Report) -> dict[str, Any]:
    outcome = report.result
    assert isinstance(outcome, Outcome)
    return {
        **_metrics(outcome, report.statement or outcome.market.conflicts is not None),
        "buyers": records(*report.buyers()),
        **({"sellers": records(*report.sellers())} if report.statement else {}),
    }


def _columns(listing: Listing) -> dict[str, list[Any]]:
    """Turn rows into a workbook's columns, which hold text, finite numbers or nothing."""

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return None if isinstance(value, float) and not math.isfinite(value) else value

    headers, rows = listing[0], list(listing[1])
    return {name: [cell(row[place]) for row in rows] for place, name in enumerate(headers)}


def _write_listing(stream: TextIO, listing: Listing) -> None:
    headers, rows = listing
    shown = (_for_reading(record) for record in records(headers, rows))
    write_table(stream, [_TABLE_HEADERS.get(name, name) for name in headers], shown)


def _for_reading(record: dict[str, Any]) -> list[Any]:
    """Align names as text, and leave out what does not apply to a winner or to a loser."""
    for name in record.keys() & {"market", "buyer", "seller"}:
        record[name] = None if record[name] is None else str(record[name])
    if "buyer" in record and record["seller"] is None:
        record["channels"] = record["payment"] = None
        if record.get("critical_bid") == math.inf:
            record["critical_bid"] = Figure("no bid wins")
    elif "critical_bid" in record:
        record["critical_bid"] = None
    return list(record.values())


def _write_statement(stream: TextIO, report: Report) -> None:
    if report.statement:
        stream.write("\n")
        _write_listing(stream, report.sellers())


def _write_summary(stream: TextIO, outcome: Outcome) -> None:
    market, winners = outcome.market, outcome.won.sum()
    summary = [
        ("mechanism", _rule_words(outcome)),
        ("welfare", figure(outcome.welfare)),
        ("revenue", figure(outcome.revenue)),
        ("satisfaction ratio", f"{percent(outcome.satisfaction_ratio)} of the demand"),
        (
            "winning ratio",
            f"{percent(outcome.winning_ratio)}, {winners:,} of {market.buyers:,} buyers",
        ),
    ]
    if market.conflicts is not None:
        summary.append(("utilisation", f"{percent(outcome.utilisation)} of the MHz offered"))
    summary.append(("truthful", "yes" if outcome.truthful else "not guaranteed"))
    if np.isfinite(outcome.bound):
        proof = "proven optimal" if outcome.optimal else "not proven optimal"
        summary.append(("bound", f"{figure(outcome.bound)}, {proof}"))
    stream.write("\n")
    write_table(stream, None, [(label, "".join(text)) for label, text in summary])


def _write_batch_table(stream: TextIO, outcomes: BatchOutcome) -> None:
    batch = outcomes.batch
    reuse = ("utilisation",) * (batch.conflicts is not None)
    metrics = [getattr(outcomes, name) for name in METRICS + reuse]
    names, sizes = map(str, batch.names or range(len(batch))), np.diff(batch.buyer_offsets).tolist()
    lines = zip(names, sizes, *(m.tolist() for m in metrics), strict=True)
    means = [("(mean)", None, *(m.mean().item() for m in metrics))] if len(outcomes) > 1 else []
    write_table(
        stream,
        ("market", "buyers", "welfare", "revenue", "satisfaction", "winning", *reuse),
        ((*line[:4], *map(percent, line[4:])) for line in itertools.chain(lines, means)),
    )
    stream.write(f"\n{len(outcomes):,} markets, {_rule_words(outcomes)}.")
    if np.isfinite(outcomes.bound).any():
        stream.write(f" {outcomes.optimal.sum():,} proven optimal.")
    stream.write("\nFor each buyer's result, use --market NAME or --format csv.\n")
