"""A digest of the code behind a compiled function: its module, and all that this imports.

Imports are followed within fastauction and within the importing module's own package. A module is
read through its loader, so it may lie in a folder or a zip, or be frozen without its source.
"""

import contextlib
import dis
import hashlib
import re
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from types import CodeType
from typing import Any, NamedTuple

_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(r"\n *(?:from ([\w.]+) )?import (\((?:#.*|[^)])*|.*)")


class _Reading(NamedTuple):
    spec: ModuleSpec | None
    content: bytes | None  # A hash of the source or the bytecode; None if there is neither.
    imports: list[str]


_readings: dict[str, _Reading] = {}


def source_digest(*modules: str) -> str | None:
    """Hash some modules and all that they import. Return None if one of them cannot be read."""
    contents: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in contents:
            if not _is_read(module):
                _readings[module] = _read(module)
            _, content, imports = _readings[module]
            if content is None:
                return None
            contents[module] = content
            waiting += imports
    return hashlib.sha256(repr(sorted(contents.items())).encode()).hexdigest()[:12]


def pin_source(module: str) -> None:
    """Read a module while it is being imported.

    If it were read later, after an upgrade or an edit, the old code that this process runs would be
    cached under the digest of the new.
    """
    if not _is_read(module):
        source_digest(module)


def _is_read(module: str) -> bool:
    """Say whether the module has been read since it was last loaded. A reload gives a new spec."""
    if module not in _readings:
        return False
    spec = _readings[module].spec
    return getattr(sys.modules.get(module), "__spec__", spec) is spec


def _find(module: str) -> ModuleSpec | None:
    """Like `importlib.util.find_spec`, but without importing the parent package."""
    if module in sys.modules:
        return getattr(sys.modules[module], "__spec__", None)
    package, folders = module.rpartition(".")[0], None
    if package:
        folders = getattr(_find(package), "submodule_search_locations", None)
        if folders is None:
            return None
    finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
    return next(filter(None, (finder.find_spec(module, folders) for finder in finders)), None)


def _read(module: str) -> _Reading:
    spec = _find(module)
    loader: Any = spec.loader if spec else getattr(sys.modules.get(module), "__loader__", None)
    file = spec.origin if spec else getattr(sys.modules.get(module), "__file__", None)
    if spec and spec.submodule_search_locations is not None and file is None:
        return _Reading(spec, b"", [])  # A folder without an __init__.py.

    if source := _source(loader, file):
        found = _IMPORT.findall(source)
        text, statements = source, [(at, re.findall(r"[\w.]+", names)) for at, names in found]
    elif code := _bytecode(loader, module):
        text, statements = _spelled(code), list(_import_statements(code))
    else:
        return _Reading(spec, None, [])
    imports = _imported(module, spec.parent if spec else None, statements)
    return _Reading(spec, hashlib.sha256(text.encode()).digest(), list(imports))


def _source(loader: Any, file: str | None) -> str | None:
    if file and file.endswith(".py"):
        with contextlib.suppress(OSError, AttributeError):
            return "\n" + loader.get_data(file).decode("latin-1")
    return None


def _bytecode(loader: Any, module: str) -> CodeType | None:
    with contextlib.suppress(OSError, ImportError, AttributeError):
        return loader.get_code(module)
    return None


def _spelled(constant: Any) -> str:
    """Write out bytecode or one of its constants, in the same way in every process."""
    if isinstance(constant, CodeType):
        names = constant.co_name, constant.co_names, constant.co_varnames, constant.co_freevars
        return repr([names, constant.co_code, *map(_spelled, constant.co_consts)])
    if isinstance(constant, frozenset):
        return repr(sorted(map(_spelled, constant)))
    return repr(constant)


def _import_statements(code: CodeType) -> Iterator[tuple[str, list[str]]]:
    """Yield what follows `from`, if anything, and the names that follow `import`."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            origin = "." * level.argval + step.argval
            yield (origin, list(names.argval)) if names.argval else ("", [origin])
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _import_statements(constant)


def _imported(
    module: str, package: str | None, statements: list[tuple[str, list[str]]]
) -> Iterator[str]:
    """Yield the modules that these import statements name, other than those of other packages."""
    followed = _PACKAGE, module.partition(".")[0]
    for origin, names in statements:
        if origin:
            try:
                origin = resolve_name(origin, package)
            except ImportError:  # Text that only looks like an import.
                continue
            names = [origin, *(f"{origin}.{name}" for name in names)]
        yield from (name for name in names if name.partition(".")[0] in followed and _find(name))
