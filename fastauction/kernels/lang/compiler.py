"""The decorators that compile kernels.

Private parts of Numba are hooked here, in `cache`, `callees`, `passes` and `external`. Each hook
only buys speed or comfort. Where its part is missing, Numba behaves as for any other function.
"""

import contextlib
import gc
import re
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

from .cache import attach_cache
from .callees import callee_options
from .digest import pin_source, source_digest
from .internals import require_essentials
from .interrupts import off_the_main_thread
from .options import CHECKED as CHECKED
from .options import PUBLIC, jit_options

Function = TypeVar("Function", bound=Callable[..., Any])

require_essentials()


def kernel(function: Function) -> Function:
    """Compile, at first use, a function that only other compiled functions may call."""
    return _callee(function)


def inline(function: Function) -> Function:
    """Like `kernel`, for a small helper that LLVM must inline into its callers."""
    return _callee(function, forceinline=True)


def numba_inline(function: Function) -> Function:
    """Like `kernel`, for a thin layer over large kernels, which Numba pastes into its caller.

    Every layer that is compiled on its own has LLVM work through all that lies beneath it again.
    """
    return _callee(function, inline="always")


def shared(function: Function) -> Function:
    """Like `inline`, for a rule that stays a plain function when Python calls it."""
    pin_source(function.__module__)
    return register_jitable(forceinline=True, **jit_options())(function)


def _callee(function: Function, **options: Any) -> Function:
    pin_source(function.__module__)
    if "print" not in function.__code__.co_names:  # Printing needs a function's own machine code.
        options |= callee_options()
    return _without_literals(numba.njit(**options, **jit_options(from_python=False))(function))


def _without_literals(compiled: Any) -> Any:
    """Numba would compile a function again for every constant that a compiled caller passes."""
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, keywords: resolve(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return compiled


def compiled_as(definition: Callable[..., Any]) -> Callable[[Function], Function]:
    """Replace a function by a Numba intrinsic. Its Python body runs when the JIT is off."""
    return lambda function: function if numba.config.DISABLE_JIT else intrinsic(definition)


def entry(function: Function, variant: str = "", sources: Iterable[str] = ()) -> Function:
    """Compile, at first use, a function that Python calls, and cache it on disk with its callees.

    The cached code is known by a digest of the function's module and of all that this imports.
    `variant` tells apart closures made from one source; a module that a closure holds counts among
    its sources, as do those that `sources` names. A function whose module has no file, as in a
    notebook, is not cached.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled code overflows and divides silently.
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [value.__name__ for value in held if isinstance(value, ModuleType)]
    digest = source_digest(__name__, function.__module__, *modules, *sources)
    name = re.sub(r"\W", "_", "_".join(filter(None, [function.__name__, variant])))
    # Numba names the machine code after this, and its own cache files too. That cache notices
    # neither a changed callee in another file nor a changed bounds-check flag.
    function.__qualname__ = "_".join(filter(None, [name, digest, "checked" * CHECKED]))

    compiled = numba.njit(**jit_options())(function)
    if digest and not attach_cache(compiled, name, digest):
        with contextlib.suppress(RuntimeError, OSError):  # No folder is writable: do without.
            compiled = numba.njit(cache=True, **jit_options())(function)
    return _interruptible(_without_literals(compiled))


def uncached(function: Function) -> Function:
    """Like `entry`, for a function that calls the user's code, which has no digest.

    That code inherits its caller's options. So it must be free to allocate, and a division by zero
    must raise, as it does when the user calls it.
    """
    return _interruptible(numba.njit(**PUBLIC | {"error_model": "python"})(function))


def _interruptible(compiled: Any) -> Any:
    if hasattr(compiled, "_compile_for_args"):
        compiled._compile_for_args = off_the_main_thread(_uncollected(compiled._compile_for_args))
    return compiled


def _uncollected(compiler: Callable[..., Any]) -> Callable[..., Any]:
    """Pause the garbage collector, which would walk the compiler's many objects again and again."""

    def run(*args: Any, **keywords: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compiler(*args, **keywords)
        finally:
            if was_enabled:
                gc.enable()

    return run
