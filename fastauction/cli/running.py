"""What surrounds every command: notes on standard error, and failures turned into exit codes."""

import contextlib
import functools
import io
import os
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import typer

from ..files.text import visible
from ..kernels.lang.interrupts import is_compiling
from ..model.errors import InputError, VerificationError

BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141


def note(message: str) -> None:
    """Write a line to standard error. Messages quote files, so control codes are spelled out."""
    print(visible(message), file=sys.stderr, flush=True)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that it announces compiling, and bad input never gives a traceback."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            from ..engine.compiling import on_compile

            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(errors="backslashreplace")
            with warnings.catch_warnings(), on_compile(_announce_compiling):
                warnings.showwarning = _show_warning
                command(**options)
            sys.stdout.flush()
        except KeyboardInterrupt:
            note("Interrupted.")
            if any(map(is_compiling, threading.enumerate())):
                _discard_output()
                os._exit(INTERRUPTED)  # A normal exit would wait for the compiler to finish.
            raise typer.Exit(INTERRUPTED) from None
        except BrokenPipeError:  # The reader, such as `head`, has seen enough.
            _discard_output()
            raise typer.Exit(CLOSED_PIPE) from None
        except (InputError, VerificationError, ImportError) as error:
            _fail(str(error))
        except OSError as error:
            _discard_output()
            place = "" if error.filename is None else f"{error.filename}: "
            _fail(f"{place}{error.strerror or error}")
        except MemoryError:
            _fail("there is not enough memory for this input")

    return run


def _announce_compiling() -> None:
    note("Compiling for this machine. Later runs use the cached code.")


def _show_warning(message: Warning | str, *where: Any, **details: Any) -> None:
    note(f"Warning: {message}")


def _discard_output() -> None:
    """If standard output cannot be flushed, keep Python from failing on it again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str) -> NoReturn:
    note(f"Error: {message}")
    raise typer.Exit(BAD_INPUT)
