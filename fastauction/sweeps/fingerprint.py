"""A digest of what a user's function does, so that a changed one cannot resume a sweep.

It covers the function's code and all that the code can reach by name: defaults, closure values,
globals, and in turn the user's other functions, classes and modules. Installed libraries count by
name alone, and their objects by type, since many fill caches as they are used. Files, line numbers,
comments and docstrings do not count. `recheck` looks for the changes that this cannot see.
"""

import contextlib
import copyreg
import functools
import hashlib
import random
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from ..mechanisms.table import Mechanism
from ..model.errors import InputError
from .bytecode import Step, all_steps, outline

_PLAIN = {type(None), type(...), bool, int, float, complex, str}
_NUMBA_OPTIONS = ("fastmath", "error_model", "parallel")  # Those that can change a result.
_RANDOM = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_BY_VALUE = {*sys.stdlib_module_names, "numpy", "fastauction"}  # Whose objects count by content.
# From the digest that code had after a sweep had run it, to its fingerprint before.
_BEFORE_USE: dict[str, str] = {}


def fingerprint(subject: Any) -> str:
    """Return 16 hexadecimal digits, the same in every process of one version of Python."""
    return examine(subject)[0]


def examine(subject: Any) -> tuple[str, list[Any]]:
    """Return the fingerprint, and the user's own Numba functions that `subject` reaches."""
    walk = _Walk()
    try:
        digest = walk.digest(subject).hex()[:16]
    except RecursionError:
        raise InputError(
            f"{subject!r:.60} refers to data that is nested too deeply to be recorded"
        ) from None
    return _BEFORE_USE.get(digest, digest), walk.compiled


def take_as_unchanged(before: str, after: str) -> None:
    """Let code keep its fingerprint if it has changed itself, as by filling a cache."""
    _BEFORE_USE.setdefault(after, before)


class _Walk:
    def __init__(self) -> None:
        self.compiled: list[Any] = []
        self._package: str | None = None  # The first function's own, even if that is installed.
        # By identity. Each value is held too, so that no other can take its address.
        self._known: dict[int, tuple[Any, bytes]] = {}
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) is bytes:
            return hashlib.sha256(b"bytes " + value).digest()
        if id(value) not in self._known:
            self._known[id(value)] = value, b"cycle to depth %d" % self._depth
            self._depth += 1
            total = hashlib.sha256(b"parts ")
            for part in self._parts(value):
                total.update(self.digest(part))
            self._depth -= 1
            self._known[id(value)] = value, total.digest()
            if isinstance(value, Dispatcher) and self._is_own(value.py_func.__module__ or ""):
                self.compiled.append(value)
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (tuple, list):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):  # Their order differs between processes.
            return ["set", *sorted(map(self.digest, value))]
        if kind in (np.ndarray, np.memmap):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return ["array", str(value.dtype), value.shape, content]
        if kind is CodeType:
            return ["code", *outline(value)]
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return ["module", value.__name__]
        return _wrapper_parts(value) or _object_parts(value)

    def _is_own(self, module: str) -> bool:
        return not is_installed(module) or module.partition(".")[0] == self._package

    def _function(self, function: FunctionType) -> list[Any]:
        module = function.__globals__.get("__name__") or ""
        if self._package is None and not module.startswith("fastauction."):
            self._package = module.partition(".")[0]
        cells = closure_values(function)
        if not self._is_own(module):
            if hasattr(function, "__wrapped__"):
                return ["decorated", function.__code__.co_name, function.__wrapped__]
            return [_public_name(function), *cells]
        steps = list(all_steps(function.__code__))
        namespace = function.__globals__
        used = {
            name: namespace[name]
            for name in _arguments(steps, "LOAD_GLOBAL", "LOAD_NAME")
            if name in namespace and not name.startswith("__")
        }
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        reached = [*used.values(), *cells, *defaults, *_imported(steps, namespace)]
        members = self._members(reached, _arguments(steps, "LOAD_ATTR", "IMPORT_FROM"))
        attributes = {name: v for name, v in vars(function).items() if not name.startswith("__")}
        return ["function", function.__code__, defaults, cells, used, members, attributes]

    def _members(self, reached: list[Any], names: list[str]) -> list[Any]:
        """Return what a function may look up in the user's own modules, as in `helpers.rank`."""
        members, seen, waiting = [], set(), list(reached)
        while waiting:
            module = waiting.pop()
            if isinstance(module, ModuleType) and module not in seen:
                seen.add(module)
                if self._is_own(module.__name__):
                    found = {name: vars(module)[name] for name in names if name in vars(module)}
                    members.append(found)
                    waiting += found.values()
        return members

    def _class(self, kind: type) -> list[Any]:
        if not self._is_own(kind.__module__):
            # Numba's jitclass makes a class of its own from the user's.
            bases = [base for base in kind.__mro__ if not is_installed(base.__module__)]
            return [_public_name(kind), *bases]
        # Python keeps its notes on a class under special names, and adds to them as it runs.
        members = [
            (name, member)
            for name, member in sorted(vars(kind).items())
            if not name.startswith(("__", "_abc_"))
            or (isinstance(member, FunctionType) and not name.startswith("__annotate"))
        ]
        return ["class", kind.__name__, kind.__bases__, members]


