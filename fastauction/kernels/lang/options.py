"""The one place for JIT options."""

from typing import Any

import numba

from .internals import find

CHECKED = bool(numba.config.BOUNDSCHECK)

# Without a `fastmath` flag of its own, a callee inherits that of its first caller, who may be a
# user.
PUBLIC = {"nogil": True, "fastmath": False, "error_model": "numpy"}


def jit_options(from_python: bool = True) -> dict[str, Any]:
    """Return the options for a function that Python may call, or else for a pure callee.

    The private ones only save time, so any that this Numba does not know is left out. Without the
    runtime (`_nrt`) no references are counted, and code that allocates or returns a new array does
    not compile.
    """
    private = {"_nrt": False, "no_cfunc_wrapper": True}
    if not from_python:
        private["no_cpython_wrapper"] = True
    known = find("numba.core.cpu", "CPUTargetOptions")
    return PUBLIC | {name: value for name, value in private.items() if hasattr(known, name)}
