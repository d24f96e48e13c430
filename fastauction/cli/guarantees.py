"""What the commands say of truthfulness."""

from typing import Any

import numpy as np

from ..mechanisms.kinds import kinds_in
from ..mechanisms.table import MECHANISMS, Mechanism
from ..model.errors import InputError
from ..model.outcome import BatchOutcome, Outcome


def rule_words(result: Outcome | BatchOutcome) -> str:
    words = {"none": "no", "bid": "pay-as-bid", "auto": "critical or vickrey"}
    rule = words.get(result.payment_rule, result.payment_rule)
    return f"{result.mechanism} with {rule} payments"


def guarantee_words(outcome: Outcome) -> str:
    """Say whether an outcome is truthful, and what that assumes."""
    if not outcome.truthful:
        return "not guaranteed"
    if outcome.market.arrival is not None:
        return "yes, if nobody reports an earlier arrival or a later deadline"
    is_public = outcome.receipts is not None or outcome.market.link_demand is not None
    return "yes, if demands are public" if is_public else "yes"


def missing_guarantee(result: Outcome | BatchOutcome, mechanism: Mechanism) -> str | None:
    """Say that a result carries no guarantee of truthfulness, and what would give one."""
    if np.all(result.truthful):
        return None
    if result.payment_rule == "none":
        return "Note: without payments, this result carries no guarantee of truthfulness."
    if mechanism.function:
        return (
            f"Note: fastauction holds no proof that {rule_words(result)} is truthful. "
            "fastauction audit searches for a buyer who gains by misreporting."
        )
    subject = result._subject
    advised = mechanism._alternative(kinds_in(subject))
    remedies = [
        f"--mechanism {other.name}"
        for other in sorted(MECHANISMS.values(), key=lambda other: other.name != advised)
        if other.two_sided == mechanism.two_sided
        and (other.reuses or subject.conflicts is None)
        and other is not mechanism
        and _is_truthful(other, subject, "auto")
    ][:1]
    if _is_truthful(mechanism, subject, result.payment_rule):
        remedies.insert(0, "a longer --time-limit")
    elif _is_truthful(mechanism, subject, "auto"):
        remedies = [f"--payment {mechanism.payment}"]
    advice = f"For a truthful auction, use {', or '.join(remedies)}"
    return (
        f"Note: {rule_words(result)} carries no guarantee of truthfulness here: a buyer may gain "
        f"by misreporting. {advice if remedies else 'No mechanism has a proof for such a market'}."
    )


def _is_truthful(mechanism: Mechanism, subject: Any, payment: str) -> bool:
    try:
        return mechanism.is_truthful(subject, payment)
    except InputError:
        return False
