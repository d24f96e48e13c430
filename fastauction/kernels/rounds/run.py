"""A run through the rounds: who waits, who holds a lease, and whose turn it is.

A round in which no buyer arrives, no lease ends, and no recall or period begins would repeat the
refusals of the one before, so a run skips it. With conflicts it does visit the round after a grant.
"""

from typing import NamedTuple

import numpy as np

from ..lang.compiler import inline, kernel
from ..lang.span import Span, take
from ..reuse.heap import empty_out, has_items, pop, push
from .leases import (
    UNSERVED,
    find_free_runs,
    overlap,
    reuse_among,
    seller_at,
    widest_demand,
)
from .requests import NO_ROUND, most_turns
from .state import RoundsState

# The places in `Run.at`.
NOW, PERIOD, WAKE = range(3)  # WAKE is a round to visit, no later than any end of a lease.
WAITING, SERVED_UP_TO = range(3, 5)  # The length of the queue, and the next place in it.
HOLDERS, ARRIVED, RECALLED, CHANGES = range(5, 9)  # Counts.
_PLACES = 9
UNKNOWN = -1.0


class Run(NamedTuple):
    at: Span[int]
    queue: Span[int]  # The turns of the waiting buyers, in order.
    holders: Span[int]  # Of the leases in force; without conflicts, by position.
    changed: Span[int]  # Pairs of a holder and an end that its lease had, for `undo`.
    widest: Span[float]  # Without conflicts: what `widest_demand` last returned, or UNKNOWN.


@kernel
def take_run(state: RoundsState, arena: Span[int]) -> Run:
    holders = state.market.buyers + state.recalls
    return Run(
        take(arena, _PLACES, np.int64),
        take(arena, most_turns(state.market, state.fields), np.int64),
        take(arena, holders, np.int64),
        take(arena, 4 * holders, np.int64),
        take(arena, 1, np.float64),
    )


@inline
def start(state: RoundsState, run: Run, first_round: int) -> None:
    """Stand just before a round, with the leases that buyers hold already."""
    for place in range(_PLACES):
        run.at[place] = 0
    run.at[NOW], run.at[WAKE], run.widest[0] = first_round - 1, NO_ROUND, UNKNOWN
    for buyer in range(state.market.buyers):
        if state.leases.end[buyer] > first_round:
            hold(state, run, buyer)


@inline
def branch(run: Run, trial: Run) -> None:
    """Let `trial` carry on from where `run` stands. They share the leases, until `undo`."""
    for place in range(_PLACES):
        trial.at[place] = run.at[place]
    for place in range(run.at[WAITING]):
        trial.queue[place] = run.queue[place]
    for index in range(run.at[HOLDERS]):
        trial.holders[index] = run.holders[index]
    trial.at[CHANGES], trial.widest[0], run.widest[0] = 0, run.widest[0], UNKNOWN


@inline
def set_end(state: RoundsState, run: Run, holder: int, end: int) -> None:
    change = 2 * run.at[CHANGES]
    run.changed[change], run.changed[change + 1] = holder, state.leases.end[holder]
    run.at[CHANGES] += 1
    state.leases.end[holder] = end


@inline
def undo(state: RoundsState, trial: Run) -> None:
    for change in range(2 * trial.at[CHANGES] - 2, -1, -2):
        state.leases.end[trial.changed[change]] = trial.changed[change + 1]


@inline
def grant(state: RoundsState, run: Run, buyer: int, position: int, need: int) -> None:
    leases = state.leases
    leases.position[buyer], leases.channels[buyer], leases.begin[buyer] = (
        position,
        need,
        run.at[NOW],
    )
    set_end(state, run, buyer, run.at[NOW] + state.requests.duration[buyer])
    hold(state, run, buyer)
    if state.fields.conflicts.given:
        run.at[WAKE] = run.at[NOW] + 1  # From then on the lease counts in `reuse_among`.


@inline
def hold(state: RoundsState, run: Run, holder: int) -> None:
    position, index = state.leases.position, run.at[HOLDERS]
    if not state.fields.conflicts.given:
        while index > 0 and position[run.holders[index - 1]] > position[holder]:
            run.holders[index] = run.holders[index - 1]
            index -= 1
    run.holders[index], run.widest[0] = holder, UNKNOWN
    run.at[HOLDERS] += 1
    run.at[WAKE] = min(run.at[WAKE], state.leases.end[holder])


