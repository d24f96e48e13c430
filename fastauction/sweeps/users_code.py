"""What a sweep must remember of users' code from one call to the next.

Numba fixes the values of a function's globals when it compiles it. After one has changed, a sweep
would record the new value and use the old one, so it refuses to run.
"""

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

from numba.core import ir

from ..model.errors import InputError
from .bytecode import all_steps
from .fingerprint import closure_values, examine, fingerprint, take_as_unchanged

_FIXED = (ir.Global, ir.FreeVar)
# Each compiled function that a sweep has used, with its fingerprint then.
_USED: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


@contextlib.contextmanager
def in_use(code: Any, on_workers: bool) -> Iterator[None]:
    """Refuse a rule, generator or metric that is stale, and note what using it has done."""
    before, functions = examine(code)
    for function in functions:
        _refuse_stale(function)
    try:
        yield
    finally:
        take_as_unchanged(before, fingerprint(code))
        for function in functions:
            if function.overloads or on_workers:  # Workers keep what they have compiled, too.
                _USED.setdefault(function, fingerprint(function))


def _refuse_stale(function: Any) -> None:
    changed = next(_changed_names(function), None)
    if changed or (function in _USED and _USED[function] != fingerprint(function)):
        name = function.py_func.__name__
        raise InputError(
            f"{changed or 'a value'}, which {name} uses, has changed since Numba compiled {name}, "
            f"and the compiled code keeps the old value. Define {name} again, with every compiled "
            "function that calls it, or start Python again"
        )


def _changed_names(function: Any) -> Iterator[str]:
    """Yield the globals and closure variables that no longer hold what the compiler saw."""
    source = function.py_func
    code = source.__code__
    loaded = {step.argument for step in all_steps(code) if step.operation == "LOAD_GLOBAL"}
    now = {name: value for name, value in source.__globals__.items() if name in loaded}
    now |= dict(zip(code.co_freevars, closure_values(source), strict=True))
    for compiled in function.overloads.values():
        # Code that was loaded from Numba's cache has no such record.
        for block in getattr(compiled.type_annotation, "blocks", {}).values():
            for seen in (statement.value for statement in block.find_insts(ir.Assign)):
                # What Numba has inlined from another file has that file's globals.
                if isinstance(seen, _FIXED) and seen.loc.filename == code.co_filename:
                    value = now.get(seen.name, seen.value)
                    if value is not seen.value and fingerprint(value) != fingerprint(seen.value):
                        yield seen.name
