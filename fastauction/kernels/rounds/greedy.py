"""The `greedy` mechanism over rounds.

In each round, take the waiting buyers by bid per MHz and round. Each gets the lowest free block on
the first seller that has one, narrowest channels first.
"""

from ..lang.compiler import inline
from .requests import NO_ROUND
from .state import RoundsState


@inline
def size_of(demand: float) -> float:
    return demand


@inline
def set_thresholds(state: RoundsState, first_round: int, absent: int) -> None:
    state.thresholds.until[0] = NO_ROUND


@inline
def threshold(state: RoundsState, period: int, buyer: int) -> float:
    return 0.0


@inline
def place(
    state: RoundsState, period: int, now: int, buyer: int, seller: int, need: int
) -> tuple[float, int]:
    run = state.free.offset[seller]
    while state.free.channels[run] < need:
        run += 1
    return 0.0, state.free.first[run]
