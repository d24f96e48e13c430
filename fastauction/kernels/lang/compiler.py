"""The one place for JIT options and for the identity of cached machine code."""

import contextlib
import functools
import hashlib
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib import resources
from importlib.util import resolve_name
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.core.runtime import rtsys
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

CHECKED = bool(numba.config.BOUNDSCHECK)

# Without a `fastmath` flag of its own, a callee inherits that of its first caller, who may be a
# user. Without the runtime (`_nrt`) no references are counted, and code that allocates or returns
# a new array does not compile.
_OPTIONS = {
    "nogil": True,
    "fastmath": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def _source_digest(*modules: str) -> str:
    """Hash the sources of some modules, and of all that they import from this package."""
    digest = hashlib.sha256(b"checked" if CHECKED else b"unchecked")
    waiting, seen = list(modules), set()
    while waiting:
        module = waiting.pop()
        if module in seen:
            continue
        seen.add(module)
        top, *parts = module.split(".")
        file = resources.files(top).joinpath("/".join(parts) + ".py")
        if not file.is_file():
            continue
        source = file.read_text(encoding="utf-8")
        digest.update(source.encode())
        for origin, names in re.findall(r"^ *from (\.\S*) import (\([^)]*|.*)", source, re.M):
            origin = resolve_name(origin, module.rpartition(".")[0])
            waiting += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
    return digest.hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile, at first use, a function that only other compiled functions may call."""
    return _callee(function)


def inline(function: Function) -> Function:
    """Like `kernel`, for a small helper that LLVM must inline into its callers."""
    return _callee(function, forceinline=True)


def spliced(function: Function) -> Function:
    """Like `kernel`, for a thin layer over large kernels, which Numba pastes into its caller.

    Every layer that is compiled on its own has LLVM work through all that lies beneath it again.
    """
    return _callee(function, inline="always")


def shared(function: Function) -> Function:
    """Like `inline`, for a rule that stays a plain function when Python calls it."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def _callee(function: Function, **options: Any) -> Function:
    compiled = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        # Numba would compile the callee again for every constant that a caller passes.
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: resolve(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return compiled


def compiled_as(definition: Callable[..., Any]) -> Callable[[Function], Function]:
    """Replace a function by a Numba intrinsic. Its Python body runs when the JIT is off."""
    return lambda function: function if numba.config.DISABLE_JIT else intrinsic(definition)


def entry(function: Function, variant: str = "") -> Function:
    """Compile, at first use, a function that Python calls, and cache it on disk with its callees.

    Numba names a cache file after the function, and notices neither a changed callee in another
    file nor a changed bounds-check flag. So the name carries a digest of both. `variant` tells
    apart closures made from one source; a module that a closure holds counts among its sources.
    """
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [value.__name__ for value in held if isinstance(value, ModuleType)]
    digest = _source_digest(__name__, function.__module__, *modules)
    function.__qualname__ = "_".join(filter(None, [function.__name__, variant, digest]))
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError):  # No cache folder is writable: do without.
            compiled.enable_caching()
            compiled._cache.load_overload = functools.partial(_load, compiled._cache)
        compiled._compile_for_args = _off_the_main_thread(compiled._compile_for_args)
    return compiled


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Load cached code as Numba does, but without first importing all that its compiler needs."""
    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        return cache._load_overload(signature, context)


def _off_the_main_thread(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let the main thread only wait for the compiler, so that it answers Ctrl-C at once.

    Raised inside the compiler, the interrupt can be swallowed by a callback from LLVM, or leave a
    function half built. This way the compiler runs to its end, and the next call finds the code.
    """

    def run(*args: Any, **keywords: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():
            return function(*args, **keywords)
        future: Future[Any] = Future()

        def work() -> None:
            try:
                future.set_result(function(*args, **keywords))
            except BaseException as error:
                future.set_exception(error)

        worker = threading.Thread(target=work, name="fastauction-compiler")
        worker.start()
        future.exception()  # Unlike `join`, this wait leaves the thread sound if it is interrupted.
        worker.join()
        return future.result()

    return run