def _wrapper_parts(value: Any) -> list[Any] | None:
    """Return what is inside the usual wrappers of a function, without their caches."""
    if isinstance(value, Mechanism):
        return ["mechanism", value.monotone, value.function or value.name]
    if isinstance(value, functools.partial):
        return ["partial", value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, MethodType):
        return ["method", value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [type(value), value.__func__]
    if isinstance(value, property):
        return ["property", value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return ["property", value.func]
    attributes = getattr(value, "__dict__", {})
    if "py_func" in attributes:
        options = getattr(value, "targetoptions", {})
        return ["compiled", value.py_func, *(options.get(name) for name in _NUMBA_OPTIONS)]
    if "__wrapped__" in attributes and is_installed(type(value).__module__):
        return [type(value), value.__wrapped__]
    return None


def _object_parts(value: Any) -> list[Any]:
    """Describe any other object as pickle would, but by value and in a fixed order."""
    kind = type(value)
    own = not is_installed(kind.__module__)
    if isinstance(value, _RANDOM):  # Its state changes with every use.
        return [kind]
    try:
        if not own and kind.__module__.partition(".")[0] not in _BY_VALUE:
            return [kind, *_data(value)]
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # An open file or a lock, say. Each library raises an error of its own.
        return [kind, getattr(value, "__dict__", None) if own else None]
    if isinstance(recipe, str):
        return [kind, getattr(value, "__module__", None), recipe]
    return [kind, *(_state(kind, part) for part in recipe)]


def _data(value: Any) -> Iterator[Any]:
    """Yield the cells of a library's table, or the edges of its graph."""
    if hasattr(type(value), "to_numpy"):
        yield value.to_numpy()
    elif hasattr(type(value), "adjacency"):
        yield list(value.adjacency())


def _state(kind: type, part: Any) -> Any:
    """Return a part of an object's pickle, without what its cached properties have stored."""
    if type(part) is dict:
        cached = functools.cached_property
        kept = {k: v for k, v in part.items() if not isinstance(getattr(kind, k, None), cached)}
        return kept or None
    return list(part) if isinstance(part, Iterator) else part


def _arguments(steps: list[Step], *operations: str) -> list[str]:
    return sorted({step.argument for step in steps if step.operation in operations})


def _imported(steps: list[Step], namespace: dict[str, Any]) -> Iterator[ModuleType]:
    """Yield the modules that a function imports in its body."""
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.operation == "IMPORT_NAME":
            with contextlib.suppress(ImportError):
                yield __import__(step.argument, namespace, None, names.argument, level.argument)


def closure_values(function: FunctionType) -> list[Any]:
    return [_content(cell) for cell in function.__closure__ or ()]


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # A variable that has no value yet.
        return None


def _public_name(value: Any) -> str:
    """Name a library's function or class, if possible without the private module that holds it."""
    module, name = str(value.__module__), value.__qualname__
    package = module.partition(".")[0]
    exported = name in getattr(sys.modules.get(package), "__all__", ())
    if exported and getattr(sys.modules[package], name, None) is value:
        module = package
    return f"{module}.{name}"


def is_installed(module: str) -> bool:
    """Tell Python, fastauction and installed libraries from the user's own scripts and modules."""
    package = module.partition(".")[0]
    if package == "fastauction" or package in sys.builtin_module_names:
        return True
    # A library's compiled parts may have no file, so its package decides.
    file = getattr(sys.modules.get(module), "__file__", None)
    file = file or getattr(sys.modules.get(package), "__file__", None)
    return package != "__main__" and isinstance(file, str) and _in_a_library_folder(file)


@functools.cache
def _in_a_library_folder(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    path = Path(file).resolve()
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        path.is_relative_to(Path(folder).resolve())
        for folder in folders
        if Path(folder) != Path(sys.prefix)  # Windows lists it, and it may hold anything.
    )
