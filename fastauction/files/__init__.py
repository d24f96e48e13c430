"""Markets in CSV, TSV, Excel, JSON and Parquet files."""

import importlib
from typing import TYPE_CHECKING, Any

# Loaded at first use: the command line imports `files.text` before it knows whether it needs Numba.
_HOMES = {"read_batch": "reading", "read_market": "reading", "write_market": "writing"}

__all__ = ["read_batch", "read_market", "write_market"]

if TYPE_CHECKING:
    from .reading import read_batch, read_market
    from .writing import write_market
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
