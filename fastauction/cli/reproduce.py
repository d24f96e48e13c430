"""`fastauction reproduce`: the paper's study, its figures, and its percentages beside ours."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ..model.errors import InputError
from .running import note

_FORMATS = ("png", "svg", "pdf")


def reproduce(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for figures and data.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="50 runs, not 1,000, at every fifth seller count.")
    ] = False,
    formats: Annotated[
        str, typer.Option("--format", "-f", metavar="LIST", help="Any of png, svg and pdf.")
    ] = "png",
    seed: Annotated[int, typer.Option(min=0, help="Fixes every market.")] = 0,
    threads: Annotated[int | None, typer.Option(min=1, help="Default: every core.")] = None,
    progress: Annotated[bool, typer.Option(help="Show progress on standard error.")] = True,
) -> None:
    """Run the paper's study, and draw its figures.

    100 runs at 50 sellers, then 1,000 runs at each of 5 to 50 sellers. Prints the gains that the
    paper reports for its mechanism beside the gains found here.
    """
    from ..study import claims, report
    from ..study import experiments as study

    start = time.perf_counter()
    suffixes = list(dict.fromkeys(name.strip().lower() for name in formats.split(",")))
    if not set(suffixes) <= set(_FORMATS):
        raise InputError(f"--format is {formats!r}, but takes any of {','.join(_FORMATS)}")
    report.prepare(out)
    size = study.QUICK if quick else study.FULL
    results = study.run_study(size, seed, threads, progress)
    findings = claims.check_claims(results)
    report.write_report(out, results, findings, suffixes)

    directions = sum(finding.direction == "holds" for finding in findings)
    sizes = sum(finding.size == "agrees" for finding in findings)
    print(
        "The gain of hybrid over each baseline, with 95% confidence intervals from paired runs.\n"
        f"Figures 3 to 6: {size.fixed_runs:,} runs. Figures 7 to 10: {size.varied_runs:,} runs "
        f"at each of {len(size.sellers)} seller counts.\n\n"
        f"{claims.findings_table(findings)}\n\n"
        f"Of the paper's {len(findings)} percentages, the direction holds for {directions} "
        f"and the size agrees for {sizes}.\n"
        "The parameter ranges and the baselines are our reading of the paper."
    )
    note(f"Figures and data are in {out} ({time.perf_counter() - start:.0f} s)")
