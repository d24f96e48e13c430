"""`fastauction sweep`: clear random markets over a grid, into a folder that can be resumed."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..engine.mechanisms import MECHANISMS, PAYMENTS
from ..model.errors import InputError
from .running import note

Values = str | None


def _values(meaning: str, default: str) -> Any:
    return typer.Option(metavar="LIST", help=f"{meaning}. Default: {default}.")


def sweep(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to fill, or to resume.")],
    runs: Annotated[int, typer.Option(help="Markets at each point of the grid.")] = 1000,
    mechanisms: Annotated[
        str, typer.Option(metavar="LIST", help=f"Any of {', '.join(MECHANISMS)}.")
    ] = "hybrid",
    payment: Annotated[str, typer.Option(help=f"One of {', '.join(PAYMENTS)}.")] = "auto",
    seed: Annotated[int, typer.Option(help="Fixes every market.")] = 0,
    buyers: Annotated[Values, _values("Numbers of buyers", "100")] = None,
    sellers: Annotated[Values, _values("Numbers of sellers", "50")] = None,
    channels: Annotated[Values, _values("Ranges of channels per seller", "10:20")] = None,
    width: Annotated[Values, _values("Ranges of channel width, in MHz", "10:20")] = None,
    demand: Annotated[Values, _values("Ranges of demand, in MHz", "50:200")] = None,
    snr: Annotated[Values, _values("Ranges of signal-to-noise ratio", "100:200")] = None,
    reserve: Annotated[Values, _values("Reserve prices per MHz", "0")] = None,
    eligibility: Annotated[Values, _values("Chances that a buyer can use a seller", "1")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Per market, for exact.")
    ] = None,
    chunk_size: Annotated[
        int | None, typer.Option(help="Runs per file. A folder keeps the size it started with.")
    ] = None,
    threads: Annotated[int | None, typer.Option(help="Default: every core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    progress: Annotated[bool, typer.Option(help="Show progress on standard error.")] = True,
) -> None:
    """Clear random markets over a grid of scenarios.

    A LIST is separated by commas, and a range is LOW:HIGH or one number, as in
    --sellers 20,50 --demand 50:200,100. After an interruption, the same command carries on.
    """
    from ..sweeps.sweeping import sweep as run_sweep

    given = {
        "buyers": buyers,
        "sellers": sellers,
        "channels": channels,
        "width": width,
        "demand": demand,
        "snr": snr,
        "reserve": reserve,
        "eligibility": eligibility,
    }
    grid: dict[str, Any] = {
        name: [_parse(name, item) for item in text.split(",")]
        for name, text in given.items()
        if text is not None
    }
    summary = run_sweep(
        out,
        runs=runs,
        mechanisms=[name.strip() for name in mechanisms.split(",")],
        payment=payment,
        seed=seed,
        time_limit=time_limit,
        chunk_size=chunk_size,
        threads=threads,
        client=scheduler,
        progress=progress,
        **grid,
    )
    _print_summary(summary.to_dict("records"), list(grid))
    note(f"{len(summary) * runs:,} rows are in {out}")


def _parse(name: str, item: str) -> Any:
    from ..sweeps.plan import RANGES

    try:
        if name in ("buyers", "sellers"):
            return int(item)
        if name in RANGES and ":" in item:
            low, high = map(float, item.split(":"))
            return low, high
        return float(item)
    except ValueError:
        kind = "whole numbers" if name in ("buyers", "sellers") else "numbers"
        ranges = " or ranges LOW:HIGH" if name in RANGES else ""
        raise InputError(
            f"--{name} has {item!r}, but takes {kind}{ranges}, separated by commas", name
        ) from None


def _print_summary(rows: list[dict[str, Any]], parameters: list[str]) -> None:
    from ..comparison.tables import markdown_table, with_margin
    from ..model.outcome import METRICS

    body = [
        [
            *(_parameter(row, name) for name in parameters),
            row["mechanism"],
            row["payment_rule"],
            *(with_margin(row[metric], row[f"{metric}_margin"]) for metric in METRICS),
        ]
        for row in rows
    ]
    print(f"Means of {rows[0]['runs']:,} runs, with 95% confidence intervals\n")
    print(markdown_table([*parameters, "mechanism", "payment", *METRICS], body))
    exact = [row for row in rows if row["mechanism"] == "exact"]
    if exact:
        proven, runs = (sum(row[name] for row in exact) for name in ("optimal_runs", "runs"))
        print(f"\nexact proved the optimum in {proven:,} of {runs:,} markets.")


def _parameter(row: dict[str, Any], name: str) -> str:
    ends = [row[name]] if name in row else sorted({row[f"{name}_low"], row[f"{name}_high"]})
    return ":".join(f"{end:.15g}" for end in ends)
