"""A fast engine for combinatorial spectrum auctions.

Public: the names in `__all__`, and the modules `fastauction.jit` and `fastauction.testing`.
Every other module is private, whatever its name.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# SciPy imports this, which fails once the main thread has ended, so it cannot wait for a first use.
importlib.import_module("concurrent.futures.thread")

# Each name loads its module at first use, so that `fastauction --help` never waits for Numba.
_HOMES = {
    "AuditReport": "_audit",
    "Batch": "_batch",
    "BatchOutcome": "_outcome",
    "InputError": "_errors",
    "LimitError": "_errors",
    "MECHANISMS": "_mechanisms",
    "Market": "_market",
    "Mechanism": "_mechanisms",
    "Misreport": "_audit",
    "Outcome": "_outcome",
    "Scenario": "_scenario",
    "UNASSIGNED": "_outcome",
    "UnprovenWarning": "_errors",
    "VerificationError": "_errors",
    "audit": "_audit",
    "clear": "_clearing",
    "clear_batch": "_clearing",
    "plot_outcome": "experiments",
    "read_batch": "files",
    "read_market": "files",
    "shannon_value": "_market",
    "sweep": "experiments",
    "sweep_market": "experiments",
    "upper_bound": "_bound",
    "verify": "_verify",
    "warmup": "_clearing",
    "write_market": "files",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from . import jit as jit
    from . import testing as testing
    from ._audit import AuditReport as AuditReport
    from ._audit import Misreport as Misreport
    from ._audit import audit as audit
    from ._batch import Batch as Batch
    from ._bound import upper_bound as upper_bound
    from ._clearing import clear as clear
    from ._clearing import clear_batch as clear_batch
    from ._clearing import warmup as warmup
    from ._errors import InputError as InputError
    from ._errors import LimitError as LimitError
    from ._errors import UnprovenWarning as UnprovenWarning
    from ._errors import VerificationError as VerificationError
    from ._market import Market as Market
    from ._market import shannon_value as shannon_value
    from ._mechanisms import MECHANISMS as MECHANISMS
    from ._mechanisms import Mechanism as Mechanism
    from ._outcome import UNASSIGNED as UNASSIGNED
    from ._outcome import BatchOutcome as BatchOutcome
    from ._outcome import Outcome as Outcome
    from ._scenario import Scenario as Scenario
    from ._verify import verify as verify
    from .experiments import plot_outcome as plot_outcome
    from .experiments import sweep as sweep
    from .experiments import sweep_market as sweep_market
    from .files import read_batch as read_batch
    from .files import read_market as read_market
    from .files import write_market as write_market
else:

    def __getattr__(name: str) -> Any:
        if name in ("jit", "testing"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "jit", "testing"]
