"""Rules as users write them. Each is defined once, because each takes seconds to compile."""

import numba
import numpy as np

import fastauction as fa
from fastauction import jit


def first_fit(market, out):
    """`greedy`, channel reuse included, where no seller has an ask."""
    held = np.zeros(market.buyers, np.int64)
    for j in np.argsort(-market.bid / market.demand, kind="mergesort"):
        for i in np.argsort(market.width, kind="mergesort"):
            need, first = jit.need(market, j, i), 0
            while first + need <= market.channels[i] and out.seller[j] == fa.UNASSIGNED:
                start = first
                for k in jit.neighbours(market, j, i):
                    low, high = out.first_channel[k], out.first_channel[k] + held[k]
                    if out.seller[k] == i and low < first + need and first < high:
                        first = high
                if first == start:
                    out.seller[j], out.first_channel[j], held[j] = i, first, need


def by_power(power):
    """Return a first fit by `bid / demand**power`, which leaves the blocks to the engine."""

    def rule(market, out):
        free = market.channels.copy()
        for j in np.argsort(-market.bid / market.demand**power, kind="mergesort"):
            for i in range(len(free)):
                need = jit.need(market, j, i)
                if need <= free[i]:
                    out.seller[j], free[i] = i, free[i] - need
                    break

    return rule


compiled = fa.mechanism(monotone=True, name="compiled")(numba.njit(first_fit))
plain = fa.mechanism(monotone=True, name="plain")(first_fit)


@fa.mechanism(monotone=True)
def whole(market):
    return fa.clear(market, "greedy")


@fa.mechanism(payment="own")
@numba.njit
def scripted(market, out):
    """Misbehaves as the number of sellers says. With one seller, buyer 0 wins at half its bid."""
    out.seller[0], out.payment[0] = 0, market.bid[0] / 2
    if market.sellers == 2:
        out.seller[:] = 0
    if market.sellers == 3:
        raise ValueError("three sellers")
    if market.sellers == 4:
        out.payment[0] = np.inf


KINDS = {"compiled": compiled, "plain": plain, "whole": whole}
