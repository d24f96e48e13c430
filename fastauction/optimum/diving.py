"""Diving: turn a fractional solution into an allocation by granting one bundle after another."""

import numpy as np

from .goal import Goal, Steps
from .problem import Problem
from .relaxation import Branch, Relaxation

WHOLE = 1e-4  # A share this near to 0 or 1 counts as whole.
_PATIENCE = 0.3  # See `Relaxation.solve`.


def dive(
    relaxation: Relaxation, branch: Branch, goal: Goal[Problem], random: np.random.Generator
) -> Steps:
    """Dive from a branch that has just been solved, for as long as it can beat the goal."""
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
                yield from relaxation.restore(snapshot)
            child = branch.with_fate(buyers, seller)
            if (yield from relaxation.solve(child, goal, _PATIENCE)):
                branch = child
                break
        else:
            return
