"""A quicker way to compile the functions that only compiled code calls.

Numba optimises every function and turns it into machine code, and then does both again for the
copy that it links into each caller. A pure callee's own machine code never runs. Leaving it as
LLVM code for its callers saves much of the compiler's time.
"""

import functools
from collections.abc import Callable
from typing import Any

from .internals import find, is_tested

_OVERRIDDEN = (
    "_finalize_dynamic_globals",
    "_get_module_for_linking",
    "_optimize_functions",
    "codegen",
    "finalize",
    "get_pointer_to_function",
)

_SIZES: dict[str, int] = {}


@functools.cache
def callee_options() -> dict[str, Any]:
    """Return the option that selects this way, or none on a Numba that it was not tried with."""
    compiler = find("numba.core.compiler", "Compiler")
    library = find("numba.core.codegen", "JITCodeLibrary")
    if not (is_tested() and compiler and all(hasattr(library, name) for name in _OVERRIDDEN)):
        return {}
    from .passes import trim

    linked_only = type("LinkedOnly", (_LinkedOnly, library), {})

    class CalleeCompiler(compiler):  # type: ignore[misc, valid-type]
        def __init__(self, *args: Any, **keywords: Any) -> None:
            super().__init__(*args, **keywords)
            self.state.library = linked_only(self.state.targetctx.codegen(), "callee")
            self.state.targetctx.get_abi_sizeof = _remembered(self.state.targetctx.get_abi_sizeof)

        def define_pipelines(self) -> Any:
            pipelines = super().define_pipelines()
            for pipeline in pipelines:
                trim(pipeline)
            return pipelines

    return {"pipeline_class": CalleeCompiler}


def _remembered(size_of: Callable[[Any], int]) -> Callable[[Any], int]:
    """Numba has LLVM parse a module to find each variable's size."""
    return lambda kind: _SIZES.get(str(kind)) or _SIZES.setdefault(str(kind), size_of(kind))


class _Except:
    """Stands in for an object, but for the attributes given."""

    def __init__(self, original: Any, **attributes: Any) -> None:
        vars(self).update(attributes, _original=original)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._original, name, value)


class _LinkedOnly:
    """Makes one of Numba's code libraries stop short of machine code."""

    _linking_libraries: list[Any]

    @property
    def codegen(self: Any) -> Any:
        # Without machine code, there is no address at which to store the function's environment.
        return _Except(self._codegen, set_env=lambda name, environment: None)

    def get_pointer_to_function(self: Any, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        # Numba would set up LLVM's passes anew for each mere declaration.
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(_Except(module, functions=defined))  # type: ignore[misc]

    def finalize(self: Any) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def _get_module_for_linking(self: Any) -> Any:
        """Link in all that lies beneath. Only a function with machine code asks for that."""
        own, *beneath = map(_own_module, reversed(_callees_first(self, {})))
        module = own.clone()
        for other in beneath:  # LLVM takes a function only once it has met a call to it.
            module.link_in(other, preserve=True)
        return module


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _LinkedOnly) else ():
            _callees_first(callee, found)
        found[library] = None
    return found


def _own_module(library: Any) -> Any:
    plain: Any = super(_LinkedOnly, library) if isinstance(library, _LinkedOnly) else library
    return plain._get_module_for_linking()
