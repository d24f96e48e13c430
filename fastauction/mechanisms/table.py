"""`Mechanism`, and the table of the built-in ones.

Refusals, `truthful`, the commands, the tests and the manual's table all follow from this table.
Importing it imports neither NumPy nor Numba.
"""

import dataclasses
from collections.abc import Callable, Collection
from types import MappingProxyType
from typing import Any, NamedTuple

from ..model.errors import InputError
from .kinds import (
    BIDS,
    CONFLICTS,
    DEMANDS,
    DIFFERENT_ASKS,
    FLOOR,
    RESERVE,
    ROUNDS,
    UNEVEN_FLOORS,
    first_match,
    in_words,
    kind_of,
    kinds_in,
)

PAYMENTS = ("auto", "vickrey", "critical", "bid", "none")
DEFAULT_TIME_LIMIT = 10.0


class Terms(NamedTuple):
    """Which markets a mechanism takes, and what it guarantees. Kinds are those of `kinds`."""

    refuses: tuple[int, ...] = (DEMANDS, BIDS, ROUNDS | CONFLICTS)
    truthful_with: tuple[str, ...] = ("critical",)  # The payment rules that have a proof,
    unproven_on: tuple[int, ...] = (ROUNDS, BIDS)  # and the kinds that it does not cover.
    payments: tuple[str, ...] = PAYMENTS
    reuses: bool = False
    over_rounds: bool = False  # Whether it clears a whole day, rather than one round at a time.
    two_sided: bool = False
    check: Callable[[Any], None] | None = None  # Refuses the other markets outside its model.


@dataclasses.dataclass(frozen=True)
class Mechanism:
    """One row of `MECHANISMS`, or what `mechanism` makes of a function.

    `payment` is the rule that `"auto"` stands for. `monotone` says that a winner still wins with a
    higher bid or a smaller demand, which `critical` payments require.
    """

    name: str
    summary: str
    payment: str
    monotone: bool
    # For a mechanism that searches against a clock: its module, under `optimum`.
    _kernel: str | None = dataclasses.field(repr=False)
    _terms: Terms = dataclasses.field(default=Terms(), repr=False, kw_only=True)

    @property
    def compiled(self) -> bool:
        """Whether it runs without Python."""
        return not self.has_time_limit

    @property
    def has_time_limit(self) -> bool:
        """Whether it searches for an optimum, within `time_limit`."""
        return self._kernel is not None

    @property
    def function(self) -> Callable[..., Any] | None:
        """The function that was given to `mechanism`, or None for a built-in mechanism."""
        return None

    @property
    def reuses(self) -> bool:
        """Whether buyers who do not conflict may be given the same channel."""
        return self._terms.reuses

    @property
    def two_sided(self) -> bool:
        """Whether asks are the sellers' costs, and it decides what each seller receives."""
        return self._terms.two_sided

    def takes(self, market: Any) -> bool:
        """Say whether it can clear this market, or every market of this batch."""
        try:
            self._rule_for(market, "none")
        except InputError:
            return False
        return True

    def is_truthful(self, market: Any, payment: str = "auto") -> bool:
        """Say whether it has a proof of truthfulness for this market, or for all of this batch.

        One with a time limit also needs to prove its optima in time: see `Outcome.truthful`.
        """
        rule = self._rule_for(market, payment)
        return all(self._is_proven(kind, rule) for kind in kinds_in(market))

    def _is_proven(self, kind: int, rule: str) -> bool:
        rule = self._rule_for(None, rule, [kind]) if rule == "auto" else rule
        terms = self._terms
        return rule in terms.truthful_with and not (kind and first_match(kind, terms.unproven_on))

    def _rule(self, payment: str) -> str:
        """Return the payment rule that is meant, or say why it is refused whatever the market."""
        if payment in ("auto", self.payment):
            return self.payment
        if payment == "own":
            problem = (
                f'{self.name} was not declared with fa.mechanism(payment="own"), '
                "so it sets no payments"
            )
        elif payment not in PAYMENTS:
            problem = f"unknown payment rule {payment!r}; choose from {', '.join(PAYMENTS)}"
        elif payment not in self._terms.payments:
            rules = ", ".join(self._terms.payments)
            problem = f"{self.name} sets the prices of both sides, so payment is one of {rules}"
        elif payment == "critical" and not self.monotone:
            monotone = ", ".join(row.name for row in _ROWS if row.monotone and not row.two_sided)
            problem = f"critical payments need a monotone allocation, and {self.name} " + (
                "is not declared monotone. If it is, say so with fa.mechanism(monotone=True)"
                if self.function
                else "is not monotone: a winner can lose by bidding more, so it has no critical "
                f"bid. Use one of {monotone}"
            )
        else:
            return payment
        raise InputError(problem, "payment")

    def _rule_for(self, subject: Any, payment: str, kinds: Collection[int] = ()) -> str:
        """Return the payment rule that is meant for a market or a batch, or say why it is refused.

        It stays "auto" if it differs among the markets. Give the `kinds` if they are known. If
        nothing else is, `subject` is None.
        """
        rule, linked, kinds = self._rule(payment), 0, kinds or kinds_in(subject)
        for kind in kinds:
            if refused := kind and first_match(kind, self._terms.refuses):
                problem = f"{self.name} does not take a market with {in_words(refused)}. "
                problem += f"Use {self._alternative([kind])}"
                if self.has_time_limit and refused & ROUNDS:
                    problem += ", and upper_bound for a bound with hindsight"
                raise _refusal(subject, kind, problem, "mechanism")
            linked = kind if kind & BIDS else linked
        if self._terms.check and subject is not None:
            self._terms.check(subject)
        if not linked or rule != "critical":
            return rule
        if payment == "auto":
            return "vickrey" if all(kind & BIDS for kind in kinds) else "auto"
        problem = 'with a bid per link, a buyer has no one critical bid. Use payment="vickrey"'
        raise _refusal(subject, linked, problem, "payment")

    def _alternative(self, kinds: Collection[int]) -> str:
        """Name the fast mechanism that suits these markets best."""
        advised = _ADVISED_OVER_ROUNDS if any(kind & ROUNDS for kind in kinds) else _ADVISED
        rows = [MECHANISMS[name] for name in advised if name != self.name]
        for row in sorted(rows, key=lambda row: row.two_sided != self.two_sided):
            terms = row._terms
            unfit = CONFLICTS * (not terms.reuses)
            if not any(kind & unfit or first_match(kind, terms.refuses) for kind in kinds):
                return row.name
        return "greedy"

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(MECHANISMS[state["name"]]))


