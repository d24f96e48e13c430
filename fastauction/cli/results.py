"""An outcome or a batch's outcomes, as a table, CSV or JSON."""

import itertools
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from ..engine.mechanisms import MECHANISMS
from ..model.checks import Ints
from ..model.outcome import GUARANTEES, METRICS, BatchOutcome, Outcome
from .options import Format
from .printing import Row, figure, percent, records, write_csv, write_json, write_table

COLUMNS = ("buyer", "seller", "channels", "first_channel", "payment")
_ROWS_AT_ONCE = 65_536


def write_result(stream: TextIO, result: Outcome | BatchOutcome, style: Format, rows: Ints) -> None:
    """`rows` gives each buyer's row in the input, which is the order of the CSV."""
    if style is Format.CSV and isinstance(result, Outcome):
        write_csv(stream, COLUMNS, _buyer_rows(result))
    elif isinstance(result, Outcome):
        if style is Format.JSON:
            write_json(stream, _rules(result) | _document(result))
        else:
            write_outcome_table(stream, result)
    elif style is Format.CSV:
        write_csv(stream, ("market", *COLUMNS), _batch_rows(result, rows))
    elif style is Format.JSON:
        markets = (
            {"market": name, **_document(outcome)}
            for name, outcome in zip(_market_names(result), result, strict=True)
        )
        write_json(stream, _rules(result) | {"markets": markets})
    else:
        _write_batch_table(stream, result)


def write_outcome_table(stream: TextIO, outcome: Outcome) -> None:
    market = outcome.market
    asked = zip(market.demand.tolist(), market.bid.tolist(), _buyer_rows(outcome), strict=True)
    rows = (
        (str(buyer), demand, bid, _text(seller), count or None, first, paid if count else None)
        for demand, bid, (buyer, seller, count, first, paid) in asked
    )
    write_table(stream, ("buyer", "MHz", "bid", "seller", "channels", "first", "payment"), rows)
    summary = [
        ("mechanism", _rule_words(outcome)),
        ("welfare", figure(outcome.welfare)),
        ("revenue", figure(outcome.revenue)),
        ("satisfaction ratio", f"{percent(outcome.satisfaction_ratio)} of the demand"),
        (
            "winning ratio",
            f"{percent(outcome.winning_ratio)}, {outcome.won.sum():,} of {market.buyers:,} buyers",
        ),
        ("truthful", "yes" if outcome.truthful else "not guaranteed"),
    ]
    if np.isfinite(outcome.bound):
        proof = "proven optimal" if outcome.optimal else "not proven optimal"
        summary.append(("bound", f"{figure(outcome.bound)}, {proof}"))
    stream.write("\n")
    write_table(stream, None, [(label, "".join(text)) for label, text in summary])


def missing_guarantee(result: Outcome | BatchOutcome) -> str | None:
    """Say that a result carries no guarantee of truthfulness, and what would give one."""
    if np.all(result.truthful):
        return None
    if result.payment_rule == "none":
        return "Note: without payments, this result carries no guarantee of truthfulness."
    mechanism = MECHANISMS[result.mechanism]
    if not mechanism.monotone:
        remedy = "--mechanism knapsack"
    elif result.payment_rule != "bid" and not mechanism.compiled:
        remedy = "a longer --time-limit, or --mechanism knapsack"
    else:
        remedy = f"--payment {mechanism.payment}"
    return (
        f"Note: {_rule_words(result)} carries no guarantee of truthfulness here: a buyer may "
        f"gain by misreporting. For a truthful auction, use {remedy}."
    )


def _rule_words(result: Outcome | BatchOutcome) -> str:
    rule = {"none": "no", "bid": "pay-as-bid"}.get(result.payment_rule, result.payment_rule)
    return f"{result.mechanism} with {rule} payments"


def _rules(result: Outcome | BatchOutcome) -> dict[str, Any]:
    return {"mechanism": result.mechanism, "payment_rule": result.payment_rule}


def _document(outcome: Outcome) -> dict[str, Any]:
    return {
        "reserve": outcome.market.reserve,
        **{name: getattr(outcome, name) for name in METRICS + GUARANTEES},
        "buyers": records(COLUMNS, _buyer_rows(outcome)),
    }


def _text(name: str | int | None) -> str | None:
    return None if name is None else str(name)


def _buyer_rows(outcome: Outcome) -> Iterator[Row]:
    market = outcome.market
    sellers = [*(market.seller_names or range(market.sellers)), None]  # A loser's -1 picks None.
    return zip(
        market.buyer_names or range(market.buyers),
        (sellers[seller] for seller in outcome.seller.tolist()),
        outcome.channels.tolist(),
        _blocks(outcome.first_channel),
        outcome.payment.tolist(),
        strict=True,
    )


def _blocks(first_channel: Ints) -> list[int | None]:
    return [None if first < 0 else first for first in first_channel.tolist()]


def _market_names(outcomes: BatchOutcome) -> tuple[str, ...] | range:
    return outcomes.batch.names or range(len(outcomes))


def _batch_rows(outcomes: BatchOutcome, rows: Ints) -> Iterator[Row]:
    """Yield the rows in input order, a block at a time, so that a large batch needs little room."""
    batch, names = outcomes.batch, _market_names(outcomes)
    parties = batch._party_names or ((None, None),) * len(batch)
    order = np.argsort(rows, kind="stable")
    for start in range(0, len(order), _ROWS_AT_ONCE):
        block = order[start : start + _ROWS_AT_ONCE]
        market = np.searchsorted(batch.buyer_offsets, block, side="right") - 1
        columns = (market, block - batch.buyer_offsets[market], outcomes.seller[block])
        for k, buyer, seller, *rest in zip(
            *(column.tolist() for column in columns),
            outcomes.channels[block].tolist(),
            _blocks(outcomes.first_channel[block]),
            outcomes.payment[block].tolist(),
            strict=True,
        ):
            buyers, sellers = parties[k]
            host = None if seller < 0 else sellers[seller] if sellers else seller
            yield names[k], buyers[buyer] if buyers else buyer, host, *rest


def _write_batch_table(stream: TextIO, outcomes: BatchOutcome) -> None:
    sizes = np.diff(outcomes.batch.buyer_offsets).tolist()
    metrics = [getattr(outcomes, name) for name in METRICS]
    lines = zip(
        map(str, _market_names(outcomes)), sizes, *(m.tolist() for m in metrics), strict=True
    )
    means = [("(mean)", None, *(m.mean().item() for m in metrics))] if len(outcomes) > 1 else []
    write_table(
        stream,
        ("market", "buyers", "welfare", "revenue", "satisfaction", "winning"),
        (
            (*money, percent(served), percent(winning))
            for *money, served, winning in itertools.chain(lines, means)
        ),
    )
    stream.write(f"\n{len(outcomes):,} markets, {_rule_words(outcomes)}.")
    if np.isfinite(outcomes.bound).any():
        stream.write(f" {outcomes.optimal.sum():,} proven optimal.")
    stream.write("\nFor each buyer's result, use --market NAME or --format csv.\n")
