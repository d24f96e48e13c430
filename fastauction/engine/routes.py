"""Which clearing kernels a market goes through, by its mechanism and by the fields that it has.

Only those are imported and compiled. `kernels.driver.calls` says what a route is.
"""

import functools
import importlib
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..kernels.base.optional import ASK, CONFLICTS, EVERY_FIELD, LINK_DEMAND, LINKS, TIMES
from ..kernels.driver.calls import clearing_kernel
from ..kernels.driver.payments import CRITICAL, VICKREY
from ..kernels.driver.runs import runs_kernel
from ..model.checks import frozen
from ..model.errors import InputError

USERS_RULE = "<rule>"  # Stands for any rule of a user's.
_ANY = _SAME = "*"
_ALWAYS = 0
DISTINCT_ASKS = EVERY_FIELD + 1  # One more bit of `given`: see `with_distinct_asks`.
_MANY_SELLERS = 8


class _Row(NamedTuple):
    mechanisms: str  # Their names, with spaces between.
    fields: int  # The row is for a market that has any of these.
    kernel: str  # A module under `kernels`.
    nested: str | None = None  # The mechanism for the markets that this kernel makes,
    without: int = 0  # and the fields that those lack.
    also: int = 0  # The row is only for a market that has all of these too.


# The first row that applies is taken.
_ROWS = (
    _Row("paced", _ALWAYS, "rounds.paced"),
    _Row("greedy", TIMES, "rounds.greedy"),
    _Row(_ANY, TIMES, "rounds.repeated", _SAME, TIMES),
    _Row(USERS_RULE, _ALWAYS, "custom.clearing"),
    _Row("double", CONFLICTS, "double.spatial", "greedy", ~(LINKS | CONFLICTS), also=LINK_DEMAND),
    _Row("double", CONFLICTS, "double.spatial", "reuse", ~CONFLICTS),
    _Row("double", _ALWAYS, "double.double", "refill", ~LINKS),
    _Row("mcafee", _ALWAYS, "double.mcafee"),
    _Row("reuse", _ALWAYS, "reuse.reuse"),
    _Row("greedy", LINKS, "links.spatial", also=CONFLICTS),
    _Row("greedy", LINKS, "links.greedy"),
    _Row("refill", LINKS, "links.refill"),
    _Row("hybrid", LINKS, "links.hybrid"),
    _Row("greedy", CONFLICTS, "reuse.greedy"),
    _Row("refill", DISTINCT_ASKS, "packing.knapsack"),  # One seller's `refill` is its knapsack.
    _Row("km-swap refill", ASK, "driver.levels", _SAME, ASK),
    _Row("hybrid enhanced-greedy", ASK, "driver.floors", _SAME, ASK),
    _Row("hybrid", _ALWAYS, "paper.hybrid"),
    _Row("enhanced-greedy", _ALWAYS, "paper.enhanced_greedy"),
    _Row("km-swap", _ALWAYS, "paper.km_swap"),
    _Row("greedy", _ALWAYS, "packing.greedy"),
    _Row("knapsack", _ALWAYS, "packing.knapsack"),
    _Row("refill", _ALWAYS, "packing.refill"),
)
_KERNELS = f"{__name__.rsplit('.', 2)[0]}.kernels"


class Route(NamedTuple):
    kernels: tuple[Any, ...]
    plain: bool  # Whether it reads no optional field, and writes neither rounds nor receipts.
    shared_rules: tuple[int, ...]  # The payment rules whose prices threads may share out.
    limit: str  # Why it refuses a market as too large.


@functools.cache
def route(mechanism: str, given: int = 0, prices: bool = True) -> Route:
    """Without `prices`, leave out any code that only makes prices faster, and compile sooner."""
    rows = (row for row in _rows_of(mechanism) if row.also & given == row.also)
    row = next(row for row in rows if not row.fields or row.fields & given)
    module = importlib.import_module(f"{_KERNELS}.{row.kernel}")
    reads = getattr(module, "READS_FIELDS", 0)
    plain = hasattr(module, "run") and reads is not True and not reads & given
    shared: tuple[int, ...] = () if hasattr(module, "PRICES_ALL") else (VICKREY, CRITICAL)
    family = row.kernel.partition(".")[0]
    if family == "reuse" and given & CONFLICTS:
        shared = (VICKREY,)  # Each thread repeats the allocation, which outlasts critical bids.
    if family in ("packing", "paper", "reuse") and given & (LINKS | TIMES):
        raise InputError(f"{mechanism} takes no market with links or times", "mechanism")
    kernels = _kernels_of(family, module, prices, plain)
    if row.nested:
        rest = route(mechanism if row.nested == _SAME else row.nested, given & ~row.without, prices)
        return Route(kernels + rest.kernels, False, shared, rest.limit)
    return Route(kernels, plain, shared, getattr(module, "LIMIT", "it is past a limit"))


def _kernels_of(family: str, module: ModuleType, prices: bool, plain: bool) -> tuple[Any, ...]:
    """A module is a clearing kernel, or holds the parts from which its family makes one."""
    if hasattr(module, "clear_market"):
        return (clearing_kernel(module),)
    if family == "reuse":
        from ..kernels.driver.spatial import spatial_kernel

        return (spatial_kernel(module),)
    if family == "rounds":
        from ..kernels.rounds import history
        from ..kernels.rounds.clearing import rounds_kernel

        own = getattr(module, "clear_rounds", None)
        return clearing_kernel(history), own or rounds_kernel(module)
    return (runs_kernel(module, prices and hasattr(module, "price"), not plain),)


def with_distinct_asks(mechanism: str, markets: Any, optional: Any) -> Any:
    """Mark each market with many sellers and no two at one level, if that has its own route."""
    ask, given = optional[0], optional[-1]
    if len(ask) < _MANY_SELLERS or all(row.fields != DISTINCT_ASKS for row in _rows_of(mechanism)):
        return optional
    reserve, sellers = markets[5], np.diff(markets[6][1])
    market = np.arange(len(given)).repeat(sellers)
    level = np.maximum(ask, reserve[market])
    level = level[np.lexsort((level, market))]
    distinct = (sellers >= _MANY_SELLERS) & (given & (ASK | LINKS | TIMES) == ASK)
    distinct[market[1:][(level[1:] == level[:-1]) & (market[1:] == market[:-1])]] = False
    return *optional[:-1], frozen(given | DISTINCT_ASKS * distinct)


def module_names(mechanism: str | None = None, plain: bool = False) -> set[str]:
    """Return the modules on the routes of one mechanism or of all, or only their plain ones."""
    rows = _ROWS if mechanism is None else _rows_of(mechanism)
    if plain:
        return {f"{_KERNELS}.{row.kernel}" for row in rows if not row.fields}
    nested = {row.nested for row in rows} - {None, _SAME, mechanism}
    return {f"{_KERNELS}.{row.kernel}" for row in rows}.union(*map(module_names, nested))


@functools.cache
def _rows_of(mechanism: str) -> tuple[_Row, ...]:
    return tuple(row for row in _ROWS if {mechanism, _ANY} & {*row.mechanisms.split()})
