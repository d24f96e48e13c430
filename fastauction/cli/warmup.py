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
    threads: options.Threads = None,
) -> None:
    """Compile ahead, on every core, so that later runs start at once."""
    from .._warmup import compile_ahead

    start = time.perf_counter()

    def report(name: str) -> None:
        note(f"{name} is ready (after {time.perf_counter() - start:.1f} s)")

    compile_ahead(mechanisms or (), threads, report)
