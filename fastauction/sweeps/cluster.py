"""Chunks computed on a Dask cluster. Seeds and users' code go out, and Parquet bytes come back."""

import contextlib
import itertools
import pickle
import time
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

from ..model.dependencies import require
from ..model.errors import InputError, NoReuseWarning
from ..model.warning import warn
from .chunks import Recipe
from .plan import Chunk
from .tasks import pack, sealed_task

CHUNKS_PER_THREAD = 2  # One being computed and one waiting, so that no thread idles.
_RECOUNT_SECONDS = 1.0


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """Yield the caller's client and leave it open, or open one to an address and close it."""
    distributed = require("distributed", "dask")
    if isinstance(client, distributed.Client):
        if client.status != "running" or client.asynchronous:
            raise InputError("client must be running, and not asynchronous", "client")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(
            f"client is {client!r:.60}, but must be a Dask Client or a scheduler's address",
            "client",
        )
    try:
        opened = distributed.Client(client, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{client!r} is not a scheduler's address: {error}", "client") from None
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answers at {client}: {error}") from None
    with opened:
        yield opened


def compute_on_cluster(
    client: Any, recipe: Recipe, chunks: Iterator[Chunk]
) -> Generator[tuple[Chunk, bytes]]:
    """Yield chunks as they finish. Dask itself gives a dead worker's chunks to another."""
    distributed = require("distributed", "dask")
    packed = pack(recipe)
    unwarned = [each.name for each in recipe.entrants if not each.mechanism.reuses]
    in_flight: dict[Any, Chunk] = {}
    finished = distributed.as_completed(loop=client.loop)
    windows = _windows(client)
    try:
        while True:
            for chunk in itertools.islice(chunks, max(0, next(windows) - len(in_flight))):
                task = sealed_task(recipe.release, packed, chunk)
                future = client.submit(pickle.loads, task, key=f"sweep-{uuid.uuid4().hex}")
                in_flight[future] = chunk
                finished.add(future)
            if not in_flight:
                return
            future = next(finished)
            content, conflicts = future.result()
            while conflicts and unwarned:  # A worker's own warning stays in its log.
                message = f"{unwarned.pop(0)} does not reuse channels, as the conflicts would allow"
                warn(message, NoReuseWarning)
            future.release()
            yield in_flight.pop(future), content
    except distributed.KilledWorker:
        raise ChildProcessError(
            "one chunk killed every worker that tried it, perhaps for want of memory. "
            "The finished chunks are kept"
        ) from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"a Dask worker cannot import {error.name}. Every worker needs fastauction "
            f"{recipe.release} with the dask extra, and the libraries that your own code uses",
            "client",
        ) from None
    except Exception as error:
        # A client without its scheduler fails in many ways, which differ between Dask's releases.
        lost = (CancelledError, distributed.comm.CommClosedError)
        if client.status == "running" and not isinstance(error, lost):
            raise
        raise ConnectionError(
            "the Dask scheduler was lost, or cancelled the work. "
            "The finished chunks are kept: run the same sweep again to carry on"
        ) from error
    finally:
        for future in in_flight:
            future.release()


def _windows(client: Any) -> Iterator[int]:
    """Yield how many chunks may be in flight, following a cluster that grows or shrinks."""
    while True:
        window = CHUNKS_PER_THREAD * max(1, sum(client.nthreads().values()))
        recount = time.monotonic() + _RECOUNT_SECONDS
        yield window
        while time.monotonic() < recount:
            yield window
