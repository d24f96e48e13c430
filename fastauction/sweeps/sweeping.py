"""`sweep`: wire a plan, its folder, and threads or a cluster together."""

import contextlib
import os
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..engine.threads import progress_bar, thread_count
from ..model import checks
from ..model.errors import InputError
from ..model.extras import require
from .cluster import compute_on_cluster, connected
from .plan import Chunk, make_plan
from .rows import Recipe, compute_chunk
from .store import Store
from .summary import summarise


def sweep(
    out: str | os.PathLike[str],
    *,
    runs: int = 1000,
    mechanisms: str | Iterable[str] = "hybrid",
    payment: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    chunk_size: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
    **grid: Any,
) -> Any:
    """Clear `runs` random markets at every point of a grid, and store the rows in the folder `out`.

    `pandas.read_parquet(out)` then gives a row per market and mechanism. Called again, it computes
    only what is missing. A folder that holds anything else is refused, untouched.

    Parameters
    ----------
    **grid
        Any parameter of `Scenario`, as one value or a list: `sellers=[20, 50]`. A range is a tuple,
        so `demand=(50, 200)` is one range and `demand=[50, (50, 200)]` is two points.
    mechanisms, payment
        All mechanisms see the same markets, under the one payment rule.
    time_limit
        Seconds per market for `exact`.
    chunk_size
        Runs per file. A folder keeps the size it was started with.
    threads, client
        Local threads (default: every core), or a Dask `Client` or scheduler's address.

    Returns
    -------
    A pandas data frame with a row per point and mechanism: each metric's mean, and under
    `<metric>_margin` half the width of its 95% confidence interval.
    """
    plan = make_plan(grid, runs, seed, mechanisms, payment, time_limit)
    if chunk_size is None:
        chunk_size = plan.default_chunk_size()
    chunk_size = checks.whole("chunk_size", chunk_size, 1)
    if client is not None and threads is not None:
        raise InputError("threads applies to local runs; a cluster's workers set their own")
    threads = thread_count(threads)
    pandas, _ = require("pandas", "data"), require("pyarrow", "data")

    with contextlib.nullcontext() if client is None else connected(client) as cluster:
        store = Store(Path(out), plan, chunk_size)
        try:
            _fill(store, threads, cluster, progress)
        except InputError:  # Such as a mechanism's limit: the same arguments can never succeed.
            store.withdraw()
            raise
    store.remove_drafts()
    return pandas.DataFrame(summarise(store))


def _fill(store: Store, threads: int, cluster: Any, progress: bool) -> None:
    plan = store.plan
    recipe = Recipe(store.sweep_id, plan.seed, plan.payments, plan.time_limit, __version__)
    # Asked chunk by chunk, so that what another process stores meanwhile is skipped too.
    missing = (chunk for chunk in store.chunks() if not store.has(chunk))
    if cluster is None:
        computed = _compute_here(recipe, missing, threads)
    else:
        computed = compute_on_cluster(cluster, recipe, missing)
    done, total = store.runs_found, plan.points * plan.runs
    with progress_bar(progress, "Markets", total) as update, contextlib.closing(computed):
        update(done)
        for chunk, content in computed:
            store.write(chunk, content)
            done += chunk.runs
            update(done)
        update(total)


def _compute_here(
    recipe: Recipe, chunks: Iterator[Chunk], threads: int
) -> Generator[tuple[Chunk, bytes]]:
    # All threads share one chunk, so memory holds one, and Ctrl-C reaches the clearing at once.
    for chunk in chunks:
        yield chunk, compute_chunk(recipe, chunk, threads)
