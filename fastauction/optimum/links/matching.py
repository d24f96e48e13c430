"""Problems in which only the number of a seller's buyers matters: these are matchings.

With many equally good ones, as in a market of single units, the search would be slow to prove any.
"""

import numpy as np

from ...model.checks import Ints
from ..goal import Goal, Steps
from .problem import LinkProblem

_MOST_PAIRS = 2**20  # Buyers x places. SciPy cannot be interrupted.


def places_of(problem: LinkProblem) -> Ints | None:
    """List each seller once per buyer that it has room for, if that is the same for any buyers."""
    needs, channels = problem.needs[:, :-1], problem.channels
    usable = problem.values[:, :-1] > 0
    fewest = channels // needs.max(axis=0, initial=1, where=usable)
    most = channels // needs.min(axis=0, initial=np.iinfo(np.int64).max, where=usable)
    fewest, most = (np.minimum(room, usable.sum(axis=0)) for room in (fewest, most))
    if (fewest < most).any() or len(needs) * most.sum() > _MOST_PAIRS:
        return None
    return np.arange(len(channels)).repeat(most)


def match(goal: Goal[LinkProblem], places: Ints) -> Steps:
    from scipy.optimize import linear_sum_assignment

    values = np.maximum(goal.problem.values[:, places], 0) * goal.present[:, None]
    buyers, columns = linear_sum_assignment(values, maximize=True)
    seller = np.full(len(values), -1)
    seller[buyers] = np.where(values[buyers, columns] > 0, places[columns], -1)
    goal.offer(seller)
    goal.tighten(goal.welfare)
    yield values.size * len(buyers)
