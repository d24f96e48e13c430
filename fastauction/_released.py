"""Pickles name the module of each class. These modules answer for those that have moved."""

import importlib
import sys
from types import ModuleType
from typing import Any

_OLD_HOMES = {
    "_audit": ("AuditReport", "Misreport"),
    "_batch": ("Batch",),
    "_errors": ("InputError", "LimitError", "UnprovenWarning", "VerificationError"),
    "_market": ("Market",),
    "_mechanisms": ("Mechanism",),
    "_outcome": ("BatchOutcome", "Outcome"),
    "_scenario": ("Scenario",),
    "engine.mechanisms": ("Mechanism",),
    "engine.rules": ("OwnMechanism",),
}


class _OldHome(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _OLD_HOMES[self.__name__.partition(".")[2]]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        home = ".mechanisms.rules" if name == "OwnMechanism" else "."
        return getattr(importlib.import_module(home, __package__), name)


def keep_old_pickles_readable() -> None:
    for module in _OLD_HOMES:
        name = f"{__package__}.{module}"
        sys.modules[name] = _OldHome(name)
