"""The best that is known about an optimum, and how searches take turns to improve on it."""

import math
from collections.abc import Generator
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..model.checks import Floats, Ints

TOLERANCE = 1e-9  # A proof shows that no allocation is better by more than this share.
ROUNDING = 1e-11  # Covers the rounding of a sum of bids.

# Every search is a generator that yields the work done since it last yielded, in units of about a
# nanosecond. Work decides whose turn is next; the clock decides only when to stop asking.
Steps = Generator[int, None, None]
_TURN = 2e7  # The work that a proof has as a head start, and that an improvement earns.


class Valued(Protocol):
    """What a goal must know of its problem."""

    @property
    def value(self) -> Floats: ...
    @property
    def step(self) -> float: ...
    def worth(self, seller: Ints) -> Floats: ...


Kind = TypeVar("Kind", bound=Valued)


class Goal(Generic[Kind]):
    """The best allocation so far, and the least bound, optionally with one buyer absent.

    The tolerance is a share of its welfare, or of `scale` if that is greater.
    """

    def __init__(
        self, problem: Kind, seller: Ints, absent: int | None = None, scale: float = 0.0
    ) -> None:
        self.problem, self.absent, self._scale = problem, absent, scale
        self.present = np.ones(len(seller), np.bool_)
        if absent is not None:
            self.present[absent] = False
        self.bound = math.inf
        self.welfare = -math.inf
        self.offer(seller)
        self.tighten(float(problem.value[self.present].sum()))

    def offer(self, seller: Ints) -> bool:
        """Keep a copy of a feasible allocation if it is the best so far, and say whether it is."""
        won = (seller >= 0) & self.present
        welfare = float(self.problem.worth(seller)[won].sum())
        if welfare <= self.welfare * (1 + 1e-14):
            return False
        self.seller, self.welfare = np.where(won, seller, -1), welfare
        # A bound at or below the cutoff leaves no room for an allocation that counts as better.
        next_step = (welfare + self.problem.step) * (1 - 10 * ROUNDING)
        self.tolerance = (TOLERANCE - ROUNDING) * max(welfare, self._scale)
        self.cutoff = max(welfare + self.tolerance, next_step)
        return True

    @property
    def value(self) -> Floats:
        """The problem's values, with 0 for the absent buyer."""
        return self.problem.value * self.present

    def tighten(self, bound: float) -> None:
        self.bound = min(self.bound, self.round_down(bound))

    def round_down(self, bound: float) -> float:
        step = self.problem.step
        if step and 0 < bound < math.inf:
            return math.floor(bound * (1 + ROUNDING) / step) * step
        return bound

    @property
    def proven(self) -> bool:
        return self.bound <= self.cutoff


def share_work(goal: Goal[Any], proof: Steps, improvement: Steps, share: float) -> Steps:
    """Interleave two searches. The second gets `share` of the first's work, and more for as long
    as it finds something."""
    credit = -_TURN
    for work in proof:
        yield work
        credit += share * work
        while credit > 0:
            before = goal.welfare
            work = next(improvement)
            credit += _TURN * (goal.welfare > before) - work
            yield work
    yield 0
    yield from improvement


def until_proven(goal: Goal[Any], steps: Steps) -> Steps:
    while not goal.proven and (work := next(steps, None)) is not None and not goal.proven:
        yield work


def within(budget: float, steps: Steps) -> Steps:
    """Follow a search until it has done more work than `budget`."""
    for work in steps:
        yield work
        budget -= work
        if budget < 0:
            return
