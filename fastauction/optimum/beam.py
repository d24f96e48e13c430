"""Beam search for a combination of moves that gains the most and overloads no seller.

Moves are considered one at a time. A state is a combination of those so far, known by the channels
that it leaves free. States may overload sellers on the way. The beam keeps those that gain the
most, less a penalty for straying from full sellers.
"""

from typing import NamedTuple

import numpy as np

from ..model.checks import Floats, Ints


class Candidates(NamedTuple):
    gain: Floats  # Per move, after paying for its channels at `price`.
    freed: Ints  # A row per move: the channels that it frees on each seller, or takes if negative.
    price: Floats  # Per seller.


def best_combination(moves: Candidates, free: Ints, width: int, penalty: Floats) -> list[int]:
    """Return the moves of the best combination found, which may be none.

    `penalty` is per channel by which a seller is overloaded or left idle.
    """
    states, gain = free[:, None], np.zeros(1)  # A column per state.
    key = np.random.default_rng(0).integers(2**62, size=len(free))  # Hashes a state.
    best, found = -float(np.sum(moves.price * free)), None
    trail: list[Ints] = []
    for move, freed in enumerate(moves.freed):
        # The states without this move come first, and then the same ones with it.
        states = np.concatenate([states, states + freed[:, None]], axis=1)
        gain = np.concatenate([gain, gain + moves.gain[move]])
        feasible = np.flatnonzero(states.min(axis=0) >= 0)
        worth = gain[feasible] - np.einsum("i,ij->j", moves.price, states[:, feasible])
        if worth.max(initial=best) > best:
            best, found = worth.max(), (move, int(feasible[worth.argmax()]))
        kept = np.argsort(np.einsum("i,ij->j", penalty, np.abs(states)) - gain)[: 3 * width // 2]
        _, distinct = np.unique(key @ states[:, kept], return_index=True)
        kept = kept[np.sort(distinct)[:width]]
        trail.append(kept)
        states, gain = states[:, kept], gain[kept]
    return [] if found is None else _trace(trail, *found)


def _trace(trail: list[Ints], last: int, state: int) -> list[int]:
    """List the moves that led to a state, which is numbered as before the beam was cut."""
    taken = []
    for move in range(last, -1, -1):
        earlier = trail[move - 1] if move else np.zeros(1, np.int64)
        moved, place = divmod(state, len(earlier))
        if moved:
            taken.append(move)
        state = earlier[place]
    return taken