def _refusal(subject: Any, kind: int, problem: str, field: str) -> InputError:
    kinds: Any = kind if subject is None else kind_of(subject)
    if isinstance(kinds, int):
        return InputError(problem, field)
    market = int((kinds == kind).argmax())
    return InputError(f"market {market}: {problem}", field, market=market)


def _require_mcafee_model(subject: Any) -> None:
    from .mcafee_model import require_mcafee_model

    require_mcafee_model(subject)


def _row(
    name: str, summary: str, payment: str = "critical", solver: str | None = None, **terms: Any
) -> Mechanism:
    monotone = payment == "critical" or solver is not None
    return Mechanism(name, summary, payment, monotone, solver, _terms=Terms(**terms))


_WITH_LINKS = (ROUNDS | CONFLICTS,)
_OVER_ROUNDS: dict[str, Any] = {
    "refuses": (),
    "unproven_on": (BIDS, *(ROUNDS | floors for floors in UNEVEN_FLOORS)),
    "reuses": True,
    "over_rounds": True,
}
_PACED: dict[str, Any] = _OVER_ROUNDS | {
    "unproven_on": (*_OVER_ROUNDS["unproven_on"], DEMANDS | DIFFERENT_ASKS)
}
_BALANCED: dict[str, Any] = {
    "payments": ("auto", "critical", "bid", "none"),
    "reuses": True,
    "two_sided": True,
}
_ROWS = (
    _row("hybrid", "The paper: construction, swap, interchange", "vickrey", refuses=_WITH_LINKS),
    _row("greedy", "By bid per MHz, first fit", **_OVER_ROUNDS),
    _row("enhanced-greedy", "Greedy, swap, interchange", "vickrey"),
    _row("km-swap", "Construction and swap"),
    _row("knapsack", "One exact knapsack per seller"),
    _row("refill", "Knapsacks, then moves that make room for more", refuses=_WITH_LINKS),
    _row("reuse", "Shares channels among buyers who do not conflict", reuses=True),
    _row(
        "exact",
        "The optimum, or the best found in time",
        "vickrey",
        "mechanism",
        refuses=(ROUNDS, DEMANDS | CONFLICTS, BIDS | CONFLICTS),
        truthful_with=("vickrey", "critical"),  # With an optimal allocation the two are the same.
        unproven_on=(*UNEVEN_FLOORS, BIDS | FLOOR),
        reuses=True,
    ),
    _row(
        "double",
        "Two-sided: truthful for buyers and sellers, and never in deficit",
        refuses=(BIDS, ROUNDS | CONFLICTS),
        **_BALANCED,
    ),
    _row(
        "mcafee",
        "Two-sided: McAfee's auction, for equal demands and one channel per seller",
        refuses=(BIDS, DEMANDS, ROUNDS),
        check=_require_mcafee_model,
        **_BALANCED,
    ),
    _row(
        "double-exact",
        "Two-sided: the greatest gains from trade, usually at a deficit",
        "vickrey",
        "two_sided",
        refuses=(ROUNDS, CONFLICTS),
        truthful_with=("vickrey", "critical"),
        unproven_on=(RESERVE,),
        two_sided=True,
    ),
    _row(
        "paced",
        "Over rounds, turns away bids below the going price",
        **_PACED,
    ),
)
MECHANISMS = MappingProxyType({row.name: row for row in _ROWS})
_ADVISED, _ADVISED_OVER_ROUNDS = ("refill", "reuse", "double", "greedy"), ("paced", "greedy")
