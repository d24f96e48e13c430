"""Loops over the first `count` values of a span, which LLVM vectorises."""

from ...kernels.lang.compiler import inline
from ...kernels.lang.span import Span


@inline
def fill(target: Span, count: int, value: float) -> None:
    for index in range(count):
        target[index] = value


@inline
def copy(target: Span, count: int, source: Span) -> None:
    for index in range(count):
        target[index] = source[index]


@inline
def add_multiple(target: Span, count: int, factor: float, source: Span) -> None:
    for index in range(count):
        target[index] += factor * source[index]


@inline
def dot(left: Span, count: int, right: Span) -> float:
    total = 0.0
    for index in range(count):
        total += left[index] * right[index]
    return total
