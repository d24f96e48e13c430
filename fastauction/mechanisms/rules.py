"""`mechanism`: a user's function, as a row like those of `MECHANISMS`."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

from ..model.errors import InputError
from .kinds import CONFLICTS, ROUNDS
from .table import PAYMENTS, Mechanism, Terms

if TYPE_CHECKING:
    from ..model.market import Market
    from ..model.outcome import Outcome

Function = Callable[..., Any]

_DECLARED = ("vickrey", "critical", "bid", "none", "own")


@dataclasses.dataclass(frozen=True)
class OwnMechanism(Mechanism):
    _function: Function = dataclasses.field(repr=False)
    _takes_a_market: bool = dataclasses.field(repr=False)  # Rather than `(market, out)`.

    @property
    def function(self) -> Function:
        return self._function

    @property
    def compiled(self) -> bool:
        function: Any = self._function
        # Ask its class, since a Python decorator copies Numba's attributes.
        jitted = hasattr(type(function), "nopython_signatures")
        jitted = jitted and not function.targetoptions.get("forceobj")
        return jitted and not self._takes_a_market

    def outcome_of(self, market: "Market") -> "Outcome":
        """Call a function that takes a `Market`."""
        from ..model.outcome import Outcome  # Not at the top, where `--help` would wait for Numba.

        result = self._function(market)
        if isinstance(result, tuple) and len(result) == 2 + self.two_sided:
            revenue = result[2] if self.two_sided else None
            return Outcome.from_assignment(
                market, *result[:2], seller_revenue=revenue, mechanism=self.name
            )
        if not isinstance(result, Outcome):
            raise TypeError(
                f"{self.name} returned a {type(result).__name__}; "
                "it must return an Outcome, or "
                + (
                    "(seller, payment, seller_revenue)"
                    if self.two_sided
                    else "a pair (seller, payment) of arrays"
                )
            )
        return result

    def __hash__(self) -> int:
        return hash(self.name)  # A callable object need not have a hash.

    def __getstate__(self) -> dict[str, Any]:
        # Pickle finds a function by its name, which this object has taken if it was a decorator.
        function = self._function
        if inspect.isfunction(function):
            home = sys.modules.get(function.__module__)
            if getattr(getattr(home, function.__qualname__, None), "function", None) is function:
                function.__qualname__ += ".function"
        state = {name: value for name, value in vars(self).items() if name != "_terms"}
        return state | {"two_sided": self.two_sided}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _terms=_terms(state.get("two_sided", False)))
        self.__dict__.pop("two_sided", None)


def _terms(two_sided: bool) -> Terms:
    """A user's rule comes with no proof."""
    refuses, payments = (
        ((ROUNDS,), ("auto", "none")) if two_sided else ((ROUNDS | CONFLICTS,), PAYMENTS)
    )
    return Terms(refuses, (), payments=payments, reuses=True, two_sided=two_sided)


@overload
def mechanism(
    function: Function,
    /,
    *,
    name: str | None = ...,
    monotone: bool = ...,
    payment: str = ...,
    two_sided: bool = ...,
) -> Mechanism: ...
@overload
def mechanism(
    *, name: str | None = ..., monotone: bool = ..., payment: str = ..., two_sided: bool = ...
) -> Callable[[Function], Mechanism]: ...
def mechanism(
    function: Function | None = None,
    /,
    *,
    name: str | None = None,
    monotone: bool = False,
    payment: str = "auto",
    two_sided: bool = False,
) -> Mechanism | Callable[[Function], Mechanism]:
    """Turn a rule of your own into a mechanism, for use wherever a mechanism's name is.

    The rule is `function(market, out)`, compiled with `numba.njit` or not, and writes each winner's
    seller to `out.seller`. The engine checks the allocation, lays out the blocks and finds the
    payments. A function from a `Market` to an `Outcome` or to `(seller, payment)` is taken too.

    Parameters
    ----------
    name
        What results call it; by default, the function's name.
    monotone
        Declares that a winner still wins with a higher bid or a smaller demand, which allows
        `critical` payments. `audit` tests the claim.
    payment
        What `"auto"` means when this mechanism is run: `"vickrey"`, `"critical"`, `"bid"`,
        `"none"`, or `"own"` if the rule writes `out.payment`. By default it is `"critical"` for a
        monotone rule and `"vickrey"` for any other. A function of a `Market` has its own.
    two_sided
        Declares that asks are the sellers' costs, and that the rule also writes
        `out.seller_revenue`. It then sets its own payments.
    """
    if function is None:
        return functools.partial(
            mechanism, name=name, monotone=monotone, payment=payment, two_sided=two_sided
        )
    if not callable(function):
        raise TypeError(
            f"mechanism takes a function, not a {type(function).__name__}; give its options by "
            "keyword, and put @fa.mechanism above @numba.njit"
        )
    name = _name_of(function) if name is None else name
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"name is {name!r}, but must be some text", "name")
    for option, flag in (("monotone", monotone), ("two_sided", two_sided)):
        if getattr(flag, "ndim", 0) or flag not in (True, False):
            raise InputError(f"{option} is {flag!r}, but must be True or False", option)
    takes_a_market = _takes_a_market(function, name)
    if payment == "auto":
        payment = "own" if takes_a_market or two_sided else "critical" if monotone else "vickrey"
    if payment not in _DECLARED:
        raise InputError(
            f"unknown payment rule {payment!r}; choose from {', '.join(_DECLARED)}", "payment"
        )
    if payment == "critical" and not monotone:
        raise InputError(
            f"critical payments need a monotone rule: declare {name} with monotone=True", "payment"
        )
    if two_sided and payment != "own":
        raise InputError('a two-sided rule sets its prices, so payment must be "own"', "payment")
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    return OwnMechanism(
        name,
        summary,
        payment,
        bool(monotone),
        None,
        function,
        takes_a_market,
        _terms=_terms(bool(two_sided)),
    )


def _name_of(function: Function) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", "custom")


def _takes_a_market(function: Function, name: str) -> bool:
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except ValueError:  # Python knows no signature for some built-in functions.
        return True
    for count in (1, 2):
        try:
            signature.bind(*[None] * count)
        except TypeError:
            continue
        return count == 1
    raise InputError(
        f"{name} takes {signature}, but a rule takes (market, out), or just a Market", "mechanism"
    )
