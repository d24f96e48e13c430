"""`fastauction warmup`: compile ahead."""

import time
from typing import Annotated

import typer

from ..engine.mechanisms import MECHANISMS, resolve
from .running import note


def warmup(
    mechanisms: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MECHANISM]...", help="The mechanisms to compile. Default: all."),
    ] = None,
) -> None:
    """Compile ahead, so that later runs start at once."""
    import fastauction as fa

    for name in [resolve(name, "auto")[0].name for name in mechanisms or MECHANISMS]:
        start = time.perf_counter()
        fa.warmup(name)
        note(f"{name} is ready ({time.perf_counter() - start:.1f} s)")
