"""The optimum and its VCG prices. docs/optimum.md describes the method."""

from .solver import Solution, solve, warmup

__all__ = ["Solution", "solve", "warmup"]
