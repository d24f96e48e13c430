"""Arrivals, durations and deadlines, for the buyers of a market or of a batch."""

from collections.abc import Mapping

import numpy as np

from . import checks
from .checks import Ints, frozen
from .fields import FIELDS


def completed_times(
    given: Mapping[str, Ints | None], buyers: int, offsets: Ints | None = None
) -> dict[str, Ints]:
    """Fill in the defaults, and refuse a deadline before its arrival. `offsets` mark markets."""

    def column(name: str) -> Ints:
        values = given.get(name)
        return frozen(np.full(buyers, FIELDS[name].blank)) if values is None else values

    arrival = column("arrival")
    deadline = arrival if given.get("deadline") is None else column("deadline")
    if (early := deadline < arrival).any():
        place = int(early.argmax())
        problem = f"is {deadline[place]}, but must not be before the arrival, {arrival[place]}"
        raise checks.refusal("deadline", place, problem, offsets)
    return {"arrival": arrival, "duration": column("duration"), "deadline": deadline}
