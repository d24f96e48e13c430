"""A mechanism or a user's rule as a function for compiled code, and the workspace that it needs."""

import functools
import importlib
import zlib
from collections.abc import Callable
from typing import Any

from ..kernels.base.optional import CONFLICTS
from ..kernels.driver.embedded import embedded_function, embedded_words
from ..kernels.driver.linking import ROUTERS
from ..kernels.driver.payments import RULES
from ..kernels.lang.compiler import entry, uncached
from .routes import USERS_RULE, module_names, route


@functools.cache
def embedded_kernel(mechanism: Any, payment: str) -> Callable[..., int]:
    """`mechanism` is a `Mechanism` without a time limit."""
    name = USERS_RULE if mechanism.function else mechanism.name
    words: tuple[Any, ...] = ()
    if mechanism.function:
        from .own import BoundRule

        words = BoundRule(mechanism).words

    def router(given: int) -> tuple[Any, ...]:
        rule = mechanism._rule_for(None, payment, [given])
        if given & CONFLICTS and not mechanism.reuses:
            raise ValueError(
                f"{name} gives each channel to one buyer only: leave conflicts out, "
                "or use reuse or greedy"
            )
        return RULES[rule], *route(name, given).kernels, *words

    key = -id(router) if words else zlib.crc32(f"{name} {payment}".encode())
    ROUTERS[key] = router
    function = embedded_function(key, mechanism.two_sided)
    if words:
        return uncached(function)
    return entry(function, f"{name}_{payment}", [route.__module__, *module_names(name)])


def workspace_words(
    buyers: int,
    sellers: int,
    channels: int,
    conflicts: int,
    occupied: int,
    links: bool,
    rounds: bool,
) -> int:
    """Add up what each market takes, from the caller's own to the innermost."""
    words = embedded_words(buyers, sellers, conflicts, links)
    if occupied:
        sellers += occupied
        words += embedded_words(buyers, sellers, conflicts, links)
    if rounds:
        from ..kernels.rounds.state import rounds_scratch

        words += rounds_scratch(buyers, sellers, conflicts, links)
        sellers = min(sellers + buyers, sellers * (channels // 2 + 1))  # Each round's free runs.
        words += embedded_words(buyers, sellers, 0, links)
    if links:
        from ..kernels.links.table import link_scratch

        words += link_scratch(buyers, sellers)
    return words + max(bound(buyers, sellers, channels) for bound in _bounds_of_scratch())


@functools.cache
def _bounds_of_scratch() -> set[Callable[[int, int, int], int]]:
    modules = map(importlib.import_module, module_names(plain=True) - module_names(USERS_RULE))
    return {module.large_scratch for module in modules if hasattr(module, "large_scratch")}
