"""The front door: check the arguments, run a mechanism, and wrap what it wrote."""

import math
import warnings

import numpy as np

from .engine import running
from .engine.mechanisms import DEFAULT_TIME_LIMIT, MECHANISMS, Choice, Mechanism, resolve
from .engine.rules import OwnMechanism
from .engine.threads import thread_count
from .model.batch import Batch
from .model.checks import frozen
from .model.errors import InputError, NoReuseWarning
from .model.market import Market, require_market
from .model.outcome import BatchOutcome, Outcome
from .model.results import METRICS

_EXACT = MECHANISMS["exact"]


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
        `"reuse"` for a market with conflicts. The default is the paper's mechanism.
    payment
        `"vickrey"`, `"critical"`, `"bid"`, `"none"`, or `"auto"` for the mechanism's own rule.
    time_limit
        Seconds that `"exact"` may take, payments included; 10 by default. Other mechanisms
        always run to their end.
    threads
        How many share the payments of a large market; by default, one per core.
    progress
        Show a bar on standard error for a large market.
    """
    require_market(market, "; for a Batch, use clear_batch")
    row, rule = resolve(mechanism, payment)
    seconds = _seconds(time_limit)
    if threads is not None:
        thread_count(threads)
    if market.conflicts is not None:
        _warn_of_no_reuse(row)
    if row is _EXACT:
        from .optimum.mechanism import clear_exact

        return clear_exact(market, rule, seconds)

    own = isinstance(row, OwnMechanism)
    blocks, paid, metrics, _, _ = running.run(
        market, row if own else row.name, rule, threads, progress
    )
    blocks.setflags(write=False)
    paid.setflags(write=False)
    # A frozen dataclass sets its fields one call at a time, which outlasts a small auction.
    outcome = object.__new__(Outcome)
    outcome.__dict__.update(
        market=market,
        mechanism=row.name,
        payment_rule=rule,
        seller=blocks[0],
        channels=blocks[1],
        first_channel=blocks[2],
        payment=paid,
        welfare=metrics.item(0),
        revenue=metrics.item(1),
        satisfaction_ratio=metrics.item(2),
        winning_ratio=metrics.item(3),
        truthful=rule == "critical" and not own,
        bound=math.inf,
        optimal=False,
    )
    return outcome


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
    row, rule = resolve(mechanism, payment)
    seconds = _seconds(time_limit)
    if batch.conflicts is not None:
        _warn_of_no_reuse(row)
    if row is _EXACT:
        from .optimum.mechanism import clear_exact_batch

        return clear_exact_batch(batch, rule, seconds, thread_count(threads), progress)

    blocks, paid, metrics = map(frozen, run_batch(batch, row, rule, threads, progress)[:3])
    return BatchOutcome(
        batch=batch,
        mechanism=row.name,
        payment_rule=rule,
        seller=blocks[0],
        channels=blocks[1],
        first_channel=blocks[2],
        payment=paid,
        **dict(zip(METRICS, metrics, strict=True)),
        truthful=np.broadcast_to(rule == "critical" and not row.function, len(batch)),
        bound=np.broadcast_to(math.inf, len(batch)),
        optimal=np.broadcast_to(False, len(batch)),
    )


def run_batch(
    batch: Batch,
    row: Mechanism,
    rule: str,
    threads: int | None,
    progress: bool,
    buyer: int | None = None,
) -> running.Outputs:
    """Do what `running.run` does, for any mechanism but `exact`."""
    mechanism = row if isinstance(row, OwnMechanism) else row.name
    return running.run(batch, mechanism, rule, threads, progress, buyer)


def _warn_of_no_reuse(row: Mechanism) -> None:
    if not row.reuses:
        warnings.warn(
            f"{row.name} gives each channel to one buyer only, although the conflicts would let "
            "buyers share it. Use reuse, greedy or exact to sell a channel more than once",
            NoReuseWarning,
            stacklevel=3,
        )


def _seconds(time_limit: float | None) -> float:
    if time_limit is None:
        return DEFAULT_TIME_LIMIT
    if not isinstance(time_limit, int | float | np.number) or not time_limit > 0:
        raise InputError(
            f"time_limit is {time_limit!r}, but must be a number of seconds above 0", "time_limit"
        )
    return float(time_limit)
