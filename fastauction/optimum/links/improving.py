"""Finding good allocations on links without a proof: a dive, and large neighbourhood search."""

import itertools

import numpy as np

from ...model.checks import Floats, Ints
from ..goal import Goal, Steps, within
from ..problem import renumbered
from .problem import LinkProblem
from .tree import Duals, LinkSearch

_FEW = 40  # So many buyers are left to the tree by a dive.
_FIRST_SIZE = 80.0  # Of a neighbourhood, in buyers.
_PLACED = 0.3  # The share of the waiting buyers that a dive places at once.
_DIVE_STEPS, _PART_STEPS = 60, 30
_PART_WORK = 1e7
_SELLERS = (3, 6, 12, 24, 48)  # In the neighbourhoods, by turns.
_NOISE = 0.05  # How much a buyer who is not torn still counts.


class _Part:
    """Some buyers, given the channels of some sellers that all others leave in an allocation."""

    def __init__(
        self, goal: Goal[LinkProblem], seller: Ints, buyers: Ints, sellers: Ints, duals: Duals
    ) -> None:
        self._whole, self._seller, self._buyers = goal, seller.copy(), buyers
        self._sellers = np.append(sellers, -1)
        self._seller[buyers] = -1
        problem = goal.problem.part(buyers, sellers, goal.problem.free(self._seller)[sellers])
        self.goal = Goal(problem, renumbered(seller[buyers], sellers, len(goal.problem.channels)))
        self.search = LinkSearch(self.goal, Duals(duals.multiplier[buyers], duals.scale))

    def solve(self) -> Steps:
        """Search for a short while, and offer the result to the goal of the whole."""
        yield self.search.work + 20 * len(self._seller)
        yield from self.search.descend(_PART_STEPS)
        if not self.goal.proven:
            yield from within(_PART_WORK, self.search.branch())
        self._seller[self._buyers] = self._sellers[self.goal.seller]
        self._whole.offer(self._seller)


def dive(goal: Goal[LinkProblem], duals: Duals, shares: Floats) -> Steps:
    """Place the buyers who are least torn, lower the bound for the rest, and so on."""
    problem, duals = goal.problem, duals._replace(multiplier=duals.multiplier.copy())
    seller, sellers = np.full(len(shares), -1), np.arange(len(problem.channels))
    waiting = np.flatnonzero(goal.present)
    shares = shares[waiting]
    while True:
        surest = np.argsort(-shares.max(axis=1), kind="stable")
        count = max(0, min(int(_PLACED * len(waiting)), len(waiting) - _FEW))
        free, placed = np.append(problem.free(seller), 0), np.zeros(len(waiting), np.bool_)
        for row, wish in zip(surest[:count], shares[surest[:count]].argmax(axis=1), strict=True):
            if (need := problem.needs[waiting[row], wish]) <= free[wish]:
                free[wish] -= need
                seller[waiting[row]], placed[row] = (wish if wish < len(sellers) else -1), True
        waiting = waiting[~placed]
        part = _Part(goal, seller, waiting, sellers, duals)
        if len(waiting) <= _FEW or not placed.any():
            break
        yield part.search.work + 1000 * count
        yield from part.search.descend(_DIVE_STEPS)
        if part.goal.proven:
            break
        duals.multiplier[waiting], shares = part.search.duals.multiplier, part.search.shares()
    yield from part.solve()


def improve(goal: Goal[LinkProblem], duals: Duals, shares: Floats) -> Steps:
    """Without end, solve again for some sellers and the buyers who are most torn among them."""
    random, sellers = np.random.default_rng(0), len(goal.problem.channels)
    counts = sorted({min(sellers, count) for count in _SELLERS})
    sizes = dict.fromkeys(counts, _FIRST_SIZE)
    for count in itertools.cycle(counts):
        chosen = _related(goal.seller, shares, count, random)
        buyers = _torn(goal, shares, chosen, int(sizes[count]), random)
        part = _Part(goal, goal.seller, buyers, chosen, duals)
        yield from part.solve()
        sizes[count] = np.clip(sizes[count] * (1.08 if part.goal.proven else 0.9), 10, 400)


def _related(seller: Ints, shares: Floats, count: int, random: np.random.Generator) -> Ints:
    """Draw sellers one by one, favouring those that the buyers of the ones drawn would go to."""
    urge = np.full(shares.shape[1] - 1, 0.01)
    wanted = shares[seller < 0, :-1].sum(axis=0)
    chosen: list[int] = []
    urge += wanted / max(wanted.sum(), 1) / 2
    for _ in range(count):
        urge[chosen] = 0
        chosen.append(int((urge / random.exponential(size=len(urge))).argmax()))
        urge += shares[seller == chosen[-1], :-1].sum(axis=0)
    return np.sort(chosen)


def _torn(
    goal: Goal[LinkProblem], shares: Floats, sellers: Ints, size: int, random: np.random.Generator
) -> Ints:
    """Draw losers and buyers of these sellers, favouring those with a share in another of them."""
    places = np.append(sellers, -1)
    buyers = np.flatnonzero(np.isin(goal.seller, places) & goal.present)
    held = shares[buyers, goal.seller[buyers]]
    elsewhere = shares[buyers[:, None], places].sum(axis=1) - held
    urge = (elsewhere + _NOISE * (1.1 - held)) / random.exponential(size=len(buyers))
    return np.sort(buyers[np.argsort(-urge)[:size]])
