"""A mechanism or a user's rule as a function for compiled code, and the workspace that it needs."""

import functools
import importlib
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..kernels.base.optional import CONFLICTS
from ..kernels.driver.embedded import embedded_function, embedded_words
from ..kernels.driver.linking import ROUTERS
from ..kernels.driver.payments import RULES
from ..kernels.lang.compiler import entry, uncached
from .routes import USERS_RULE, module_names, route

if TYPE_CHECKING:
    from .adapters import Rule


@functools.cache
def embedded_kernel(mechanism: "str | Rule", payment: str, reuses: bool) -> Callable[..., int]:
    name, words = mechanism if isinstance(mechanism, str) else USERS_RULE, ()
    if not isinstance(mechanism, str):
        from .own import BoundRule

        words = BoundRule(mechanism).words

    def router(given: int) -> tuple[Any, ...]:
        if given & CONFLICTS and not reuses:
            raise ValueError(
                "this mechanism gives each channel to one buyer only: leave conflicts out, "
                "or use reuse or greedy"
            )
        return *route(name, given).kernels, *words

    key = -id(router) if words else zlib.crc32(name.encode())
    ROUTERS[key] = router
    function = embedded_function(key, RULES[payment])
    if words:
        return uncached(function)
    return entry(function, f"{name}_{payment}", [route.__module__, *module_names(name)])


def workspace_words(buyers: int, sellers: int, channels: int, conflicts: int) -> int:
    large = (bound(buyers, sellers, channels) for bound in _bounds_of_scratch())
    return embedded_words(buyers, sellers, conflicts) + max(large)


@functools.cache
def _bounds_of_scratch() -> set[Callable[[int, int, int], int]]:
    modules = map(importlib.import_module, module_names() - module_names(USERS_RULE))
    return {module.large_scratch for module in modules if hasattr(module, "large_scratch")}
