"""`knapsack` without its shared payment runs, which take much of its time to compile.

`exact` starts from this allocation, and needs no prices for it.
"""

from .knapsack import LIMIT, carve, prepare, run

__all__ = ["LIMIT", "carve", "prepare", "run"]
