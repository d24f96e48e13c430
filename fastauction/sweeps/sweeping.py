"""`sweep`: wire a plan, its folder, and threads or a cluster together."""

import contextlib
import os
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..engine.threads import progress_bar, thread_count
from ..model import checks
from ..model.dependencies import require
from ..model.errors import InputError
from ..model.scenario import Scenario
from .chunks import Recipe
from .cluster import compute_on_cluster, connected
from .generators import Draw
from .local import compute_here
from .plan import Chunk, make_plan
from .store import Store
from .summary import summarise


def sweep(
    out: str | os.PathLike[str],
    *,
    runs: int = 1000,
    mechanisms: Any = "hybrid",
    payment: str = "auto",
    seed: int = 0,
    scenario: Scenario | Draw | None = None,
    bound: bool = False,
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
        Names, or mechanisms of your own. All clear the same markets, under the one payment rule.
    scenario
        A function `draw(rng, ...)` that returns a `Market`, to use in place of `Scenario`. Its
        other parameters are then the grid. Or a `Scenario`, whose values the grid starts from.
    bound
        Store each market's `upper_bound`, and summarise welfare as a share of it.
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
    plan = make_plan(grid, runs, seed, mechanisms, payment, time_limit, scenario, bound)
    if chunk_size is not None:
        chunk_size = checks.whole("chunk_size", chunk_size, 1)
    if client is not None and threads is not None:
        raise InputError("threads applies to local runs; a cluster's workers set their own")
    threads = thread_count(threads)
    pandas, _ = require("pandas", "data"), require("pyarrow", "data")

    with contextlib.nullcontext() if client is None else connected(client) as cluster:
        store = Store(Path(out), plan, chunk_size)
        try:
            _fill(store, threads, cluster, progress)
        except OSError:
            raise
        except Exception:  # A limit, or a fault in the user's code: the same sweep cannot succeed.
            store.withdraw()
            raise
    store.remove_drafts()
    return pandas.DataFrame(summarise(store.folder))


def _fill(store: Store, threads: int, cluster: Any, progress: bool) -> None:
    plan = store.plan
    recipe = Recipe.of(plan, store.manifest, __version__)
    # Asked chunk by chunk, so that what another process stores meanwhile is skipped too.
    missing = (chunk for chunk in store.chunks() if not store.has(chunk))
    if cluster is None:
        finished = compute_here(recipe, missing, threads, store.write)
    else:
        finished = _store_from_cluster(cluster, recipe, missing, store)
    done, total = store.runs_found, plan.points * plan.runs
    with progress_bar(progress, "Markets", total) as update, contextlib.closing(finished):
        update(done)
        for chunk in finished:
            done += chunk.runs
            update(done)
        update(total)


def _store_from_cluster(
    cluster: Any, recipe: Recipe, chunks: Iterator[Chunk], store: Store
) -> Generator[Chunk]:
    with contextlib.closing(compute_on_cluster(cluster, recipe, chunks)) as computed:
        for chunk, content in computed:
            store.write(chunk, content)
            yield chunk
