"""What an argument called `mechanism` may be: a name, a `Mechanism`, or a function."""

from collections.abc import Callable
from typing import Any

from ..model.errors import InputError
from . import rules
from .table import MECHANISMS, Mechanism

Choice = str | Mechanism | Callable[..., Any]


def chosen(mechanism: Choice) -> Mechanism:
    row: Any = mechanism
    if isinstance(mechanism, str):
        row = MECHANISMS.get(mechanism)
    elif not isinstance(mechanism, Mechanism):
        row = rules.mechanism(mechanism) if callable(mechanism) else None
    elif not mechanism.function:
        row = MECHANISMS[mechanism.name] if mechanism in MECHANISMS.values() else None
    if row is None:
        raise InputError(
            f"unknown mechanism {mechanism!r}; choose from {', '.join(MECHANISMS)}", "mechanism"
        )
    return row


def resolve(mechanism: Choice, payment: str) -> tuple[Mechanism, str]:
    """Return the mechanism and the payment rule meant, or say why the pair is refused.

    With a bid per link `"auto"` may mean another rule, so pass `payment` itself on to `clear`.
    """
    row = chosen(mechanism)
    return row, row._rule(payment)
