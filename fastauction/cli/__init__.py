"""The command line. A command imports NumPy and Numba only when it runs, so `--help` is instant."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from .. import __version__
from . import audit, clear, compare, demo, reproduce, sweep, warmup
from .running import guarded

app = typer.Typer(
    name="fastauction",
    help="Clear combinatorial spectrum auctions.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fastauction {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _register(command: Callable[..., None]) -> None:
    app.command()(guarded(command))


_register(demo.demo)
_register(clear.clear)
_register(compare.compare)
_register(audit.audit)
_register(reproduce.reproduce)
_register(sweep.sweep)
_register(warmup.warmup)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, then exit with its status."""
    app(arguments, prog_name="fastauction")
