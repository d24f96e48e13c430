"""`fastauction warmup`: compile ahead."""

import time
from typing import Annotated

import typer

from . import options
from .running import note


def warmup(
    mechanisms: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MECHANISM]...", help="The mechanisms to compile. Default: all."),
    ] = None,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="FEATURES",
            help="Keep to plain markets, and any of asks, conflicts, links, rounds and jit, with "
            "commas between. Default: all.",
        ),
    ] = None,
    threads: options.Threads = None,
) -> None:
    """Compile ahead, on every core, so that later runs start at once."""
    from .._warmup.processes import compile_ahead

    start = time.perf_counter()

    def report(name: str) -> None:
        note(f"{name} is ready (after {time.perf_counter() - start:.1f} s)")

    features = None if only is None else [name.strip() for name in only.split(",")]
    compile_ahead(mechanisms or (), features, threads, report)
