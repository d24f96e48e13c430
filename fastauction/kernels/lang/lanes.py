"""Lanes: eight numbers at a time.

Rows in an auction are short, and LLVM's own vectoriser spends most of a short loop in its checks
and its scalar tail. So kernels pad a row to a multiple of LANES and step through it in blocks.
Lanes calculate and compare like NumPy arrays of eight (which they are when the JIT is off), and a
scalar on the right goes to every lane. LLVM maps them onto whatever vectors the processor has.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .bitset import lowest_bit
from .compiler import compiled_as, inline
from .span import Span, address

LANES = 8
Lanes = Any  # For annotations.


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _vector(context: Any, builder: Any, value: Any, given: Any, lanes: _LanesType) -> Any:
    """Emit `value` as lanes: itself, or a scalar in every lane."""
    if isinstance(given, _LanesType):
        return value
    blank = context.get_value_type(lanes)(ir.Undefined)
    scalar = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(blank, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(cgutils.int32_t, LANES)(None))


def _define_operator(function: Any, on_integers: str, on_floats: str) -> None:
    compares = on_integers.startswith(("<", ">", "=", "!"))

    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, _LanesType) and (right == left or isinstance(right, types.Number)):
            return _LanesType(types.boolean) if compares else left
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.args[0]
        right = _vector(context, builder, args[1], signature.args[1], lanes)
        floats = isinstance(lanes.dtype, types.Float)
        if compares:
            compare = builder.fcmp_ordered if floats else builder.icmp_signed
            return compare(on_integers, args[0], right)
        return getattr(builder, on_floats if floats else on_integers)(args[0], right)

    type_callable(function)(lambda context: typer)
    lower_builtin(function, _LanesType, types.Any)(emit)


_define_operator(operator.add, "add", "fadd")
_define_operator(operator.sub, "sub", "fsub")
_define_operator(operator.mul, "mul", "fmul")
_define_operator(operator.truediv, "", "fdiv")
_define_operator(operator.and_, "and_", "")
_define_operator(operator.or_, "or_", "")
_define_operator(operator.lt, "<", "<")
_define_operator(operator.le, "<=", "<=")
_define_operator(operator.eq, "==", "==")
_define_operator(operator.ne, "!=", "!=")
_define_operator(operator.ge, ">=", ">=")
_define_operator(operator.gt, ">", ">")


@type_callable(np.ceil)
def _type_ceil(context: Any) -> Any:
    return lambda lanes: lanes if isinstance(lanes, _LanesType) else None


@lower_builtin(np.ceil, _LanesType)
def _ceil(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    name = f"llvm.ceil.v{LANES}f{signature.return_type.dtype.bitwidth}"
    prototype = ir.FunctionType(args[0].type, [args[0].type])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), args)


def _block(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = context.get_value_type(_LanesType(signature.args[0].dtype))
    return builder.bitcast(address(context, builder, signature, args, LANES), vector.as_pointer())


def _load(typing: Any, span: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_block(context, builder, signature, args), align=4)

    return _LanesType(span.dtype)(span, types.intp), emit


@compiled_as(_load)
def load(span: Span[Any], start: int) -> Lanes:
    return np.array(span[start : start + LANES])  # type: ignore[index]


def _store(typing: Any, span: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector(context, builder, args[2], value, _LanesType(span.dtype))
        builder.store(vector, _block(context, builder, signature, args), align=4)

    return types.none(span, types.intp, value), emit


@compiled_as(_store)
def store(span: Span[Any], start: int, value: Lanes) -> None:
    span[start : start + LANES] = value  # type: ignore[index]


def _splat(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _vector(context, builder, args[0], value, signature.return_type)

    return _LanesType(value)(value), emit


@compiled_as(_splat)
def splat(value: Any) -> Lanes:
    """Return `value` in every lane."""
    return np.full(LANES, value)


def _lane_numbers(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_value_type(signature.return_type)(list(range(LANES)))

    return _LanesType(types.int64)(), emit


@compiled_as(_lane_numbers)
def lane_numbers() -> Lanes:
    return np.arange(LANES)


def _where(typing: Any, condition: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], _vector(context, builder, args[1], chosen, other), args[2])

    return other(condition, chosen, other), emit


@compiled_as(_where)
def where(condition: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    """Choose lane by lane. `chosen` may be a scalar."""
    return np.asarray(np.where(condition, chosen, other), other.dtype)


def _permuted(typing: Any, lanes: Any, source: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = args[0]
        for index in map(cgutils.int32_t, range(LANES)):
            value = builder.extract_element(args[0], builder.extract_element(args[1], index))
            result = builder.insert_element(result, value, index)
        return result

    return lanes(lanes, source), emit


@compiled_as(_permuted)
def permuted(lanes: Lanes, source: Lanes) -> Lanes:
    """Return `lanes[source]`, where each source is from 0 to 7."""
    return lanes[source]


def _permutes_quickly(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        features = getattr(context.codegen(), "_tm_features", "")
        return context.get_constant(types.boolean, "+avx512f" in features)

    return types.boolean(), emit


@compiled_as(_permutes_quickly)
def permutes_quickly() -> bool:
    """Say whether `permuted` is one instruction on this processor, or else goes lane by lane."""
    return True


def _reduction(operation: str) -> Any:
    def define(typing: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            element = args[0].type.element
            name = f"llvm.vector.reduce.{operation}.v{LANES}{element}"
            prototype = ir.FunctionType(element, [args[0].type])
            reduce = cgutils.get_or_insert_function(builder.module, prototype, name)
            return context.cast(builder, builder.call(reduce, args), lanes.dtype, types.int64)

        return types.int64(lanes), emit

    return define


@compiled_as(_reduction("smin"))
def least(lanes: Lanes) -> int:
    """Return the smallest of eight integers."""
    return int(lanes.min())


@compiled_as(_reduction("add"))
def total(lanes: Lanes) -> Any:
    """Return the sum of eight integers."""
    return np.int64(lanes.sum(dtype=lanes.dtype))


def _lane(typing: Any, lanes: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, builder.extract_element(*args), lanes.dtype, types.int64)

    return types.int64(lanes, types.intp), emit


@compiled_as(_lane)
def lane(lanes: Lanes, index: int) -> int:
    """Return one of eight integers."""
    return int(lanes[index])


def _bits(typing: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(condition), emit


@compiled_as(_bits)
def bits(condition: Lanes) -> Any:
    """Return an int64 whose bit k says whether the condition holds in lane k."""
    return np.int64(np.packbits(condition, bitorder="little")[0])


@inline
def padded(count: int) -> int:
    """Round up to whole blocks."""
    return (count + LANES - 1) & -LANES


@inline
def first_at_most(values: Span[Any], start: int, stop: int, limit: float) -> int:
    """Return the first position from `start` whose value is at most `limit`, or else `stop`.

    The LANES values from `stop` on must exist, and be infinite.
    """
    while start < stop:
        found = bits(load(values, start) <= limit)
        if found:
            return start + lowest_bit(found)
        start += LANES
    return stop
