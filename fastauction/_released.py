"""Pickles name the module of each class. These stand-ins answer for the modules that have moved."""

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
}


class _OldHome(ModuleType):
    def __getattr__(self, name: str) -> Any:
        package, _, module = self.__name__.rpartition(".")
        if name not in _OLD_HOMES[module]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(sys.modules[package], name)


def keep_old_pickles_readable() -> None:
    for module in _OLD_HOMES:
        name = f"{__package__}.{module}"
        sys.modules[name] = _OldHome(name)
