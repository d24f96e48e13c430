"""An outcome or a batch's outcomes, as a table, CSV, JSON or a workbook."""

import math
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..files.atomic import replacing
from ..model.fields import MARKET
from ..model.outcome import BatchOutcome, Outcome
from ..model.results import CONFLICTS, METRICS, RESULTS, features_of, shown
from .guarantees import guarantee_words, rule_words
from .listing import Listing, Report
from .options import Format
from .printing import Figure, figure, percent, records, write_csv, write_json, write_table

_TABLE_HEADERS = {"demand": "MHz", "first_channel": "first", "critical_bid": "needed"}
_TABLE_HEADERS |= {"satisfaction_ratio": "satisfaction", "winning_ratio": "winning"}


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


def as_cell(name: str, value: Any) -> Any:
    """Show a result in a table: a ratio as a percentage."""
    return percent(value) if RESULTS[name].is_ratio and value is not None else value


def _rules(result: Outcome | BatchOutcome) -> dict[str, Any]:
    return {"mechanism": result.mechanism, "payment_rule": result.payment_rule}


def _shown(result: Outcome | BatchOutcome, *features: str) -> list[str]:
    return shown(MARKET, {*features, *features_of(result._subject, result.receipts is not None)})


def _metrics(outcome: Outcome, with_utilisation: bool) -> dict[str, Any]:
    names = _shown(outcome, *[CONFLICTS] * with_utilisation)
    return {"reserve": outcome.market.reserve, **{name: getattr(outcome, name) for name in names}}


def _document(report: Report) -> dict[str, Any]:
    outcome = report.result
    assert isinstance(outcome, Outcome)
    return {
        **_metrics(outcome, report.statement),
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
    lines = (_for_reading(record) for record in records(headers, rows))
    write_table(stream, [_TABLE_HEADERS.get(name, name) for name in headers], lines)


def _for_reading(record: dict[str, Any]) -> list[Any]:
    """Align names as text, and leave out what does not apply to a winner or to a loser."""
    for name in record.keys() & {"market", "buyer", "seller"}:
        record[name] = None if record[name] is None else str(record[name])
    if "buyer" in record and record["seller"] is None:
        record |= dict.fromkeys(record.keys() & {"channels", "payment", "served"})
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
        ("mechanism", rule_words(outcome)),
        ("welfare", figure(outcome.welfare)),
        ("revenue", figure(outcome.revenue)),
        ("satisfaction ratio", f"{percent(outcome.satisfaction_ratio)} of the demand"),
        (
            "winning ratio",
            f"{percent(outcome.winning_ratio)}, {winners:,} of {market.buyers:,} buyers",
        ),
    ]
    for name in _shown(outcome):
        if RESULTS[name].label and name not in METRICS:
            value = as_cell(name, getattr(outcome, name))
            text = f"{value} of the MHz offered" if name == "utilisation" else figure(value)
            summary.append((RESULTS[name].label.lower(), text))
    summary.append(("truthful", guarantee_words(outcome)))
    if outcome.receipts is not None:
        summary.append(
            ("truthful for sellers", "yes" if outcome.truthful_sellers else "not guaranteed")
        )
    if np.isfinite(outcome.bound):
        proof = "proven optimal" if outcome.optimal else "not proven optimal"
        summary.append(("bound", f"{figure(outcome.bound)}, {proof}"))
    stream.write("\n")
    write_table(stream, None, [(label, "".join(text)) for label, text in summary])


def _write_batch_table(stream: TextIO, outcomes: BatchOutcome) -> None:
    batch = outcomes.batch
    names = [name for name in _shown(outcomes) if RESULTS[name].label]
    columns: list[list[Any]] = [[*map(str, batch.names or range(len(batch))), "(mean)"]]
    columns.append([*np.diff(batch.buyer_offsets).tolist(), None])
    for name in names:
        values = getattr(outcomes, name)
        mean = values.mean().item() if len(values) else None
        columns.append([as_cell(name, value) for value in [*values.tolist(), mean]])
    headers = [_TABLE_HEADERS.get(name, name.replace("_", " ")) for name in names]
    lines = list(zip(*columns, strict=True))
    write_table(stream, ["market", "buyers", *headers], lines if len(batch) > 1 else lines[:-1])
    stream.write(f"\n{len(outcomes):,} markets, {rule_words(outcomes)}.")
    if np.isfinite(outcomes.bound).any():
        stream.write(f" {outcomes.optimal.sum():,} proven optimal.")
    stream.write("\nFor each buyer's result, use --market NAME or --format csv.\n")
