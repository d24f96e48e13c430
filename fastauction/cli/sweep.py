"""`fastauction sweep`: clear random markets over a grid, into a folder that can be resumed."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..files.text import visible
from ..mechanisms.table import MECHANISMS, PAYMENTS
from ..model.errors import InputError
from . import options
from .grids import assignments, parse_grid
from .metrics import Baseline, Metrics, load_metrics
from .running import note

Values = str | None


def _values(meaning: str, default: str) -> Any:
    return typer.Option(metavar="LIST", help=f"{meaning}. Default: {default}.")


def sweep(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to fill, or to resume.")],
    runs: Annotated[int, typer.Option(help="Markets at each point of the grid.")] = 1000,
    mechanisms: Annotated[
        list[str] | None,
        typer.Option(
            "--mechanisms",
            "--mechanism",
            "-m",
            metavar="LIST",
            help=f"Any of {', '.join(MECHANISMS)}, or FILE.py:NAME for a rule of your own. "
            "Default: hybrid.",
        ),
    ] = None,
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
    distance: Annotated[
        Values, _values("Draw towns, where buyers conflict within so many metres", "none")
    ] = None,
    density: Annotated[Values, _values("Buyers per square kilometre of a town", "100")] = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="Draw markets by your function draw(rng, ...)."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter", metavar="NAME=LIST", help="Values for that function. Repeatable."
        ),
    ] = None,
    bound: Annotated[
        bool, typer.Option("--bound", help="Store each market's upper bound on welfare.")
    ] = False,
    metrics: Metrics = None,
    baseline: Baseline = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the results: PNG, SVG or PDF.")
    ] = None,
    plot_x: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The horizontal axis. Default: the longest list."),
    ] = None,
    plot_metrics: Annotated[Values, _values("The metrics to draw", "all")] = None,
    plot_where: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LIST", help="Draw only these values. Repeatable."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Per market, for the exact mechanisms.")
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
    from ..mechanisms.loading import load_mechanism, load_object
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
        "distance": distance,
        "density": density,
    }
    generator = None if scenario is None else load_object(scenario, "scenario")
    grid = parse_grid(_lists(given, parameters), generator)
    where = parse_grid(assignments("--plot-where", plot_where), generator)
    if plot is not None:
        _check_plot(plot, out)
    elif plot_x or plot_metrics or where:
        raise InputError("--plot-x, --plot-metrics and --plot-where need --plot FILE")
    added: dict[str, Any] = {"metrics": load_metrics(metrics), "baseline": baseline}
    for name in added.keys() & grid.keys():
        if added[name]:
            raise InputError(f"{name} is both a parameter of the generator and an option", name)
    summary = run_sweep(
        out,
        runs=runs,
        mechanisms=[load_mechanism(name) for name in _split(",".join(mechanisms or ["hybrid"]))],
        payment=payment,
        seed=seed,
        scenario=generator,
        bound=bound,
        time_limit=time_limit,
        chunk_size=chunk_size,
        threads=threads,
        client=scheduler,
        progress=progress,
        **added | grid,
    )
    _print_summary(summary.to_dict("records"), list(grid))
    note(f"{len(summary) * runs:,} rows are in {out}")
    if plot is not None:
        from ..plots.curves import plot_sweep

        drawn = None if plot_metrics is None else _split(plot_metrics)
        plot_sweep(summary, plot_x, plot, metrics=drawn, where=where)
        note(f"The figure is in {plot}")


def _split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _lists(by_option: dict[str, Values], parameters: list[str] | None) -> dict[str, str]:
    """Gather each parameter's list, from an option of its own or from --parameter."""
    from ..sweeps.generators import SWEEP_ARGUMENTS

    lists = {name: text for name, text in by_option.items() if text is not None}
    for name, text in assignments("--parameter", parameters).items():
        if name in lists:
            raise InputError(f"{name} is given by both --{name} and --parameter", name)
        if name in SWEEP_ARGUMENTS:
            raise InputError(f"--parameter cannot set {name}, an option of the sweep itself", name)
        lists[name] = text
    return lists


def _check_plot(plot: Path, out: Path) -> None:
    """Refuse now, and not after the sweep, a figure that could not be written."""
    from ..plots.drawing import picture_format

    picture_format(plot)
    if plot.resolve().is_relative_to(out.resolve()):
        raise InputError(f"{plot} is in the sweep's folder, where it would be read as rows")
    options.check_outputs([plot], [])


def _print_summary(rows: list[dict[str, Any]], parameters: list[str]) -> None:
    from ..comparison.tables import markdown_table, with_margin
    from ..sweeps.axes import metrics_in

    metrics = metrics_in(rows[0])
    parameters = [name for name in parameters if name in rows[0] or f"{name}_low" in rows[0]]
    body = [
        [
            *(_parameter(row, name) for name in parameters),
            visible(row["mechanism"]),
            row["payment_rule"],
            *(with_margin(row[metric], row[f"{metric}_margin"]) for metric in metrics),
        ]
        for row in rows
    ]
    print(f"Means of {rows[0]['runs']:,} runs, with 95% confidence intervals\n")
    print(markdown_table([*parameters, "mechanism", "payment", *map(visible, metrics)], body))
    for name in (name for name, mechanism in MECHANISMS.items() if mechanism.has_time_limit):
        if own := [row for row in rows if row["mechanism"] == name]:
            proven, runs = (sum(row[key] for row in own) for key in ("optimal_runs", "runs"))
            print(f"\n{name} proved the optimum in {proven:,} of {runs:,} markets.")


def _parameter(row: dict[str, Any], name: str) -> str:
    if name not in row:
        return ":".join(f"{end:.15g}" for end in sorted({row[f"{name}_low"], row[f"{name}_high"]}))
    value = row[name]
    if value is None or value != value:
        return "none"
    return f"{value:.15g}" if isinstance(value, float) else visible(str(value))
