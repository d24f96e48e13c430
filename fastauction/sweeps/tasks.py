"""A chunk's work as it travels to a Dask worker, and what the worker does with it."""

import contextlib
import functools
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
from .fingerprint import own_modules
from .generators import GeneratedMarkets
from .plan import Chunk

_ONE_GENERATOR_AT_A_TIME = threading.Lock()  # A user's generator need not be safe on threads.
_UNPICKLABLE = (pickle.PicklingError, TypeError, ValueError)


def pack(recipe: Recipe) -> bytes:
    """Pickle a recipe with the user's code in it, since workers may lack or have older files."""
    cloudpickle = require("cloudpickle", "dask")
    code: list[Any] = [entrant.mechanism for entrant in recipe.entrants]
    if isinstance(recipe.markets, GeneratedMarkets):
        code.append(recipe.markets.draw)
    with contextlib.suppress(*_UNPICKLABLE), _by_value(cloudpickle, own_modules(code)):
        return cloudpickle.dumps(recipe)
    try:  # A module that cannot be sent whole is left for the workers to import.
        return cloudpickle.dumps(recipe)
    except _UNPICKLABLE as error:
        raise InputError(
            f"your rule or generator uses something that cannot be sent to Dask's workers: {error}",
            "client",
        ) from error


@contextlib.contextmanager
def _by_value(cloudpickle: Any, modules: list[ModuleType]) -> Iterator[None]:
    # Numba pickles a compiled function with its own copy of the library.
    picklers = filter(None, [cloudpickle, sys.modules.get("numba.cloudpickle")])
    with contextlib.ExitStack() as undo:
        for pickler, module in itertools.product(picklers, modules):
            with contextlib.suppress(ValueError):  # It was not registered.
                pickler.unregister_pickle_by_value(module)
                undo.callback(pickler.register_pickle_by_value, module)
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
    with _ONE_GENERATOR_AT_A_TIME:
        recipe = _unpack(packed)
        batch = recipe.draw(chunk) if isinstance(recipe.markets, GeneratedMarkets) else None
    if batch is None:
        batch = recipe.draw(chunk)
    return recipe.encode(chunk, recipe.clear(chunk, batch, 1)), batch.conflicts is not None


@functools.lru_cache(maxsize=4)
def _unpack(packed: bytes) -> Recipe:
    """Keep a sweep's recipe, so that a worker compiles a user's rule only once."""
    return pickle.loads(packed)
