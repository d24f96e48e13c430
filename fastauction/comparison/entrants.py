"""The mechanisms that take part in a comparison or a sweep, each under a name of its own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..mechanisms.choice import resolve
from ..mechanisms.table import MECHANISMS, Mechanism
from ..model.errors import InputError


class Entrant(NamedTuple):
    """A mechanism as `clear` takes it, and its payment rule. A built-in one is just its name."""

    mechanism: str | Mechanism
    payment: str

    @property
    def name(self) -> str:
        return self.mechanism if isinstance(self.mechanism, str) else self.mechanism.name

    @property
    def is_own(self) -> bool:
        return not isinstance(self.mechanism, str)

    @property
    def timed(self) -> bool:
        """Whether it stops at a time limit."""
        return self.mechanism == "exact"

    @property
    def is_thread_safe(self) -> bool:
        if isinstance(self.mechanism, str):
            return True
        options = getattr(self.mechanism.function, "targetoptions", {})
        return self.mechanism.compiled and not options.get("parallel")


def listed(mechanisms: Any) -> list[Any]:
    """Return one mechanism, or several, as a list."""
    single = isinstance(mechanisms, str) or not isinstance(mechanisms, Iterable)
    return [mechanisms] if single else list(mechanisms)


def enter(mechanisms: Any, payment: str) -> list[Entrant]:
    """Check the mechanisms. Results are labelled by name, so no two may share one."""
    given = listed(mechanisms)
    if not given:
        raise InputError("mechanisms is empty, but needs at least one name", "mechanisms")
    entrants: dict[str, Entrant] = {}
    for index, mechanism in enumerate(given):
        row, rule = resolve(mechanism, payment)
        if row.name in entrants:
            problem = f"mechanisms lists {row.name} twice"
            if mechanism not in given[:index]:
                problem = (
                    f"two different mechanisms are named {row.name}, so their results could not "
                    "be told apart. Rename one, or use fa.mechanism(name=...)"
                )
            raise InputError(problem, "mechanisms", index)
        entrants[row.name] = Entrant(row.name if row == MECHANISMS.get(row.name) else row, rule)
    return list(entrants.values())


def baseline_index(baseline: Any, entrants: list[Entrant]) -> int | None:
    """Find the mechanism that the others are measured against."""
    if baseline is None:
        return None
    names = [entrant.name for entrant in entrants]
    name = baseline if isinstance(baseline, str) else resolve(baseline, "auto")[0].name
    if name not in names:
        raise InputError(
            f"baseline is {name!r}, which is not among the mechanisms: {', '.join(names)}",
            "baseline",
        )
    return names.index(name)