@inline
def open_next_round(state: RoundsState, run: Run, last_round: int) -> bool:
    """Go to the next round in which something happens, unless it comes after `last_round`."""
    at, until = run.at, state.thresholds.until
    now = min(state.turns.first_round[at[ARRIVED]], at[WAKE], until[at[PERIOD]])
    now = max(min(now, _next_recall(state, run)), at[NOW] + 1)
    if now > last_round:
        return False
    at[NOW] = now
    while until[at[PERIOD]] <= now:
        at[PERIOD] += 1
    while _next_recall(state, run) <= now:
        _recall(state, run)
    if at[WAKE] <= now:
        _release(state, run)
    _renew_queue(state, run)
    return True


@inline
def _next_recall(state: RoundsState, run: Run) -> int:
    if run.at[RECALLED] == state.recalls:
        return NO_ROUND
    return state.leases.begin[state.market.buyers + run.at[RECALLED]]


@inline
def _recall(state: RoundsState, run: Run) -> None:
    leases, now, recall = state.leases, run.at[NOW], state.market.buyers + run.at[RECALLED]
    for index in range(run.at[HOLDERS]):
        holder = run.holders[index]
        in_force = holder < state.market.buyers and leases.end[holder] > now
        if in_force and overlap(leases, holder, recall):
            set_end(state, run, holder, now)
            run.at[WAKE] = now
    hold(state, run, recall)
    run.at[RECALLED] += 1


@inline
def _release(state: RoundsState, run: Run) -> None:
    now, kept, next_end = run.at[NOW], 0, NO_ROUND
    for index in range(run.at[HOLDERS]):
        holder = run.holders[index]
        end = state.leases.end[holder]
        run.holders[kept] = holder
        kept += int(end > now)
        next_end = min(next_end, end if end > now else NO_ROUND)
    run.at[HOLDERS], run.at[WAKE], run.widest[0] = kept, next_end, UNKNOWN


@inline
def _renew_queue(state: RoundsState, run: Run) -> None:
    """Merge in the new arrivals, from the back, and drop those who have won or given up."""
    turns, queue, now, old = state.turns, run.queue, run.at[NOW], run.at[WAITING]
    first = last = run.at[ARRIVED]
    while turns.first_round[last] <= now:
        last += 1
    run.at[ARRIVED], length, kept = last, old + last - first, 0
    while last > first:
        turn = turns.by_arrival[last - 1]
        earlier = old > 0 and queue[old - 1] > turn
        queue[old + last - first - 1] = queue[old - 1] if earlier else turn
        old, last = old - int(earlier), last - int(not earlier)
    for place in range(length):
        queue[kept] = queue[place]
        kept += int(is_waiting(state, now, turns.buyer[queue[kept]]))
    run.at[WAITING], run.at[SERVED_UP_TO] = kept, 0


@inline
def is_waiting(state: RoundsState, now: int, buyer: int) -> bool:
    return (state.leases.end[buyer] == UNSERVED) & (state.requests.deadline[buyer] >= now)


@inline
def see_free_runs(state: RoundsState, run: Run, buyer: int) -> bool:
    """Set `state.free` to what a buyer may use. Returns False only if its demand cannot fit."""
    if state.fields.conflicts.given or run.widest[0] == UNKNOWN:
        holders, count = run.holders, run.at[HOLDERS]
        if state.fields.conflicts.given:
            holders, count = state.nearby, _find_nearby(state, run, buyer)
        find_free_runs(state.market, state.leases, holders, count, state.free)
        run.widest[0] = widest_demand(state.market, state.free)
    return state.market.demand[buyer] <= run.widest[0]


@kernel
def _find_nearby(state: RoundsState, run: Run, buyer: int) -> int:
    """List by position the holders who bar a buyer: its neighbours, and the recalls."""
    leases, graph, heap, now = state.leases, state.graph, state.heap, run.at[NOW]
    empty_out(heap)
    for entry in range(graph.offset[buyer], graph.offset[buyer + 1]):
        other = graph.neighbour[entry]
        position = leases.position[other]
        here = not graph.per_seller or graph.seller[entry] == seller_at(position)
        if here and leases.end[other] > now:
            push(heap, position, other)
    for recall in range(state.market.buyers, state.market.buyers + run.at[RECALLED]):
        if leases.end[recall] > now:
            push(heap, leases.position[recall], recall)
    count = 0
    while has_items(heap):
        _, state.nearby[count] = pop(heap)
        count += 1
    state.free.reuse[0] = reuse_among(state.market, leases, state.nearby, count, now)
    return count
