"""Referring to a cached function's machine code, where Numba would compile a copy of it.

Numba links a callee's LLVM code into each caller, which then optimises it and makes machine code of
it again. For a whole mechanism that takes seconds. An external callee is only named in its caller's
machine code, and `cache` stores the two together. Whoever links the caller in still gets the LLVM
code of both, so a user's own cached function depends on no other file.
"""

from typing import Any

from .internals import is_tested


def link_external(context: Any, library: Any) -> None:
    """Do what `context.add_linking_libs([library])` does, in less time if `cache` holds it."""
    caller = context.active_code_library
    if not (is_tested() and hasattr(library, "stored")):
        context.add_linking_libs([library])
        return
    if not hasattr(caller, "externals"):
        caller.externals = []
        _link_on_demand(caller)
    if library not in caller.externals:
        caller.externals.append(library)


def stored_externals(library: Any) -> list[Any]:
    """Return what must be loaded before a library's own machine code."""
    return [external.stored for external in getattr(library, "externals", ())]


def _link_on_demand(caller: Any) -> None:
    own_module, linked = caller._get_module_for_linking, set()

    def whole_module() -> Any:
        module = own_module()
        for library in caller.externals:
            if library not in linked:
                module.link_in(library._get_module_for_linking(), preserve=True)
                linked.add(library)
        return module

    caller._get_module_for_linking = whole_module
