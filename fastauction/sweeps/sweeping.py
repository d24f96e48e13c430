"""`sweep`: wire a plan, its folder, and threads or a cluster together."""

import contextlib
import functools
import os
from collections.abc import Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import __version__
from ..comparison.entrants import baseline_index
from ..comparison.metrics import Metric
from ..engine.threads import progress_bar, thread_count
from ..mechanisms.table import Mechanism
from ..model import checks
from ..model.dependencies import require
from ..model.errors import InputError
from ..model.scenario import Scenario
from .chunks import Recipe
from .cluster import compute_on_cluster, connected
from .generators import Draw, parameters_of
from .local import compute_here
from .plan import Chunk, make_plan
from .recheck import recheck
from .store import Store
from .summary import summarise
from .users_code import in_use


def sweep(
    out: str | os.PathLike[str],
    *,
    runs: int = 1000,
    mechanisms: Any = "hybrid",
    payment: str = "auto",
    seed: int = 0,
    scenario: Scenario | Draw | None = None,
    bound: bool = False,
    metrics: Mapping[str, Metric] | None = None,
    baseline: Any = None,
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
        Store each market's `upper_bound`, and summarise welfare as a share of it. With a
        two-sided mechanism, do the same for the gains from trade.
    metrics
        Your own, by name: functions from an `Outcome` to a number. Each gets a column.
    baseline
        One of the mechanisms. The summary then has `<metric>_gain`: the mean difference from it
        on the same markets. It is not stored, so a finished sweep can be repeated with another.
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
    if _is_for_generator(scenario, "metrics", metrics):
        grid["metrics"], metrics = metrics, None
    if _is_for_generator(scenario, "baseline", baseline):
        grid["baseline"], baseline = baseline, None
    plan = make_plan(grid, runs, seed, mechanisms, payment, time_limit, scenario, bound, metrics)
    baseline = baseline_index(baseline, plan.entrants)
    if chunk_size is not None:
        chunk_size = checks.whole("chunk_size", chunk_size, 1)
    if client is not None and threads is not None:
        raise InputError("threads applies to local runs; a cluster's workers set their own")
    threads = thread_count(threads)
    pandas, _ = require("pandas", "data"), require("pyarrow", "data")

    with contextlib.ExitStack() as stack:
        cluster = None if client is None else stack.enter_context(connected(client))
        for code in plan.own_code:
            stack.enter_context(in_use(code, on_workers=cluster is not None))
        store = Store(Path(out), plan, chunk_size)
        try:
            _fill(store, threads, cluster, progress)
        except OSError:
            raise
        except Exception:  # A limit, or a fault in the user's code: the same sweep cannot succeed.
            store.withdraw()
            raise
    store.remove_drafts()
    return pandas.DataFrame(summarise(store.folder, baseline))


def _is_for_generator(scenario: Any, keyword: str, value: Any) -> bool:
    """Generators could have parameters of these names before `sweep` did, and they keep them."""
    if value is None or isinstance(value, Mapping) or not callable(scenario):
        return False
    named, takes_any = parameters_of(scenario)
    names_a_mechanism = isinstance(value, str | Mechanism) or callable(value)
    return keyword in named or (takes_any and not names_a_mechanism)


def _fill(store: Store, threads: int, cluster: Any, progress: bool) -> None:
    plan = store.plan
    recipe = Recipe.of(plan, store.manifest, __version__)
    done, total = store.runs_found, plan.points * plan.runs
    if done and (recipe.has_own_code or done < total):
        compute = Recipe.compute if cluster is None else functools.partial(_compute_one, cluster)
        recheck(store, recipe, compute)
    # Asked chunk by chunk, so that what another process stores meanwhile is skipped too.
    missing = (chunk for chunk in store.chunks() if not store.has(chunk))
    if cluster is None:
        finished = compute_here(recipe, missing, threads, store.write)
    else:
        finished = _store_from_cluster(cluster, recipe, missing, store)
    with progress_bar(progress, "Markets", total) as update, contextlib.closing(finished):
        update(done)
        for chunk in finished:
            done += chunk.runs
            update(done)
        update(total)


def _compute_one(cluster: Any, recipe: Recipe, chunk: Chunk) -> bytes:
    ((_, content),) = compute_on_cluster(cluster, recipe, iter([chunk]))
    return content


def _store_from_cluster(
    cluster: Any, recipe: Recipe, chunks: Iterator[Chunk], store: Store
) -> Generator[Chunk]:
    with contextlib.closing(compute_on_cluster(cluster, recipe, chunks)) as computed:
        for chunk, content in computed:
            store.write(chunk, content)
            yield chunk
