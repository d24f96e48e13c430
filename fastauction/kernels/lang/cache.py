"""The disk cache of machine code, in which any fault costs only a recompile.

Numba's own cache keeps an index that all writers share, and trusts whatever it reads. Here each
compiled signature has a file of its own, named `<entry>.<digest of the sources>.<key>.kernel`. The
file starts with a checksum of its name and its contents, and appears by an atomic rename.

A process that finds no file takes a lock of the same name, looks again, and holds the lock until it
has compiled and saved. It takes locks only under Numba's compiler lock, and a caller's before its
callee's. Kernels do not call each other in a circle, so processes cannot wait in one.
"""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba

from .external import stored_externals
from .internals import find
from .locks import locked
from .options import CHECKED

_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32
# Installs of different versions may share a folder, so an entry keeps its last few digests.
_MOST_DIGESTS = 3
_MOST_BYTES = 256 * 2**20  # In one folder.

_NEEDED = {
    "reduce": ("numba.core.compiler", "CompileResult._reduce"),
    "rebuild": ("numba.core.compiler", "CompileResult._rebuild"),
    "processor": ("numba.core.codegen", "JITCPUCodegen.magic_tuple"),
    "dumps": ("numba.core.serialize", "dumps"),
    "lock": ("numba.core.compiler_lock", "global_compiler_lock"),
}


def attach_cache(compiled: Any, name: str, digest: str) -> bool:
    """Give a dispatcher this cache. Return False if this Numba lacks what that takes."""
    parts = {role: find(*place) for role, place in _NEEDED.items()}
    current = getattr(compiled, "_cache", None)
    if not (
        all(parts.values())
        and hasattr(current, "load_overload")
        and hasattr(current, "save_overload")
    ):
        return False
    compiled._cache = cache = _Cache(compiled.py_func, name, digest, parts)
    compiled.compile = cache.holding_locks()(compiled.compile)
    return True


def writable_folder(module: str) -> Path | None:
    """Return the folder to which a module's compiled functions are saved, if there is one."""
    return next(filter(_is_writable, _folders(module)), None)


def _folders(module: str) -> Iterator[Path]:
    """Yield the places for a module's compiled functions, best first."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "fastauction")
    file = getattr(sys.modules.get(module), "__file__", None)
    if file and os.path.isfile(file):  # Not in a zip or a frozen program.
        yield Path(file).parent / "__pycache__"
    if user_folder := find("numba.misc.appdirs", "user_cache_dir"):
        folder = Path(user_folder("numba", appauthor=False), "fastauction")
        if folder.is_absolute():  # Without a home, it starts with a bare "~".
            yield folder


def _is_writable(folder: Path) -> bool:
    """Try it, since on Windows `os.access` calls every folder writable."""
    probe = folder / f"{os.urandom(6).hex()}.probe"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
    except OSError:
        return False
    _remove([probe])
    return True


class _Cache:
    """What a Numba dispatcher asks of its cache."""

    def __init__(
        self, function: Callable[..., Any], name: str, digest: str, parts: dict[str, Any]
    ) -> None:
        self._function, self._name, self._digest, self._parts = function, name, digest, parts
        self._locks = contextlib.ExitStack()

    @contextlib.contextmanager
    def holding_locks(self) -> Iterator[None]:
        """Surround the dispatcher's load, compile and save, of which any may raise."""
        with self._parts["lock"], self._locks:
            yield

    @property
    def cache_path(self) -> str | None:
        folder = writable_folder(self._function.__module__)
        return None if folder is None else str(folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled code, or None if this process is to compile it.

        It may lie in the folder that is saved to, or in any read-only one, such as an image's.
        """
        with _forgiving("loaded"):
            name, module = self._file_name(signature, context), self._function.__module__
            target = writable_folder(module)
            for folder in _folders(module):
                found = os.path.isfile(folder / name)
                serves = found and (folder == target or not _is_writable(folder))
                if serves and (result := self._load(folder / name, signature, context)):
                    return result
            if target:
                self._locks.enter_context(locked((target / name).with_suffix(".lock")))
                return self._load(target / name, signature, context)
        return None

    def _load(self, path: Path, signature: Any, context: Any) -> Any:
        if payload := _read(path):
            saved_signature, (*externals, stored) = pickle.loads(payload)
            if saved_signature == signature:
                _prepare_to_load(context)
                for external in externals:
                    self._parts["rebuild"](context, *external)
                result = self._parts["rebuild"](context, *stored)
                result.library.stored = stored
                return result
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with _forgiving("saved"):
            library = result.library
            if result.lifted or library.has_dynamic_globals:
                return  # Addresses of this process mean nothing in another.
            library.stored = self._parts["reduce"](result)
            if folder := writable_folder(self._function.__module__):
                code = [*stored_externals(library), library.stored]
                payload = self._parts["dumps"]((signature, code))
                _write(folder / self._file_name(signature, result.target_context), payload)
                _prune(folder, self._name)

    def flush(self) -> None:
        if folder := writable_folder(self._function.__module__):
            _remove(list(folder.glob(f"{self._name}.*{_SUFFIX}")))

    def _file_name(self, signature: Any, context: Any) -> str:
        function = self._function
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        key = (
            (function.__module__, function.__code__.co_firstlineno, self._parts["dumps"](closure)),
            (signature, CHECKED),
            (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__),
            (getattr(sys, "abiflags", ""), self._parts["processor"](context.codegen())),
        )
        hashed = hashlib.sha256(repr(key).encode()).hexdigest()[:20]
        return f"{self._name}.{self._digest}.{hashed}{_SUFFIX}"


@contextlib.contextmanager
def _forgiving(action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _log(f"nothing {action}: {error!r}")


def _log(message: str) -> None:
    if numba.config.DEBUG_CACHE:
        print(f"[cache] {message}")


def _prepare_to_load(context: Any) -> None:
    """Start Numba's runtime alone. The usual `refresh` also imports all that the compiler needs."""
    if initialize := find("numba.core.runtime", "rtsys.initialize"):
        initialize(context)
    else:
        context.refresh()


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _read(path: Path) -> bytes | None:
    """Return what was saved under this name, unless it is missing or damaged."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    payload = data[_CHECKSUM_BYTES:]
    if data[:_CHECKSUM_BYTES] != _checksum(path, payload):
        _log(f"{path} is damaged")
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # Pruning goes by the last use.
    _log(f"data loaded from {path}")
    return payload


def _write(path: Path, payload: bytes) -> None:
    # The draft has the same suffix, so that pruning finds one that a killed process left behind.
    draft = path.with_suffix(f".{os.urandom(6).hex()}{_SUFFIX}")
    try:
        draft.write_bytes(_checksum(path, payload) + payload)
        draft.replace(path)
    finally:
        _remove([draft])
    _log(f"data saved to {path}")


def _prune(folder: Path, name: str) -> None:
    """Remove an entry's oldest digests, and whatever was used longest ago if the folder is full."""
    files = []
    for path in folder.glob(f"*.*.*{_SUFFIX}"):
        with contextlib.suppress(OSError):  # Another process may be pruning too.
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    ranks: dict[str, int] = {}
    kept_bytes, stale = 0, []
    for _, size, path in sorted(files, reverse=True):
        entry, digest, *_ = path.name.split(".")
        outdated = entry == name and ranks.setdefault(digest, len(ranks)) >= _MOST_DIGESTS
        if outdated or kept_bytes + size > _MOST_BYTES:
            stale.append(path)
        else:
            kept_bytes += size
    _remove(stale)


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
