"""One 0-1 knapsack with weights of any size, by dynamic programming over an expanding core.

Items come sorted by value per weight. Start from the prefix that fits. Then take in, by turns, the
next item after it (which may be added) and the last one in it (which may be removed), keeping the
undominated (weight, value) states. A state is dropped when trading its spare or excess weight at
the rate of the next such item cannot beat the best value so far.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.lang.compiler import entry, kernel
from ...kernels.lang.grid import Grid, spans_of
from ...kernels.lang.span import Span


class Items(NamedTuple):
    total: int
    weight: Span[float]
    value: Span[float]
    chosen: Span[bool]  # Overwritten with the best set found.


class States(NamedTuple):
    """Two lists of states, by rising weight, and the trail of changes that led to each."""

    most: int  # The room in each list.
    budget: int  # The rows of the trail, and the most work.
    weight: Grid[float]
    value: Grid[float]
    change: Grid[int]
    trail: Grid[int]  # A row per change: the item, and the change before it.


@kernel
def _branch(
    states: States, side: int, count: int, item: int, weight: float, value: float, changes: int
) -> tuple[int, int]:
    """Merge a list with its copy shifted by an item. Return the counts of states and changes."""
    weights, values, change = states.weight[side], states.value[side], states.change[side]
    kept = shifted = merged = 0
    highest = -np.inf
    while kept < count or shifted < count:
        keep = shifted == count or (kept < count and weights[kept] <= weights[shifted] + weight)
        if keep:
            new_weight, new_value, last = weights[kept], values[kept], change[kept]
            kept += 1
        else:
            new_weight, new_value = weights[shifted] + weight, values[shifted] + value
            last = change[shifted]
            shifted += 1
        if new_value <= highest:
            continue
        highest = new_value
        if not keep:
            states.trail[changes][0], states.trail[changes][1] = item, last
            last = changes
            changes += 1
        if merged and states.weight[1 - side][merged - 1] == new_weight:
            merged -= 1
        states.weight[1 - side][merged], states.value[1 - side][merged] = new_weight, new_value
        states.change[1 - side][merged] = last
        merged += 1
    return merged, changes


@kernel
def _prune(
    states: States, side: int, count: int, capacity: float, rates: tuple[float, float], bar: float
) -> tuple[int, float]:
    """Keep the states whose bound exceeds `bar`. Return their count and their highest bound."""
    weights, values, change = states.weight[side], states.value[side], states.change[side]
    kept, highest = 0, bar
    for state in range(count):
        spare = capacity - weights[state]
        bound = values[state] + spare * (rates[0] if spare >= 0 else rates[1])
        if bound > bar:
            weights[kept], values[kept], change[kept] = weights[state], values[state], change[state]
            kept += 1
            highest = max(highest, bound)
    return kept, highest


@entry
def best_subset(
    items: Items, capacity: float, floor: float, step: float, states: States
) -> tuple[float, int]:
    """Choose the best set. Return a bound on its value, and the work done.

    Sets worth `floor` or less are of no interest, and values that differ do so by more than `step`.
    The bound is the value chosen (or `floor`), unless the budget or the scratch space ran out.
    """
    return _best_subset(spans_of(items), capacity, floor, step, spans_of(states))


@kernel
def _best_subset(
    items: Items, capacity: float, floor: float, step: float, states: States
) -> tuple[float, int]:
    total = items.total
    weight = best = 0.0
    after = 0
    while after < total and weight + items.weight[after] <= capacity:
        weight, best = weight + items.weight[after], best + items.value[after]
        after += 1
    for item in range(total):
        items.chosen[item] = item < after
    states.weight[0][0], states.value[0][0], states.change[0][0] = weight, best, -1
    before, best_change = after - 1, -1
    side, count, changes, work = 0, 1, 0, total
    while True:
        adding = items.value[after] / items.weight[after] if after < total else 0.0
        removing = items.value[before] / items.weight[before] if before >= 0 else np.inf
        bar = max(floor, best + step)
        count, bound = _prune(states, side, count, capacity, (adding, removing), bar)
        if count == 0 or (after == total and before < 0):
            bound = max(best, floor)
            break
        full = 2 * count > states.most or changes + count > states.budget
        if full or work > states.budget:
            break
        if before < 0 or (after < total and (after - before) % 2):
            item, sign, after = after, 1.0, after + 1
        else:
            item, sign, before = before, -1.0, before - 1
        weight, value = sign * items.weight[item], sign * items.value[item]
        count, changes = _branch(states, side, count, item, weight, value, changes)
        side = 1 - side
        work += count
        for state in range(count):
            if states.weight[side][state] <= capacity and states.value[side][state] > best:
                best, best_change = states.value[side][state], states.change[side][state]
    while best_change >= 0:
        item, best_change = states.trail[best_change][0], states.trail[best_change][1]
        items.chosen[item] = not items.chosen[item]
    return bound, work
