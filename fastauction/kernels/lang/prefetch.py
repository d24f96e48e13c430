"""A hint to the processor, for loops whose next addresses are known but scattered."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiler import compiled_as
from .span import Span

_READ, _KEEP_CLOSE, _DATA = 0, 3, 1


def _prefetch(typing: Any, span: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(builder.extract_value(args[0], 0), [args[1]])
        number, pointer = cgutils.int32_t, cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        options = map(number, (_READ, _KEEP_CLOSE, _DATA))
        builder.call(hint, [builder.bitcast(address, pointer), *options])
        return context.get_dummy_value()

    return types.none(span, types.intp), emit


@compiled_as(_prefetch)
def prefetch(span: Span[Any], index: int) -> None:
    """Start to bring `span[index]` into the cache. An index outside the span does no harm."""
