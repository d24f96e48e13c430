"""Serving the waiting buyers, and a winner's critical bid.

Until a buyer wins, the run is the run without it. So its price comes from a trial that branches off
just before its grant, and goes on without it to its deadline. Before each grant of the trial, and
at the end of each round, some bid would have won: one that comes before the buyer served, and
reaches the threshold and the floor of a seller with room. The least of those is the critical bid.
"""

import math
from types import ModuleType
from typing import NamedTuple

from ..base.auction import NOBODY
from ..base.optional import LINKS, bid_on, demand_on, floor_on, has, level_of, meets_floor, need_on
from ..lang.compiler import inline, kernel
from ..lang.span import Span, is_set
from .history import History
from .leases import cut_free_run, position_of, seller_at, widest_demand
from .run import (
    NOW,
    PERIOD,
    SERVED_UP_TO,
    WAITING,
    Run,
    branch,
    grant,
    is_waiting,
    open_next_round,
    see_free_runs,
    set_end,
    start,
    undo,
)
from .state import RoundsState


class Winner(NamedTuple):
    buyer: int  # Or NOBODY.
    score: float
    position: int
    need: int


@kernel
def serve_rounds(
    rule: ModuleType,
    state: RoundsState,
    runs: tuple[Run, Run],
    history: History,
    price: Span[float],
) -> None:
    """Grant the leases of some rounds, and write the critical bids that `history` asks for."""
    run, trial = runs
    start(state, run, history.first_round)
    while True:
        winner, _ = _advance(rule, state, run, history.last_round, NOBODY, 0.0)
        buyer = winner.buyer
        if buyer == NOBODY:
            return
        if history.priced[buyer]:
            floor = floor_on(state.market, state.fields, buyer, seller_at(winner.position))
            branch(run, trial)
            set_end(state, trial, buyer, 0)
            _, price[buyer] = _advance(
                rule, state, trial, state.requests.deadline[buyer], buyer, floor
            )
            undo(state, trial)
        grant(state, run, buyer, winner.position, winner.need)


@kernel
def _advance(
    rule: ModuleType, state: RoundsState, run: Run, last_round: int, absent: int, floor: float
) -> tuple[Winner, float]:
    """With NOBODY absent, stop at the next winner. Otherwise find the absent one's critical bid.

    It need not be exact below `floor`. One function does both, so that it is compiled once.
    """
    least = math.inf
    while not is_set(state.market.stop):
        winner = _next_winner(rule, state, run)
        if absent != NOBODY:
            least = _least_bid(rule, state, run, absent, winner.score, least)
            if least <= floor:
                break
        if winner.buyer == NOBODY:
            if not open_next_round(state, run, last_round):
                break
        elif absent == NOBODY:
            return winner, least
        else:
            grant(state, run, winner.buyer, winner.position, winner.need)
            if not state.fields.conflicts.given:  # Quicker than listing the runs again.
                cut_free_run(state.market, state.leases, winner.buyer, state.free)
                run.widest[0] = widest_demand(state.market, state.free)
    return Winner(NOBODY, 0.0, 0, 0), least


@inline
def _next_winner(rule: ModuleType, state: RoundsState, run: Run) -> Winner:
    """Go on through this round's queue until somebody can be served."""
    for place in range(run.at[SERVED_UP_TO], run.at[WAITING]):
        turn = run.queue[place]
        buyer = state.turns.buyer[turn]
        if see_free_runs(state, run, buyer) and is_waiting(state, run.at[NOW], buyer):
            position, need = _choose_block(rule, state, run, turn)
            if need:
                run.at[SERVED_UP_TO] = place + 1
                return Winner(buyer, state.turns.score[turn], position, need)
    return Winner(NOBODY, 0.0, 0, 0)


@inline
def _choose_block(rule: ModuleType, state: RoundsState, run: Run, turn: int) -> tuple[int, int]:
    """Return the best block at the lowest ask, as a position and a need. That is 0 for none."""
    market, fields, turns, period = state.market, state.fields, state.turns, run.at[PERIOD]
    buyer, first = turns.buyer[turn], turns.place[turn]
    threshold = rule.threshold(state, period, buyer)
    if market.bid[buyer] < threshold * market.demand[buyer] * (1 - 1e-9):
        return 0, 0  # No seller grants fewer MHz than that.
    least, level, position, channels = math.inf, math.inf, 0, 0
    for place in range(first, first + 1 if has(fields, LINKS) else market.sellers):
        seller = turns.sellers[place]
        if least == 0 or level_of(market, fields, seller) > level:
            break
        need = need_on(market, fields, buyer, seller)
        pays = bid_on(market, fields, buyer, seller) >= threshold * (need * market.width[seller])
        if pays & (need <= state.free.longest[seller]) and meets_floor(
            market, fields, buyer, seller
        ):
            penalty, channel = rule.place(state, period, run.at[NOW], buyer, seller, need)
            if penalty < least:
                least, level = penalty, level_of(market, fields, seller)
                position, channels = position_of(seller, channel), need
    return position, channels


@inline
def _least_bid(
    rule: ModuleType, state: RoundsState, run: Run, buyer: int, rival: float, least: float
) -> float:
    """Return the bid that would win now, ahead of a rival's score, if that is below `least`."""
    market, fields, duration = state.market, state.fields, state.requests.duration[buyer]
    if rival * (rule.size_of(market.demand[buyer]) * duration) >= least:
        return least
    if not see_free_runs(state, run, buyer):
        return least
    threshold = rule.threshold(state, run.at[PERIOD], buyer)
    for seller in range(market.sellers):
        need = need_on(market, fields, buyer, seller)
        if need <= state.free.longest[seller]:
            ahead = rival * (rule.size_of(demand_on(market, fields, buyer, seller)) * duration)
            enough = threshold * (need * market.width[seller])
            least = min(least, max(ahead, enough, floor_on(market, fields, buyer, seller)))
    return least
