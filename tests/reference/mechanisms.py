"""Whole mechanisms, and payments straight from their definitions."""

from . import steps
from .refill import refill
from .reuse import reuse
from .rounds import paced

STEPS = {
    "hybrid": (steps.construction, steps.swap, steps.interchange),
    "greedy": (steps.greedy,),
    "enhanced-greedy": (steps.greedy, steps.swap, steps.interchange),
    "km-swap": (steps.construction, steps.swap),
    "knapsack": (steps.knapsack,),
    "refill": (refill,),
    "reuse": (reuse,),
    "paced": (paced,),
}


def allocate(auction, mechanism):
    for step in STEPS[mechanism]:
        step(auction)
    return auction


def vickrey(cleared, mechanism, winner):
    without = allocate(cleared.with_bid(winner, 0.0), mechanism)
    price = without.welfare() - (cleared.welfare() - cleared.bid[winner])
    return min(max(price, cleared.floor(winner)), cleared.bid[winner])


def critical(cleared, mechanism, winner):
    """Bisect for the lowest winning bid, to within 2**-30 of the bid."""
    low, high = 0.0, cleared.bid[winner]
    for _ in range(30):
        middle = (low + high) / 2
        if allocate(cleared.with_bid(winner, middle), mechanism).seller[winner] >= 0:
            high = middle
        else:
            low = middle
    return high
