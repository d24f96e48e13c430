"""The front door: check the arguments, run a mechanism, and wrap what it wrote."""

import numpy as np

from .engine.threads import thread_count
from .mechanisms.choice import Choice, chosen
from .mechanisms.runners import Settings, cleared
from .mechanisms.table import DEFAULT_TIME_LIMIT
from .model.batch import Batch
from .model.errors import InputError
from .model.market import Market, require_market
from .model.outcome import BatchOutcome, Outcome

_DEFAULTS = Settings(DEFAULT_TIME_LIMIT, None)


def clear(
    market: Market,
    mechanism: Choice = "hybrid",
    payment: str = "auto",
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Outcome:
    """Pick the winners, their channels and their prices.

    Parameters
    ----------
    mechanism
        A name in `MECHANISMS`, or a rule of your own: see `mechanism`. Choose `"refill"`, or
        `"reuse"` with conflicts, `"double"` for two sides and `"paced"` over rounds. The default
        is the paper's mechanism.
    payment
        `"vickrey"`, `"critical"`, `"bid"`, `"none"`, or `"auto"` for the mechanism's own rule.
    time_limit
        Seconds that a mechanism which searches for the optimum may take, payments included; 10 by
        default. The others always run to their end.
    threads
        How many share the payments of a large market; by default, one per core.
    progress
        Show a bar on standard error for a large market.
    """
    require_market(market, "; for a Batch, use clear_batch")
    return cleared(chosen(mechanism), market, payment, settings_of(time_limit, threads, progress))


def clear_batch(
    batch: Batch,
    mechanism: Choice = "hybrid",
    payment: str = "auto",
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> BatchOutcome:
    """Clear every market of a batch, on `threads` threads: by default, one per core.

    The arguments are those of `clear`, and so is each result. `time_limit` is per market.
    """
    if not isinstance(batch, Batch):
        raise TypeError(f"expected a Batch, not {type(batch).__name__}; use Batch([market, ...])")
    return cleared(chosen(mechanism), batch, payment, settings_of(time_limit, threads, progress))


def settings_of(time_limit: float | None, threads: int | None, progress: bool = False) -> Settings:
    if time_limit is threads is None and not progress:
        return _DEFAULTS
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT
    elif not isinstance(time_limit, int | float | np.number) or not time_limit > 0:
        raise InputError(
            f"time_limit is {time_limit!r}, but must be a number of seconds above 0", "time_limit"
        )
    return Settings(float(time_limit), None if threads is None else thread_count(threads), progress)
