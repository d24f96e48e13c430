"""The table of mechanisms. Clearing, the command line, tests and benchmarks all read it."""

import dataclasses
from collections.abc import Callable
from types import MappingProxyType
from typing import Any

from ..model.errors import InputError

PAYMENTS = ("auto", "vickrey", "critical", "bid", "none")
DEFAULT_TIME_LIMIT = 10.0


@dataclasses.dataclass(frozen=True)
class Mechanism:
    """One row of `MECHANISMS`, or what `mechanism` makes of a function.

    `payment` is the rule that `"auto"` stands for. `monotone` says that a winner still wins with a
    higher bid or a smaller demand, which `critical` payments require. `compiled` says that it
    runs without Python.
    """

    name: str
    summary: str
    payment: str
    monotone: bool
    _kernel: str | None = dataclasses.field(repr=False)  # The name of its module.

    @property
    def compiled(self) -> bool:
        return self._kernel is not None

    @property
    def function(self) -> Callable[..., Any] | None:
        """The function that was given to `mechanism`, or None for a built-in mechanism."""
        return None

    @property
    def reuses(self) -> bool:
        """Whether buyers who do not conflict may be given the same channel."""
        return self.name in REUSE_KERNELS or not self.compiled


# What every argument called `mechanism` may be: a name, a row, or a function for `mechanism`.
Choice = str | Mechanism | Callable[..., Any]

_ROWS = (
    Mechanism("hybrid", "The paper: construction, swap, interchange", "vickrey", False, "hybrid"),
    Mechanism("greedy", "By bid per MHz, first fit", "critical", True, "greedy"),
    Mechanism("enhanced-greedy", "Greedy, swap, interchange", "vickrey", False, "enhanced_greedy"),
    Mechanism("km-swap", "Construction and swap", "critical", True, "km_swap"),
    Mechanism("knapsack", "One exact knapsack per seller", "critical", True, "knapsack"),
    Mechanism(
        "refill", "Knapsacks, then moves that make room for more", "critical", True, "refill"
    ),
    Mechanism(
        "reuse", "Shares channels among buyers who do not conflict", "critical", True, "reuse"
    ),
    Mechanism("exact", "The optimum, or the best found in time", "vickrey", True, None),
)
MECHANISMS = MappingProxyType({row.name: row for row in _ROWS})

_FAMILIES = {
    "paper": ("hybrid", "enhanced-greedy", "km-swap"),
    "packing": ("greedy", "knapsack", "refill"),
}
# Each compiled mechanism's module under `kernels`.
KERNELS = {
    name: f"{family}.{MECHANISMS[name]._kernel}"
    for family, names in _FAMILIES.items()
    for name in names
}
# Those that share a channel among buyers who do not conflict have a module for that.
REUSE_KERNELS = {"greedy": "reuse.greedy", "reuse": "reuse.reuse"}


def resolve(mechanism: Choice, payment: str) -> tuple[Mechanism, str]:
    """Return the mechanism's row and the payment rule meant, or say why the pair is refused."""
    row = MECHANISMS.get(mechanism) if isinstance(mechanism, str) else _row_of(mechanism)
    if row is None:
        raise InputError(
            f"unknown mechanism {mechanism!r}; choose from {', '.join(MECHANISMS)}", "mechanism"
        )
    if payment in ("auto", row.payment):
        return row, row.payment
    if payment == "own":
        raise InputError(
            f'{row.name} was not declared with fa.mechanism(payment="own"), so it sets no payments',
            "payment",
        )
    if payment not in PAYMENTS:
        raise InputError(
            f"unknown payment rule {payment!r}; choose from {', '.join(PAYMENTS)}", "payment"
        )
    if payment == "critical" and not row.monotone:
        monotone = ", ".join(other.name for other in _ROWS if other.monotone)
        problem = (
            "is not declared monotone. If it is, say so with fa.mechanism(monotone=True)"
            if row.function
            else "is not monotone: a winner can lose by bidding more, so it has no critical bid. "
            f"Use one of {monotone}"
        )
        raise InputError(
            f"critical payments need a monotone allocation, and {row.name} {problem}", "payment"
        )
    return row, payment


def _row_of(mechanism: object) -> Mechanism | None:
    if isinstance(mechanism, Mechanism):
        built_in = MECHANISMS.get(mechanism.name)
        return mechanism if mechanism.function else built_in if built_in == mechanism else None
    if not callable(mechanism):
        return None
    from . import rules

    return rules.mechanism(mechanism)
