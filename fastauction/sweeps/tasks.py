"""A chunk's work as it travels to a Dask worker, and what the worker does with it."""

import contextlib
import functools
import io
import itertools
import pickle
import sys
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from .. import __version__
from ..model.dependencies import require
from ..model.errors import InputError
from .chunks import Recipe
from .fingerprint import is_installed
from .plan import Chunk

_USERS_CODE = threading.Lock()  # It need not be safe on threads, so one at a time runs it.
_CACHED_FUNCTION = type(functools.cache(print))
_UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError)


def pack(recipe: Recipe) -> bytes:
    """Pickle a recipe with the user's code in it, since workers may lack or have older files."""
    cloudpickle = require("cloudpickle", "dask")
    with contextlib.suppress(*_UNPICKLABLE), _users_modules_by_value(cloudpickle):
        return _dumps(cloudpickle, recipe)
    try:  # A module that cannot be sent whole is left for the workers to import.
        return _dumps(cloudpickle, recipe)
    except _UNPICKLABLE as error:
        raise InputError(
            f"your code uses something that cannot be sent to Dask's workers: {error}",
            "client",
        ) from error


def _dumps(cloudpickle: Any, recipe: Recipe) -> bytes:
    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            """Send functions without their caches, which pickle by name or not at all."""
            if isinstance(value, _CACHED_FUNCTION) and not is_installed(value.__module__):
                return _cached, (value.__wrapped__, value.cache_parameters())
            if isinstance(value, functools.cached_property):
                return type(value), (value.func,), {"attrname": value.attrname}
            return super().reducer_override(value)

    file = io.BytesIO()
    Pickler(file).dump(recipe)
    return file.getvalue()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@contextlib.contextmanager
def _users_modules_by_value(cloudpickle: Any) -> Iterator[None]:
    modules = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and not is_installed(name)
    ]
    # Numba pickles a compiled function with its own copy of the library.
    picklers = filter(None, [cloudpickle, sys.modules.get("numba.cloudpickle")])
    with contextlib.ExitStack() as undo:
        for pickler, module in itertools.product(picklers, modules):
            registry = pickler.cloudpickle.list_registry_pickle_by_value()
            if module.__name__ not in registry:  # What the user registered stays so.
                pickler.register_pickle_by_value(module)
                undo.callback(pickler.unregister_pickle_by_value, module)
        yield


class _Call:
    """Pickles as a call of `_work`, so that unpickling it gives that call's result."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, self.arguments


def sealed_task(release: str, packed: bytes, chunk: Chunk) -> bytes:
    """Return bytes from which `pickle.loads` computes a chunk, as `_work` returns it.

    A scheduler unpickles every task that passes through it. This way it meets only a standard
    function and some bytes, so it needs neither fastauction nor the user's libraries.
    """
    return pickle.dumps(_Call(release, packed, *chunk))


def _work(release: str, packed: bytes, *fields: Any) -> tuple[bytes, bool]:
    """Return a chunk's Parquet file, and whether any of its markets has conflicts."""
    if __version__ != release:
        raise InputError(
            f"a worker has fastauction {__version__}, but the sweep runs on {release}; "
            "install the same release everywhere"
        )
    chunk = Chunk(*fields)
    with _USERS_CODE:
        recipe = _unpack(packed)
    with _USERS_CODE if recipe.markets.is_own else contextlib.nullcontext():
        batch = recipe.draw(chunk)
    serial = recipe.metrics or not all(entrant.is_thread_safe for entrant in recipe.entrants)
    with _USERS_CODE if serial else contextlib.nullcontext():
        results = recipe.clear(chunk, batch, 1)
    return recipe.encode(chunk, results), batch.conflicts is not None


@functools.lru_cache(maxsize=4)
def _unpack(packed: bytes) -> Recipe:
    """Keep a sweep's recipe, so that a worker compiles a user's rule only once."""
    try:
        return pickle.loads(packed)
    except AttributeError as error:
        raise InputError(
            f"a Dask worker cannot rebuild something that your code uses: {error}. "
            "Define it in a module that is installed on the workers",
            "client",
        ) from None
