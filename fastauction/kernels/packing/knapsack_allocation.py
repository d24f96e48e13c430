"""`knapsack` without its shared payment runs, which take much of its time to compile.

`exact` begins with this allocation, and needs no prices for it.
"""

from .knapsack import LIMIT, prepare, run, take_scratch

__all__ = ["LIMIT", "prepare", "run", "take_scratch"]
