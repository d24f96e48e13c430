"""The mechanisms that take part in a comparison or a sweep, each under a name of its own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..mechanisms.choice import chosen, resolve
from ..mechanisms.table import Mechanism
from ..model.errors import InputError
from ..model.fields import MARKET
from ..model.results import CONFLICTS, features_of, shown


class Entrant(NamedTuple):
    mechanism: Mechanism
    payment: str  # As it was asked for, since what "auto" means can depend on the market.

    @property
    def name(self) -> str:
        return self.mechanism.name

    @property
    def is_own(self) -> bool:
        return self.mechanism.function is not None

    @property
    def is_thread_safe(self) -> bool:
        options = getattr(self.mechanism.function, "targetoptions", {})
        return not self.is_own or (self.mechanism.compiled and not options.get("parallel"))

    def rule_on(self, subject: Any) -> str:
        """Return the payment rule that is meant for these markets, or say why they are refused."""
        return self.mechanism._rule_for(subject, self.payment)


def enter(mechanisms: Any, payment: str) -> list[Entrant]:
    """Check one mechanism or several. Results are labelled by name, so no two may share one."""
    single = isinstance(mechanisms, str) or not isinstance(mechanisms, Iterable)
    given = [mechanisms] if single else list(mechanisms)
    if not given:
        raise InputError("mechanisms is empty, but needs at least one name", "mechanisms")
    entrants: dict[str, Entrant] = {}
    for index, mechanism in enumerate(given):
        row, _ = resolve(mechanism, payment)
        if row.name in entrants:
            problem = f"mechanisms lists {row.name} twice"
            if mechanism not in given[:index]:
                problem = (
                    f"two different mechanisms are named {row.name}, so their results could not "
                    "be told apart. Rename one, or use fa.mechanism(name=...)"
                )
            raise InputError(problem, "mechanisms", index)
        entrants[row.name] = Entrant(row, payment)
    return list(entrants.values())


def baseline_index(baseline: Any, entrants: list[Entrant]) -> int | None:
    """Find the mechanism that the others are measured against."""
    if baseline is None:
        return None
    names = [entrant.name for entrant in entrants]
    name = baseline if isinstance(baseline, str) else chosen(baseline).name
    if name not in names:
        raise InputError(
            f"baseline is {name!r}, which is not among the mechanisms: {', '.join(names)}",
            "baseline",
        )
    return names.index(name)


def results_of(subjects: Iterable[Any], entrants: list[Entrant]) -> list[str]:
    """Name the results to show when these mechanisms clear these markets or batches."""
    two_sided = any(entrant.mechanism.two_sided for entrant in entrants)
    features = set().union(*(features_of(subject, two_sided) for subject in subjects))
    return shown(MARKET, features | {CONFLICTS})  # Utilisation is always among them.
