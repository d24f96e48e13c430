"""Which compiled loop clears a market: that depends on the mechanism, its asks and its conflicts.

A market with neither runs the mechanism's plain loop, and compiles nothing else.
"""

import functools
import importlib
from types import ModuleType
from typing import Any, NamedTuple

from ..kernels.driver.batch import batch_kernel, extended_kernel
from .mechanisms import KERNELS, MECHANISMS, REUSE_KERNELS

KNAPSACK_START = "knapsack as a start"
_KERNELS = KERNELS | {KNAPSACK_START: "packing.knapsack_allocation"}


class Route(NamedTuple):
    clearing: ModuleType | None  # What applies the optional fields; None for the plain loop.
    mechanism: ModuleType
    kernel: Any  # Takes the optional fields as its second argument, if there is a `clearing`.


@functools.cache
def route(mechanism: str, asks: bool = False, conflicts: bool = False) -> Route:
    """`mechanism` is a compiled one's name, or for a market without asks KNAPSACK_START."""
    if mechanism in REUSE_KERNELS and (conflicts or mechanism not in KERNELS):
        module, clearing = _module(REUSE_KERNELS[mechanism]), _module("driver.spatial")
    elif asks:
        module = _module(KERNELS[mechanism])
        clearing = _module("driver.levels" if MECHANISMS[mechanism].monotone else "driver.floors")
    else:
        module = _module(_KERNELS[mechanism])
        return Route(None, module, batch_kernel(module))
    return Route(clearing, module, extended_kernel(clearing, module))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"..kernels.{name}", __package__)
