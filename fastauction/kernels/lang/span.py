"""Spans: how kernels see NumPy buffers.

A span is a typed pointer into an array that the caller keeps alive. It is indexed like a flat
array, but has no length and no negative indices, and reads integers as int64. A Numba array is
seven words, tests each index for wrap-around, and takes several times as long to compile.

Under NUMBA_BOUNDSCHECK=1 a span carries its length and every access is checked. With the JIT off
it is a view of the array. Comparisons then give NumPy's booleans, which cannot be subtracted and
whose sum is their `or`, so a kernel converts one with `int` before it adds or subtracts two.
"""

import operator
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .compiler import CHECKED, compiled_as, inline

Value = TypeVar("Value", int, float, bool)
_LINE_BYTES = 64


class Span(Protocol[Value]):
    """For annotations: a `Span[int]`, a `Span[float]` or a `Span[bool]`."""

    def __getitem__(self, index: int, /) -> Value: ...
    def __setitem__(self, index: int, value: Value, /) -> None: ...


class IndexedType(types.Type):  # type: ignore[misc]
    item: Any  # The type that an integer index gives.


class SpanType(IndexedType):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.item = dtype, types.int64 if isinstance(dtype, types.Integer) else dtype
        super().__init__(f"Span({dtype})")


@register_model(SpanType)
class _SpanModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, span: SpanType) -> None:
        members = [("data", types.CPointer(span.dtype)), ("size", types.intp)]
        super().__init__(manager, span, members if CHECKED else members[:1])


def _make(context: Any, builder: Any, span: SpanType, data: Any, size: Any) -> Any:
    proxy = cgutils.create_struct_proxy(span)(context, builder)
    proxy.data = builder.bitcast(data, context.get_data_type(span.dtype).as_pointer())
    if CHECKED:
        proxy.size = size
    return proxy._getvalue()


def address(context: Any, builder: Any, signature: Any, args: Any, count: Any) -> Any:
    """Emit the address of `args[0][args[1]]`, where `count` values are about to be used."""
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    if CHECKED:
        end = builder.add(index, index.type(count) if isinstance(count, int) else count)
        outside = builder.or_(
            builder.icmp_signed("<", index, index.type(0)),
            builder.icmp_signed(">", end, builder.extract_value(args[0], 1)),
        )
        with builder.if_then(outside, likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("outside of a span",))
    return builder.gep(builder.extract_value(args[0], 0), [index], inbounds=True)


class _Indexing(AbstractTemplate):  # type: ignore[misc]
    """Numba tries the rules for a specific target before its many general ones for arrays."""

    metadata: ClassVar = {"target": "cpu"}

    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], IndexedType) and isinstance(args[1], types.Integer):
            return (args[0].item if len(args) == 2 else types.none)(*args)
        return None


infer_global(operator.getitem)(_Indexing)
infer_global(operator.setitem)(_Indexing)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.unpack_value(builder, dtype, address(context, builder, signature, args, 1))
    return context.cast(builder, value, dtype, signature.return_type)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.cast(builder, args[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, address(context, builder, signature, args, 1))
    return context.get_dummy_value()


class _Widening(np.ndarray[Any, Any]):
    """With the JIT off, a span of narrow integers. NumPy would calculate in the narrow type."""

    def __getitem__(self, index: Any) -> Any:
        value = super().__getitem__(index)
        return value if isinstance(index, slice) else np.int64(value)

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, np.asarray(value).astype(self.dtype))


def _view(array: Any) -> Any:
    narrow = array.dtype.kind in "iu" and array.itemsize < 8
    return array.view(_Widening) if narrow else array


def _span_of(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        return _make(context, builder, signature.return_type, view.data, view.nitems)

    return (SpanType(array.dtype)(array), emit) if array.layout == "C" else None


@compiled_as(_span_of)
def span_of(array: Any) -> Span[Any]:
    """Return a flat span over a contiguous array."""
    return _view(array.reshape(-1))


def _part(typing: Any, span: Any, start: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = address(context, builder, signature, args, args[2])
        return _make(context, builder, span, data, args[2])

    return span(span, types.intp, types.intp), emit


@compiled_as(_part)
def part(span: Span[Value], start: int, count: int) -> Span[Value]:
    """Return the span of `count` values from `start`."""
    return span[start : start + count]  # type: ignore[index, return-value]


def _take(typing: Any, arena: Any, count: Any, kind: Any) -> Any:
    span = SpanType(kind.instance_type)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = args[1].type
        itemsize = context.get_abi_sizeof(context.get_data_type(span.dtype))
        words = builder.lshr(builder.add(builder.mul(args[1], word(itemsize)), word(15)), word(4))
        cursor = builder.extract_value(args[0], 0)
        # Not a plain load: LLVM would see each span as a long sum, and try to regroup it in loops.
        start = builder.load_atomic(cursor, "monotonic", 8)
        builder.store(builder.add(start, builder.mul(words, word(2))), cursor)
        return _make(context, builder, span, builder.gep(cursor, [start]), args[1])

    return (span(arena, types.intp, kind), emit) if arena.dtype == types.int64 else None


@compiled_as(_take)
def take(arena: Span[int], count: int, kind: Any) -> Span[Any]:
    """Set aside `count` values of a NumPy type in an int64 arena, at a multiple of 16 bytes.

    `arena[0]` counts the words taken. Nothing else is touched, so the caller may take all it needs
    and compare that count with the arena's size afterwards, before it uses any of the spans.
    """
    start = int(arena[0])
    arena[0] += (int(count) * kind(0).itemsize + 15) // 16 * 2
    return _view(np.asarray(arena)[start : arena[0]].view(kind)[:count])


def _to_line(typing: Any, span: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, word = builder.extract_value(args[0], 0), args[1].type
        gap = builder.and_(builder.neg(builder.ptrtoint(data, word)), word(_LINE_BYTES - 1))
        start = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [gap])
        return _make(context, builder, span, start, args[1])

    return span(span, types.intp), emit


@compiled_as(_to_line)
def _from_next_line(span: Span[Value], count: int) -> Span[Value]:
    return part(span, 0, count)


@inline
def take_aligned(arena: Span[int], count: int, kind: Any) -> Span[Any]:
    """Like `take`, but start at a cache line, so that no vector of a row straddles two."""
    span = take(arena, count, kind)
    arena[0] += _LINE_BYTES // 8
    return _from_next_line(span, count)


def _is_set(typing: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load_atomic(builder.extract_value(args[0], 0), "monotonic", 8)
        return builder.icmp_signed("!=", value, value.type(0))

    return types.boolean(flag), emit


@compiled_as(_is_set)
def is_set(flag: Span[int]) -> bool:
    """Read `flag[0]`, an int64 that another thread may set, afresh from memory."""
    return flag[0] != 0
