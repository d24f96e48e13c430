"""Loops over the first `count` values of a span, which LLVM vectorises."""

from ...kernels.lang.compiler import inline
from ...kernels.lang.span import Span, Value


@inline
def fill(target: Span[float], count: int, value: float) -> None:
    for index in range(count):
        target[index] = value


@inline
def copy(target: Span[Value], count: int, source: Span[Value]) -> None:
    for index in range(count):
        target[index] = source[index]


@inline
def add_multiple(target: Span[float], count: int, factor: float, source: Span[float]) -> None:
    for index in range(count):
        target[index] += factor * source[index]


@inline
def dot(left: Span[float], count: int, right: Span[float]) -> float:
    total = 0.0
    for index in range(count):
        total += left[index] * right[index]
    return total
