"""Diving: turn a fractional solution into an allocation by granting one bundle after another."""

import numpy as np

from .problem import Goal, Steps
from .relaxation import Branch, Relaxation

WHOLE = 1e-4  # A share this near to 0 or 1 counts as whole.


def dive(
    relaxation: Relaxation,
    branch: Branch,
    goal: Goal,
    random: np.random.Generator,
    floor: float = 0.0,
) -> Steps:
    """Dive from a branch that has just been solved, for as long as its bound stays above `floor`."""
    while True:
        bundles, share = relaxation.bundles()
        relaxation.round_off(goal, bundles)
        split = share < 1 - WHOLE
        if branch.bound <= goal.cutoff or not split.any():
            return
        score = share[split] + 0.2 * random.random(np.count_nonzero(split))
        choices = [relaxation.members(bundle) for bundle in bundles[split][np.argsort(-score)[:3]]]
        choices = [(seller, buyers) for seller, buyers in choices if len(buyers)]
        snapshot = relaxation.snapshot()
        for attempt, (seller, buyers) in enumerate(choices):
            if attempt:
                relaxation.restore(snapshot)
            child = branch.with_fate(buyers, seller)
            if (yield from relaxation.solve(child, goal, 0.1, floor)):
                branch = child
                break
        else:
            return
