"""A fast engine for combinatorial spectrum auctions.

Public: the names in `__all__`, and the modules `fastauction.jit` and `fastauction.testing`.
Every other module is private, whatever its name.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _released

__version__ = "0.2.0"

_released.keep_old_pickles_readable()

# SciPy imports this, which fails once the main thread has ended, so it cannot wait for a first use.
importlib.import_module("concurrent.futures.thread")

# Each name loads its module at first use, so that `fastauction --help` never waits for Numba.
_HOMES = {
    "AuditReport": "auditing.reports",
    "Batch": "model.batch",
    "BatchAuditReport": "auditing.reports",
    "BatchOutcome": "model.outcome",
    "Exchange": "_exchange.exchange",
    "InputError": "model.errors",
    "Lease": "_exchange.exchange",
    "LimitError": "model.errors",
    "MECHANISMS": "mechanisms.table",
    "Market": "model.market",
    "Mechanism": "mechanisms.table",
    "Misreport": "auditing.reports",
    "NoReuseWarning": "model.errors",
    "Outcome": "model.outcome",
    "Scenario": "model.scenario",
    "UNASSIGNED": "model.outcome",
    "UnprovenWarning": "model.errors",
    "VerificationError": "model.errors",
    "audit": "auditing.audit",
    "clear": "_clearing",
    "clear_batch": "_clearing",
    "compare": "comparison.comparing",
    "conflicts_within": "model.geometry",
    "critical_bids": "auditing.critical_bids",
    "mechanism": "mechanisms.rules",
    "plot_map": "plots.maps",
    "plot_outcome": "plots.channels",
    "plot_supply_demand": "plots.supply_demand",
    "plot_sweep": "plots.curves",
    "read_batch": "files",
    "read_market": "files",
    "shannon_value": "model.market",
    "sweep": "sweeps.sweeping",
    "sweep_market": "sweeps.rows",
    "upper_bound": "optimum.bound",
    "verify": "model.verify",
    "warmup": "_warmup.processes",
    "write_market": "files",
}

__all__ = list(_HOMES)

if TYPE_CHECKING:
    from . import jit as jit
    from . import testing as testing
    from ._clearing import clear as clear
    from ._clearing import clear_batch as clear_batch
    from ._exchange.exchange import Exchange as Exchange
    from ._exchange.exchange import Lease as Lease
    from ._warmup.processes import warmup as warmup
    from .auditing.audit import audit as audit
    from .auditing.critical_bids import critical_bids as critical_bids
    from .auditing.reports import AuditReport as AuditReport
    from .auditing.reports import BatchAuditReport as BatchAuditReport
    from .auditing.reports import Misreport as Misreport
    from .comparison.comparing import compare as compare
    from .files import read_batch as read_batch
    from .files import read_market as read_market
    from .files import write_market as write_market
    from .mechanisms.rules import mechanism as mechanism
    from .mechanisms.table import MECHANISMS as MECHANISMS
    from .mechanisms.table import Mechanism as Mechanism
    from .model.batch import Batch as Batch
    from .model.errors import InputError as InputError
    from .model.errors import LimitError as LimitError
    from .model.errors import NoReuseWarning as NoReuseWarning
    from .model.errors import UnprovenWarning as UnprovenWarning
    from .model.errors import VerificationError as VerificationError
    from .model.geometry import conflicts_within as conflicts_within
    from .model.market import Market as Market
    from .model.market import shannon_value as shannon_value
    from .model.outcome import UNASSIGNED as UNASSIGNED
    from .model.outcome import BatchOutcome as BatchOutcome
    from .model.outcome import Outcome as Outcome
    from .model.scenario import Scenario as Scenario
    from .model.verify import verify as verify
    from .optimum.bound import upper_bound as upper_bound
    from .plots.channels import plot_outcome as plot_outcome
    from .plots.curves import plot_sweep as plot_sweep
    from .plots.maps import plot_map as plot_map
    from .plots.supply_demand import plot_supply_demand as plot_supply_demand
    from .sweeps.rows import sweep_market as sweep_market
    from .sweeps.sweeping import sweep as sweep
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
